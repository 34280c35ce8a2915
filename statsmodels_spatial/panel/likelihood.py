"""What the likelihoods with fixed and with random effects have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..linalg.maximize import Maximum, maximize
from .sample import Effects, Sample


class PanelLikelihood(ABC):
    """``profile``, ``value`` and ``derivatives`` leave out ``periods`` times ln|A| + ln|B|.

    Variances and fixed effects are concentrated out.
    """

    sample: Sample
    periods: int
    nobs: int

    @abstractmethod
    def profile(self, points: Array) -> Array:
        """The value at each row of spatial parameters, with the coefficients at their best."""

    @abstractmethod
    def params_at(self, theta: Array) -> Array:
        """The best coefficients for ``theta``, followed by ``theta``."""

    @abstractmethod
    def value(self, params: Array) -> float: ...

    @abstractmethod
    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of ``value``."""

    @abstractmethod
    def scale(self, params: Array) -> float:
        """The variance of the innovations."""

    @abstractmethod
    def effects(self, params: Array) -> Effects: ...

    @abstractmethod
    def information_root(self, params: Array) -> Array:
        """A matrix F such that F'F is the information."""

    @abstractmethod
    def score_variance(self, params: Array, lags: int | None) -> Array:
        """Clustered by entity if ``lags`` is None, else by Driscoll and Kraay's method."""

    def variance_ratio(self, params: Array) -> float:
        """The variance of random effects over that of the innovations."""
        return 0.0

    def full_derivatives(self, params: Array) -> tuple[Array, Array]:
        """The score and Hessian of the whole log-likelihood."""
        score, hessian = self.derivatives(params)
        slope, curvature = self.sample.logdet_derivatives(params)
        return score + self.periods * slope, hessian + self.periods * curvature

    def maximize(
        self, start: Array | None, exact: bool, maxiter: int, tick: Callable[[], object]
    ) -> Maximum:
        return maximize(
            self.profile,
            self.sample.operators,
            self.periods,
            start=start,
            exact=exact,
            maxiter=maxiter,
            tick=tick,
        )


def concentrate(hessian: Array, nuisance: Array) -> Array:
    """The Hessian once the parameters that the mask marks are at their best."""
    cross, block = hessian[nuisance][:, ~nuisance], hessian[nuisance][:, nuisance]
    return hessian[~nuisance][:, ~nuisance] - cross.T @ np.linalg.solve(block, cross)


def positive_root(matrix: Array) -> Array:
    """F with F'F the symmetric ``matrix``, less any negative part; accurate in any units."""
    units = np.sqrt(np.abs(np.diag(matrix)))
    units[units == 0] = 1
    values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * units
