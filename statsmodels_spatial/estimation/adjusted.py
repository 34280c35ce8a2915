"""The likelihood of the spatial parameters, adjusted for the estimation of the coefficients.

The adjustment gives each score a mean of zero. For spatial errors that is the restricted
likelihood (REML); for a lag it is the adjusted likelihood of Martellosio and Hillier (2020).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg.maximize import Maximum, maximize
from ..linalg.newton import Objective
from ..linalg.operator import Operator
from .likelihood import Likelihood, gaussian_loglike
from .removed_trace import RemovedTrace

_MOST_ANCHORS = 30


class Regressions(NamedTuple):
    """For each lambda: the coefficients are ``level - rho * slope``, with the covariance
    ``root @ root.T`` times the variance of the innovations."""

    level: Array
    slope: Array
    root: Array


@dataclass(frozen=True)
class AdjustedLikelihood:
    """Like ``ProfileLikelihood.profile``, it leaves out ``periods`` times ln|A| + ln|B|.

    With a lag and spatial errors the two centred scores are the gradient of no function. They are
    then integrated by the trapezoid rule from ``anchor``, where both hold exactly.
    """

    core: Likelihood
    operators: Sequence[Operator]
    removed: RemovedTrace | None  # None without a lag or without regressors
    periods: int = 1
    dummies: int = 0  # the first columns of ``core``, for which ``lost`` already accounts
    lost: Objective | None = None  # what fixed effects take from the log-determinants
    anchor: tuple[float, float] = (0.0, 0.0)

    @property
    def k(self) -> int:
        """The number of coefficients."""
        return self.core.k - self.dummies

    @property
    def df(self) -> float:
        """The degrees of freedom of the variance."""
        return self.core.nobs - self.k

    def profile(self, points: Array) -> Array:
        """The value at each row of spatial parameters."""
        lambdas, which = self.core.distinct_lambdas(points)
        lambdas = np.append(lambdas, [self.anchor[1], 0.0])
        factors = self.core.factors(lambdas)
        values = gaussian_loglike(self.core.ssr_from(factors, which, points), self.df)
        if self.core.has_error:
            diagonals = np.diagonal(factors, axis1=1, axis2=2)[:, self.dummies : self.core.k]
            volumes = np.log(np.abs(diagonals)).sum(axis=1)
            values -= volumes[which] - volumes[-1]
        if self.removed is not None:
            rhos, row = np.unique(points[:, 0], return_inverse=True)
            removed = self.removed.logdet(np.append(rhos, self.anchor[0]), lambdas)
            onward = removed[row, which] - removed[-1, which] + removed[row, -2] - removed[-1, -2]
            values -= (removed[-1, -2:].sum() + onward) / 2
        return values if self.lost is None else values - self.lost(points)

    def anchored_at(self, theta: Array) -> "AdjustedLikelihood":
        return replace(self, anchor=(theta[0], theta[1])) if len(theta) == 2 else self

    def scales(self, points: Array) -> Array:
        """The unbiased variance of the innovations at each row of spatial parameters."""
        return self.core.ssr(points) / self.df

    def regressions(self, lambdas: Array) -> Regressions:
        own = slice(self.dummies, self.core.k)
        factors = self.core.factors(lambdas)[:, own]
        root = np.linalg.inv(factors[:, :, own])
        level, slope = (np.einsum("lij,lj->li", root, factors[:, :, j]) for j in (-1, self.core.k))
        return Regressions(level, slope if self.core.has_lag else 0 * slope, root)

    def maximize(
        self,
        start: Array | None = None,
        exact: bool = False,
        maxiter: int = 100,
        tick: Callable[[], object] = lambda: None,
    ) -> tuple["AdjustedLikelihood", Maximum]:
        """Where every centred score is zero, and the likelihood that has its maximum there."""

        def search(likelihood: AdjustedLikelihood, start: Array | None) -> Maximum:
            return maximize(
                likelihood.profile,
                self.operators,
                self.periods,
                start=start,
                exact=exact,
                maxiter=maxiter,
                tick=tick,
            )

        maximum = search(self, start)
        if len(self.operators) == 1 or self.removed is None:
            return self, maximum
        anchored, maximum = self._settle(maximum, search)
        if start is None and self.operators[0].structure.is_dense:
            highest = search(anchored, None)  # the anchor may have changed the order of two modes
            if highest.value > maximum.value + 1e-6:
                return self._settle(highest, search)
        return anchored, maximum

    def _settle(
        self, maximum: Maximum, search: Callable[["AdjustedLikelihood", Array], Maximum]
    ) -> tuple["AdjustedLikelihood", Maximum]:
        """Move the anchor until the maximum is on it, with Anderson's acceleration."""
        bounds = np.array([operator.structure.bound for operator in self.operators])
        anchor, found, gaps = maximum.theta, [], []
        for _ in range(_MOST_ANCHORS):
            anchored = self.anchored_at(anchor)
            maximum = search(anchored, maximum.theta)
            found.append(maximum.theta)
            gaps.append((maximum.theta - anchor) * bounds)
            # The anchor moves the maximum by about k / n of its own change.
            if np.abs(gaps[-1]).max() * self.k < 1e-6 * self.df:
                return anchored, maximum
            mix = np.linalg.lstsq(np.diff(gaps[-3:], axis=0).T, gaps[-1], rcond=1e-6)[0]
            anchor = maximum.theta - mix @ np.diff(found[-3:], axis=0)
            if not all(map(Operator.contains, self.operators, anchor)):
                anchor = maximum.theta
        return anchored, replace(maximum, converged=False)
