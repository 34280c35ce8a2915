"""What the engine needs to know of a kind of outcome.

The latent response is z = m + sigma u, where m is its mean and u is normal with the precision A'A.
A region's outcome depends on its own z alone. The ``extra`` parameters are those that say how:
cuts, or sigma. The engine's parameters are the coefficients, the extra ones, and then rho.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._typing import Array
from .latent import Latent, Precision
from .truncated import truncated_moments


@dataclass(frozen=True)
class Cavities:
    """Each region's u is normal with the mean ``centre`` and the variance ``spread``, given the
    outcomes of all the other regions. ``mean`` is m."""

    mean: Array
    extra: Array
    centre: Array
    spread: Array

    @staticmethod
    def independent(mean: Array, extra: Array) -> "Cavities":
        return Cavities(mean, extra, np.zeros(len(mean)), np.ones(len(mean)))


@dataclass(frozen=True)
class Tilted:
    """The log-probability of each outcome under its cavity.

    ``slope`` is its derivative in the centre, and ``fall`` minus the second derivative. Knowing
    the outcome multiplies the variance of u by ``share``, which is 1 - spread * fall.
    """

    log_mass: Array
    slope: Array
    fall: Array
    share: Array


def half_line(signs: Array, limits: Array, at: Cavities) -> Tilted:
    """For outcomes which say that u is above its limit (sign +1), or below it (-1)."""
    sd = np.sqrt(at.spread)
    t = signs * (at.centre - limits) / sd
    ratio, share = truncated_moments(t)
    return Tilted(special.log_ndtr(t), signs * ratio / sd, (1 - share) / at.spread, share)


@dataclass(frozen=True)
class Influence:
    """How the extra parameters act, as far as the search needs it for the length of its steps.

    A unit of each does what adding its column of ``shifts`` to u would do, and multiplying u by
    the exponential of its ``stretches``. ``own`` is the curvature that is left after that.
    """

    shifts: Array
    stretches: Array
    own: Array


class Sites(ABC):
    """The observed outcomes, in the order of the precision.

    An outcome may give its u away, as an uncensored value does. ``exact`` lists those regions.
    Their ``Tilted`` has the log of the normal constant and Jacobian, and moves nothing.
    """

    exact: Array = np.empty(0, dtype=int)
    unit = 1.0  # the engine measures the coefficients and the extra parameters in this

    @abstractmethod
    def start(self) -> tuple[Array, Array]:
        """Rough values of m and of the extra parameters."""

    @abstractmethod
    def tilt(self, at: Cavities) -> Tilted: ...

    @abstractmethod
    def margins(self, mean: Array, extra: Array) -> tuple[Array, Array, Array]:
        """To detect separation: how far m is on the right side of each limit that an outcome
        sets, in standard deviations; the limit's region; and its slopes in any cuts."""

    def admits(self, extra: Array) -> bool:
        return True

    def restart(self, extra: Array) -> Array:
        """Where the search starts, given the extra parameters without dependence."""
        return extra

    def degenerate(self, extra: Array) -> str | None:
        """A message if the extra parameters are at the edge of their range."""
        return None

    def exact_values(self, mean: Array, extra: Array) -> Array:
        """u in the regions ``exact``."""
        return np.empty(0)

    def sigma(self, extra: Array) -> float:
        return 1.0

    def rescaling(self, params: Array) -> Array:
        """The change in the parameters before rho that does what stretching u does."""
        return -params

    def extra_score(self, at: Cavities, tilted: Tilted, force: Array) -> Array:
        """The slopes in the extra parameters; ``force`` has those in the mean of each u."""
        return np.empty(0)

    def influence(self, at: Cavities, tilted: Tilted) -> Influence:
        return Influence(np.empty((len(at.mean), 0)), np.empty(0), np.empty((0, 0)))


@dataclass
class Sample:
    """The data in the order of ``precision``."""

    precision: Precision
    sites: Sites
    exog: Array
    is_lag: bool
    _latest: tuple[Latent, Array, Array] | None = field(default=None, init=False)

    def extra(self, params: Array) -> Array:
        return params[self.exog.shape[1] : -1]

    def at(self, params: Array) -> tuple[Latent, Array, Array]:
        """The distribution of u, the mean m, and its slopes in the coefficients and in rho."""
        if self._latest is None or self._latest[0].rho != params[-1]:
            self._latest = None  # its factor is large
            latent = Latent(self.precision, params[-1], self.is_lag)
            columns = latent.mean(self.exog)
            in_rho = latent.solve(self.precision.w @ columns) if self.is_lag else 0 * columns
            self._latest = latent, columns, in_rho
        latent, columns, in_rho = self._latest
        beta = params[: self.exog.shape[1]]
        return latent, columns @ beta, np.column_stack([columns, in_rho @ beta])
