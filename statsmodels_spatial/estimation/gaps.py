"""The Gaussian likelihood of a sample with gaps, or of a panel whose weights change.

Q projects off the nuisance columns, which are r of the n dimensions. With s^2 = e'e / (n - r), the
score of each spatial parameter is centred by tr Q K in the place of tr K (Meng and Yang). For
unknown responses that is the score of the exact marginal likelihood, and for the effects of a
balanced panel it is that of Lee and Yu.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._typing import Array
from ..linalg.maximize import Maximum
from ..linalg.newton import slope_and_curvature
from .gap_covariance import gap_information_root
from .gap_equations import FEW_PROBES, Cells, Equations, Solution
from .gap_search import Profile, Remainder, solve_score
from .likelihood import gaussian_loglike
from .profile import ProfileLikelihood

_CHEAP_ENTRIES, _EXACT_ENTRIES = 200_000, 3_000_000  # cells times nuisance columns
_PROBE_ERROR = 0.02  # the most that probes may add to an estimate, in its standard errors
_STEP = 1e-4  # of central differences; it shrinks with the root of the distance to the edge


class GapLikelihood(ProfileLikelihood):
    """Unless ``corrected``, it is that of the regression with dummies.

    Where the adjusted score is not the gradient of a marginal likelihood, ``value`` is its integral
    from zero, first along rho and then along lambda.
    """

    periods = 1
    reml_obstacle = (
        "does not cover gaps in the data or weights that change. Leave it out, and for a small "
        "sample use the bootstrap of the results."
    )

    def __init__(self, cells: Cells, corrected: bool = True) -> None:
        self.cells, self.operators, self.corrected = cells, cells.operators, corrected
        (self._n, self._k), rank = cells.exog.shape, cells.nuisance.rank
        self.nobs = self._n - rank * corrected
        self.is_integrated = corrected and not cells.nuisance.is_marginal
        # The probes' variance over that of the score is at most r / (n - r) over their number.
        self._probes = max(FEW_PROBES, int(rank / (self._n - rank) / _PROBE_ERROR**2))
        if self._n * rank <= _EXACT_ENTRIES or 2 * self._probes > rank:
            self._probes = rank
        self._few_probes = rank if self._n * rank <= _EXACT_ENTRIES else FEW_PROBES
        self._at = lru_cache(maxsize=2)(lambda *theta: Equations(cells, np.array(theta)))
        self._traces = lru_cache(maxsize=64)(
            lambda probes, *theta: self._at(*theta).removed_traces(probes)
        )
        self._volume = lru_cache(maxsize=64)(lambda *theta: self._at(*theta).projection.logdet)
        self._along_rho = lru_cache(maxsize=64)(self._integral)

    def equations(self, theta: Array) -> Equations:
        return self._at(*map(float, theta))

    def solved(self, params: Array) -> Solution:
        return self.equations(self.theta(params)).solved(params[: self._k])

    def _marginal(self, theta: Array) -> float:
        """What integrating the nuisance out adds, if that gives the likelihood; else zero."""
        if self.is_integrated or not self.corrected:
            return 0.0
        return (self._volume(*(0 * theta)) - self.equations(theta).projection.logdet) / 2

    def _integral(self, rho: float) -> float:
        """That of tr P K from zero to rho, in a variable that moves the interval's ends away."""
        low, high = (self.operators[0].limit(side, rho) for side in (-1, 1))
        ends = np.log(np.array([-low, rho - low]) / [high, high - rho])
        is_exact = self._few_probes == self._probes
        nodes, weights = np.polynomial.legendre.leggauss(8 if is_exact else 3)
        share = 1 / (1 + np.exp(-ends.mean() - nodes * (ends[1] - ends[0]) / 2))
        weights = weights * (ends[1] - ends[0]) / 2 * (high - low) * share * (1 - share)
        rest = [0.0] * (len(self.operators) - 1)
        traces = [self._traces(self._few_probes, r, *rest)[0] for r in low + (high - low) * share]
        return float(weights @ traces)

    def _shortfall(self, theta: Array, probes: int) -> Array:
        """What the few probes miss of tr P K."""
        return self._traces(probes, *theta) - self._traces(self._few_probes, *theta)

    def _adjustment(self, theta: Array, shortfall: Array | None = None) -> float:
        if not self.is_integrated:
            return self._marginal(theta)
        value = self._along_rho(float(theta[0])) if theta[0] else 0.0
        if theta[0] and self._few_probes < self._probes:
            shortfall = self._shortfall(theta, self._probes) if shortfall is None else shortfall
            value += theta[0] * shortfall[0]
        if self.cells.error:
            value += (self._volume(theta[0], 0.0) - self.equations(theta).projection.logdet) / 2
        return value

    def _fit(self, theta: Array) -> float:
        return float(gaussian_loglike(self.equations(theta).least_ssr, self.nobs))

    def _without_traces(self, points: Array) -> Array:
        return np.array([self._fit(theta) + self._marginal(theta) for theta in points])

    def profile(self, points: Array) -> Array:
        return np.array([self._fit(theta) + self._adjustment(theta) for theta in points])

    def params_at(self, theta: Array) -> Array:
        return np.append(self.equations(theta).best_coefficients, theta)

    def scale(self, params: Array) -> float:
        return float(np.sum(self.solved(params).resid ** 2) / self.nobs)

    def value(self, params: Array) -> float:
        fit = gaussian_loglike(self.scale(params) * self.nobs, self.nobs)
        return float(fit + self._adjustment(self.theta(params)))

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """The score, and the symmetric part of its derivative."""
        score, jacobian = self.score_and_jacobian(params)
        return score, (jacobian + jacobian.T) / 2

    def _steps(self, theta: Array) -> Array:
        pairs = zip(self.operators, theta, strict=True)
        reach = np.array([operator.reach(value) for operator, value in pairs])
        return _STEP * np.sqrt(reach / [op.structure.bound for op in self.operators])

    def _derivatives_without_traces(self, params: Array) -> tuple[Array, Array]:
        k, theta, scale = self._k, self.theta(params), self.scale(params)
        score, hessian = (part / scale for part in self.solved(params).derivatives())
        hessian = 2 * np.outer(score, score) / self.nobs - hessian
        if self.corrected and not self.is_integrated:
            _, slope, curvature = slope_and_curvature(
                lambda points: np.array([self._marginal(point) for point in points]),
                theta,
                self._steps(theta),
            )
            score[k:] += slope
            hessian[k:, k:] += curvature
        return score, hessian

    def _profile_derivatives(self, theta: Array) -> tuple[Array, Array]:
        """Those of ``_without_traces``."""
        (score, hessian), k = self._derivatives_without_traces(self.params_at(theta)), self._k
        units = np.sqrt(np.abs(np.diag(hessian)[:k]))[:, None]
        shift = np.linalg.solve(hessian[:k, :k] / units / units.T, hessian[:k, k:] / units) / units
        return score[k:] - score[:k] @ shift, hessian[k:, k:] - hessian[k:, :k] @ shift

    def score_and_jacobian(self, params: Array) -> tuple[Array, Array]:
        """Without the log-determinants."""
        score, jacobian = self._derivatives_without_traces(params)
        if self.is_integrated:
            k, theta = self._k, self.theta(params)
            score[k:] += self._traces(self._probes, *theta)
            for a, shift in enumerate(np.diag(self._steps(theta))):
                up, down = (self._traces(self._few_probes, *(theta + s * shift)) for s in (1, -1))
                jacobian[k:, k + a] += (up - down) / (2 * shift[a])
        return score, jacobian

    def information_root(self, params: Array) -> Array:
        """F'F is the inverse of the estimates' covariance."""
        return gap_information_root(self.solved(params), self.nobs, self.corrected)

    def maximize(
        self,
        start: Array | None = None,
        exact: bool = False,
        maxiter: int = 100,
        tick: Callable[[], object] = lambda: None,
    ) -> Maximum:
        remainder, rank = None, self.cells.nuisance.rank
        probes = rank if exact else self._probes
        shortfalls: list[Array] = []

        def shortfall(theta: Array) -> Array:
            shortfalls.append(self._shortfall(theta, probes))
            return shortfalls[-1]

        if self.is_integrated:
            remainder = Remainder(
                lambda theta: self._traces(self._few_probes, *theta),
                shortfall,
                rank / self._n,
                self.profile if self.cells.error and self._n * rank <= _CHEAP_ENTRIES else None,
            )
        profile = Profile(self._without_traces, self._profile_derivatives)
        found = solve_score(profile, remainder, self.operators, start, exact, maxiter, tick)
        expansions = found.expansions
        if self.is_integrated and probes < rank:
            expansions = tuple(replace(each, approximate=True) for each in expansions)
        value = self._fit(found.theta) + self._adjustment(found.theta, *shortfalls)
        value += sum(each.logdet for each in expansions)
        return replace(found, value=float(value), expansions=expansions)
