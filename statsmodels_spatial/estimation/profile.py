"""The whole Gaussian log-likelihood, with the variances and any fixed effects concentrated out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._typing import Array
from ..linalg.maximize import Maximum, maximize
from ..linalg.operator import Operator
from .adjusted import AdjustedLikelihood
from .likelihood import Likelihood


class ProfileLikelihood(ABC):
    """Parameter vectors hold the coefficients and then ``theta``, a value for each operator.

    ``profile``, ``value`` and ``derivatives`` leave out ``periods`` times ln|A| + ln|B|.
    """

    operators: Sequence[Operator]
    periods: int
    # Why ``fit(reml=True)`` is refused, with the remedy; None if there is ``_adjust``.
    reml_obstacle: str | None = "is not available for this model. Leave it out."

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
    def information_root(self, params: Array) -> Array:
        """A matrix F such that F'F is the information."""

    def _adjust(self) -> AdjustedLikelihood:
        raise NotImplementedError

    @cached_property
    def adjusted(self) -> AdjustedLikelihood:
        """This likelihood, adjusted for the estimation of the coefficients."""
        if self.reml_obstacle:
            raise ValueError(f"reml=True {self.reml_obstacle}")
        return self._adjust()

    def theta(self, params: Array) -> Array:
        return params[len(params) - len(self.operators) :]

    def logdet(self, theta: Array) -> float:
        """ln|A| + ln|B|."""
        pairs = zip(self.operators, theta, strict=True)
        return sum(operator.logdet.value(float(value)) for operator, value in pairs)

    def logdet_derivatives(self, params: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of ``logdet`` with respect to all the parameters."""
        pairs = zip(self.operators, self.theta(params), strict=True)
        terms = [operator.expansion(float(value)).values[1:] for operator, value in pairs]
        slope, curvature = -np.pad(np.transpose(terms), ((0, 0), (len(params) - len(terms), 0)))
        return slope, np.diag(curvature)

    def loglike(self, params: Array) -> float:
        """The whole log-likelihood; -inf outside the admissible interval."""
        theta = self.theta(params)
        if not all(map(Operator.contains, self.operators, theta)):
            return -np.inf
        return float(self.value(params) + self.periods * self.logdet(theta))

    def full_derivatives(self, params: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of ``loglike``."""
        slope, curvature = self.logdet_derivatives(params)
        score, hessian = self.derivatives(params)
        return score + self.periods * slope, hessian + self.periods * curvature

    def maximize(
        self,
        start: Array | None = None,
        exact: bool = False,
        maxiter: int = 100,
        tick: Callable[[], object] = lambda: None,
    ) -> Maximum:
        """The highest mode, or the one uphill of the spatial parameters ``start``."""
        return maximize(
            self.profile,
            self.operators,
            self.periods,
            start=start,
            exact=exact,
            maxiter=maxiter,
            tick=tick,
        )


class RegressionLikelihood(ProfileLikelihood):
    """That of one regression, ``core``, whose rows may stack several periods."""

    def __init__(self, core: Likelihood, operators: Sequence[Operator], periods: int = 1) -> None:
        self._core, self.operators, self.periods = core, operators, periods

    def profile(self, points: Array) -> Array:
        return self._core.profile(points)

    def params_at(self, theta: Array) -> Array:
        return self._core.params_at(theta)

    def value(self, params: Array) -> float:
        return self._core.value(params)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        return self._core.score(params), self._core.hessian(params)

    def scale(self, params: Array) -> float:
        return self._core.scale(params)
