"""A censored outcome: the latent response itself, or the limit that it has passed."""

import numpy as np
from scipy import special

from .._checks import is_number
from .._typing import Array
from .scales import EffectScale, Marginal
from .sites import Cavities, Influence, Sites, Tilted, half_line
from .truncated import LOG_ROOT_2PI, interval_moments, interval_probability, mills_ratio

_NO_VARIATION = 1e-5  # as a share of the residuals' standard deviation in least squares


def censoring_bounds(left: float | None, right: float | None) -> tuple[float, float]:
    """The limits as numbers, with infinity for None."""
    for name, value in {"left": left, "right": right}.items():
        if value is not None and (
            isinstance(value, bool) or not is_number(value) or np.isnan(value)
        ):
            raise ValueError(f"{name} must be one number for all regions, or None, not {value!r}.")
    low, high = -np.inf if left is None else float(left), np.inf if right is None else float(right)
    if low >= high:
        raise ValueError(
            f"left={left} must be below right={right}. To censor only on the right, pass left=None."
        )
    return low, high


class CensoredSites(Sites):
    """``sides`` is -1 for a value at the left limit, +1 at the right one, and 0 between."""

    def __init__(self, y: Array, sides: Array, unit: float) -> None:
        self._y, self._sides, self.unit = y / unit, sides, unit
        self.exact = np.flatnonzero(sides == 0)

    def start(self) -> tuple[Array, Array]:
        return self._y, np.ones(1)

    def admits(self, extra: Array) -> bool:
        return bool(extra[0] > 1e-9)

    def restart(self, extra: Array) -> Array:
        if extra[0] <= _NO_VARIATION:
            raise ValueError(
                "The regressors fit the uncensored values exactly, so sigma is zero and the "
                "likelihood has no maximum. Use more data or fewer regressors, and check that "
                "none is computed from the response."
            )
        return extra

    def degenerate(self, extra: Array) -> str | None:
        if extra[0] > _NO_VARIATION:
            return None
        return (
            "sigma is at zero: the model fits the uncensored values exactly, so the likelihood has "
            "no maximum and the standard errors are meaningless. Use more data or fewer regressors."
        )

    def sigma(self, extra: Array) -> float:
        return float(extra[0])

    def rescaling(self, params: Array) -> Array:
        return np.append(0 * params[:-1], params[-1])

    def _limits(self, mean: Array, extra: Array) -> Array:
        return (self._y - mean) / extra[0]

    def exact_values(self, mean: Array, extra: Array) -> Array:
        return self._limits(mean, extra)[self.exact]

    def tilt(self, at: Cavities) -> Tilted:
        tilted = half_line(self._sides, self._limits(at.mean, at.extra), at)
        tilted.log_mass[self.exact] = -np.log(at.extra[0] * self.unit) - LOG_ROOT_2PI
        tilted.fall[self.exact], tilted.share[self.exact] = 0, 1
        return tilted

    def extra_score(self, at: Cavities, tilted: Tilted, force: Array) -> Array:
        return (force @ self._limits(at.mean, at.extra) - len(self.exact)) / at.extra

    def influence(self, at: Cavities, tilted: Tilted) -> Influence:
        shifts = self._limits(at.mean, at.extra)[:, None] / at.extra
        return Influence(shifts, np.zeros(1), np.diag(len(self.exact) / at.extra**2))

    def margins(self, mean: Array, extra: Array) -> tuple[Array, Array, Array]:
        margins = -self._sides * self._limits(mean, extra)  # zero for the exact values
        return margins, np.arange(len(mean)), np.empty((len(mean), 0))


def _excess(t: Array) -> Array:
    """E max(t + e, 0) for a standard normal e."""
    t = np.maximum(t, -40)  # it is zero from there on
    return special.ndtr(t) * (t + mills_ratio(t))


class CensoredMean(EffectScale):
    """E y, where ``bounds`` are the limits."""

    def __init__(self, bounds: tuple[float, float]) -> None:
        self.bounds = bounds

    def _limits(self, at: Marginal) -> list[Array]:
        return [(limit - at.mean) / (at.extra[0] * at.sd) for limit in self.bounds]

    def level(self, at: Marginal) -> Array:
        (lower, upper), sd = self._limits(at), at.extra[0] * at.sd
        inside = _excess(-np.abs(lower)) - _excess(-np.abs(upper))
        return np.clip(at.mean, *self.bounds) + sd * inside

    def link(self, at: Marginal) -> Array:
        return at.mean

    def slope(self, at: Marginal) -> Array:
        """It is also the probability of an uncensored value."""
        return interval_probability(*self._limits(at))

    def variance(self, at: Marginal) -> Array:
        (lower, upper), sd = self._limits(at), at.extra[0] * at.sd
        if np.isinf(self.bounds).all():
            return sd**2
        log_mass, inner_mean, inner_variance = interval_moments(lower, upper)
        # A mixture of three parts: the left limit, the values between, and the right limit.
        left, inner, right = special.ndtr(lower), np.exp(log_mass), special.ndtr(-upper)
        lower, upper = np.where(left > 0, lower, 0), np.where(right > 0, upper, 0)
        between = left * (inner_mean - lower) ** 2 + right * (upper - inner_mean) ** 2
        return sd**2 * (inner * (inner_variance + between) + left * right * (upper - lower) ** 2)
