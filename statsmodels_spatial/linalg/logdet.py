"""ln|I - rho W| and its first two derivatives."""

import threading
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
from scipy import linalg, sparse

from .._threads import threads_for_dense
from .._typing import Array
from .factor import SymmetricPencil, identity_minus, sparse_lu
from .interval import limit_from_eigenvalues, sparse_limit
from .moments import power_traces
from .quadrature import Quadrature, chebyshev_rule, gauss_rule, random_recurrence
from .structure import Structure, as_dense

EXACT_UNITS = 100_000  # up to here the value of ln|A| always comes from a factorisation
STENCIL_WIDTH = 1e-3  # as a share of the distance to the nearest singularity
_SERIES_UNITS = 20_000  # below this three factorisations are cheaper than a good series
_LOGDET_TOLERANCE = 0.005
_CURVATURE_TOLERANCE = 2e-5
_PROBES = 8


@dataclass(frozen=True)
class Expansion:
    """ln|A|, tr G and tr G^2 at ``rho``."""

    rho: float
    logdet: float
    trace_g: float
    trace_g2: float
    approximate: bool = field(default=False, kw_only=True)

    @property
    def values(self) -> Array:
        return np.array([self.logdet, self.trace_g, self.trace_g2])


class DenseLogDet:
    """From all the eigenvalues."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    @cached_property
    def _spectrum(self) -> Quadrature:
        find = linalg.eigvals if self._structure.scale is None else linalg.eigvalsh
        with threads_for_dense(self._structure.n):
            values = find(as_dense(self._structure.similar), overwrite_a=True, check_finite=False)
        return Quadrature(values, np.ones(len(values)))

    def limit(self, side: int) -> float:
        return limit_from_eigenvalues(self._spectrum.nodes, side, self._structure.bound)

    def power_traces(self, degree: int, effort: int = 1) -> Array:
        return np.vander(self._spectrum.nodes, degree + 1, increasing=True).sum(axis=0).real

    def surrogate(self, low: float, high: float) -> Quadrature:
        return self._spectrum

    def value(self, rho: float) -> float:
        return float(self._spectrum.logdet(np.array(rho)))

    def expand(self, rho: float, reach: float, tolerance: float) -> Expansion:
        return Expansion(rho, *self._spectrum.derivatives(rho))


class SparseLogDet:
    """From a few sparse factorisations, helped by exact power traces and Lanczos quadrature.

    Only pure functions of W are cached, so an answer does not depend on earlier requests.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._lock = threading.Lock()
        self.limit = cache(lambda side: sparse_limit(structure, side))
        self.power_traces = cache(partial(power_traces, structure))
        self._recurrence = cache(
            lambda probes, steps: random_recurrence(structure.symmetric, probes, steps)
        )

    @cached_property
    def _pencil(self) -> SymmetricPencil:
        return SymmetricPencil(sparse.eye_array(self._structure.n), self._structure.symmetric)

    def surrogate(self, low: float, high: float) -> Quadrature:
        """A cheap approximation that is finite for rho in (low, high)."""
        if self._structure.scale is None:
            return chebyshev_rule(self.power_traces(8), 1 / low, 1 / high)
        n = self._structure.n
        steps, degree = (12, 6) if n > _SERIES_UNITS else (24, 4)
        return gauss_rule(self._recurrence(_PROBES, steps), n).calibrated(self.power_traces(degree))

    def value(self, rho: float) -> float:
        if self._structure.scale is None:
            pivots = sparse_lu(identity_minus(rho, self._structure.matrix)).U.diagonal()
            return float(np.log(np.abs(pivots)).sum())
        with self._lock:
            return self._pencil.logdet(-rho)

    def expand(self, rho: float, reach: float, tolerance: float) -> Expansion:
        """``reach`` is a safe distance from rho; tr G may have the standard error ``tolerance``."""
        n = self._structure.n
        series = self._structure.scale is not None and n > _SERIES_UNITS and tolerance > 0
        if series and n > EXACT_UNITS and (found := self._series(rho, tolerance, [])):
            return found
        centre = self.value(rho)
        if series and (found := self._series(rho, tolerance, [(rho, centre)])):
            return found
        step = STENCIL_WIDTH * reach
        points = rho + step * np.array([-1.0, 0.0, 1.0])
        exact = np.array([self.value(points[0]), centre, self.value(points[2])])
        # Differencing the surrogate's error rather than ln|A| removes most of the truncation error.
        bound = self._structure.bound
        rule = self.surrogate(min(rho - reach, -1 / bound), max(rho + reach, 1 / bound))
        error = exact - rule.logdet(points)
        _, trace_g, trace_g2 = rule.derivatives(rho)
        slope = (error[2] - error[0]) / (2 * step)
        curvature = (error[0] - 2 * error[1] + error[2]) / step**2
        return Expansion(rho, centre, trace_g - slope, trace_g2 - curvature)

    def _series(
        self, rho: float, tolerance: float, logdets: list[tuple[float, float]]
    ) -> Expansion | None:
        """The expansion from calibrated quadrature, if some affordable size is accurate enough."""
        for probes, steps, degree in ((_PROBES, 12, 6), (_PROBES, 24, 8), (4 * _PROBES, 32, 10)):
            recurrence, traces = self._recurrence(probes, steps), self.power_traces(degree)
            rule = gauss_rule(recurrence, self._structure.n)
            values = rule.calibrated(traces, logdets).derivatives(rho)
            error = np.sqrt(2 / probes) * rule.unexplained(rho, traces, logdets)
            if len(recurrence) == steps:  # else the recurrence ended, and the rule is exact
                shorter = gauss_rule(recurrence[:-1], self._structure.n)
                error += np.abs(shorter.calibrated(traces, logdets).derivatives(rho) - values)
            excess = (
                error / [_LOGDET_TOLERANCE, tolerance, _CURVATURE_TOLERANCE * values[2]]
            ).max()
            if excess <= 1:
                return Expansion(rho, *values, approximate=self._structure.n > EXACT_UNITS)
            # Two more factorisations beat a longer series unless the problem is very large.
            if self._structure.n <= EXACT_UNITS or excess > 100:
                break
        return None
