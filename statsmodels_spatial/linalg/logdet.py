"""ln|I - rho W| and its first two derivatives."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TypeVar, cast

import numpy as np
from scipy import linalg, sparse

from .._threads import in_threads, threads_for_dense
from .._typing import Array
from .cholesky import FrontalPencil
from .factor import SymmetricPencil, identity_minus, sparse_lu
from .interval import limit_from_eigenvalues, sparse_limit
from .moments import WORK_PER_UNIT
from .quadrature import Quadrature, chebyshev_rule
from .series import LONG, SERIES_UNITS, SHORT, Plan, Series
from .structure import Structure, as_dense

T = TypeVar("T")
STENCIL_WIDTH = 1e-3  # as a share of the distance to the nearest singularity
_FACTORIZED_UNITS = 50_000  # up to here ln|A| itself always comes from a factorisation
_EXACT_UNITS = 100_000
_FRONTAL_UNITS = 400_000  # from here the arithmetic saved repays the dearer analysis
# The standard errors that a series may have: of ln|A| times the periods, and of ln tr G^2.
_EXACT_LOGDET, _APPROXIMATE_LOGDET, _CURVATURE = 2.5e-4, 0.005, 1e-4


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

    may_approximate = False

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

    def power_traces(self, degree: int, most_work: float = np.inf) -> Array:
        return np.vander(self._spectrum.nodes, degree + 1, increasing=True).sum(axis=0).real

    def surrogate(self, low: float, high: float, rough: bool = False) -> Quadrature:
        return self._spectrum

    def sharper(
        self, low: float, high: float, rho: float, tolerance: float, periods: float
    ) -> Quadrature | None:
        return None

    def value(self, rho: float) -> float:
        return float(self._spectrum.logdet(np.array(rho)))

    def expand(self, rho: float, reach: float, tolerance: float, periods: float) -> Expansion:
        return Expansion(rho, *self._spectrum.derivatives(rho))


class SparseLogDet:
    """From a series, with a factorisation if it needs one, or else from three factorisations.

    Only pure functions of W are cached, so an answer does not depend on earlier requests.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure, self._series = structure, Series(structure)
        self._lock = threading.Lock()
        self.limit = cache(lambda side: sparse_limit(structure, side))
        self.power_traces = self._series.power_traces
        self.may_approximate = structure.n > _EXACT_UNITS and structure.scale is not None
        # With few units a second search is cheap, and with very many the probes are precise.
        self._sharp_degree = 6 if SERIES_UNITS < structure.n < 25 * SERIES_UNITS else 4

    def _guiding_traces(self, degree: int) -> Array:
        """Traces that only guide the search, so not worth more than the factorisations saved."""
        return self.power_traces(degree, min(self._series.differences_work, WORK_PER_UNIT))

    @cached_property
    def _pencil(self) -> SymmetricPencil | FrontalPencil:
        if self._structure.n >= _FRONTAL_UNITS:
            with suppress(ValueError):  # a front too large to be dense
                return FrontalPencil(self._structure.symmetric)
        return SymmetricPencil(sparse.eye_array(self._structure.n), self._structure.symmetric)

    def surrogate(self, low: float, high: float, rough: bool = False) -> Quadrature:
        """An approximation that is finite for rho in (low, high).

        A ``rough`` one is cheaper, but may miss the optimum by more than one expansion can mend.
        """
        is_large, is_symmetric = self._structure.n > SERIES_UNITS, self._structure.scale is not None
        rough &= is_large
        for steps in (LONG, SHORT) if (is_large or is_symmetric) and not rough else (SHORT,):
            rule = self._series.rules(steps)[0]
            if rule and rule.is_finite(low, high):
                return rule.calibrated(self._guiding_traces(2 if rough else self._sharp_degree))
        return chebyshev_rule(self.power_traces(8), 1 / low, 1 / high)

    def sharper(
        self, low: float, high: float, rho: float, tolerance: float, periods: float
    ) -> Quadrature | None:
        """A better surrogate than the rough one, if a second ``expand`` would factorise again."""
        plan = self._plan(rho, tolerance, periods)
        if self._structure.n <= SERIES_UNITS or (plan and not plan.anchored):
            return None
        if plan and plan.rule.is_finite(low, high):
            return plan.rule.calibrated(self._traces_before_anchor(plan))
        return self.surrogate(low, high)

    def _traces_before_anchor(self, plan: Plan) -> Array:
        """A few, unless the factorisation has an analysis that can run beside them all."""
        if self._structure.n < _FRONTAL_UNITS or self._structure.scale is None:
            return self._guiding_traces(min(plan.degree, self._sharp_degree))
        return self._traces_beside(plan, lambda: self._pencil)[0]

    def _traces_beside(self, plan: Plan, task: Callable[[], T]) -> tuple[Array, T]:
        both = [lambda: self.power_traces(plan.degree, np.inf), task]
        traces, other = in_threads(lambda run: run(), both, self._structure.n)
        return cast(Array, traces), cast(T, other)

    def value(self, rho: float) -> float:
        if self._structure.scale is None:
            pivots = sparse_lu(identity_minus(rho, self._structure.matrix)).U.diagonal()
            return float(np.log(np.abs(pivots)).sum())
        with self._lock:
            return self._pencil.logdet(-rho)

    def expand(self, rho: float, reach: float, tolerance: float, periods: float) -> Expansion:
        """``reach`` is a safe distance from rho; tr G may have the standard error ``tolerance``."""
        plan = self._plan(rho, tolerance, periods)
        return (plan and self._by_series(rho, plan)) or self._by_differences(rho, reach)

    def _plan(self, rho: float, tolerance: float, periods: float) -> Plan | None:
        level = _APPROXIMATE_LOGDET if self.may_approximate else _EXACT_LOGDET / periods
        if self._structure.n <= _FACTORIZED_UNITS:
            level = 1e-8
        return self._series.plan(rho, np.array([level, tolerance, _CURVATURE]))

    def _by_series(self, rho: float, plan: Plan) -> Expansion | None:
        """None if the powers fill in somewhere that the plan did not look at."""
        if plan.anchored:
            traces, anchor = self._traces_beside(plan, lambda: [rho, self.value(rho)])
        else:
            traces, anchor = self.power_traces(plan.degree, np.inf), []
        if len(traces) <= plan.degree:
            return None
        values = plan.rule.calibrated(traces, anchor).derivatives(rho)
        return Expansion(rho, *values, approximate=self.may_approximate)

    def _by_differences(self, rho: float, reach: float) -> Expansion:
        step = STENCIL_WIDTH * reach
        points = rho + step * np.array([-1.0, 0.0, 1.0])
        exact = np.array([self.value(point) for point in points])
        # Differencing the surrogate's error rather than ln|A| removes most of the truncation error.
        bound = self._structure.bound
        rule = self.surrogate(min(rho - reach, -1 / bound), max(rho + reach, 1 / bound))
        error = exact - rule.logdet(points)
        _, trace_g, trace_g2 = rule.derivatives(rho)
        slope = (error[2] - error[0]) / (2 * step)
        curvature = (error[0] - 2 * error[1] + error[2]) / step**2
        return Expansion(rho, exact[1], trace_g - slope, trace_g2 - curvature)
