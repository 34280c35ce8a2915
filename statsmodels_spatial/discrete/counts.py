"""A count: Poisson, with the latent response and an offset for the logarithm of its mean."""

import numpy as np
from scipy import special

from .._typing import Array
from .lognormal import count_moments
from .scales import EffectScale, Marginal
from .sites import Cavities, Influence, Sites, Tilted

MAX_SIGMA = 25  # the expected count overflows soon after
_LEAST_SIGMA = 1e-9  # in the place of zero
_NO_VARIATION = 1e-3  # sigma, as a share of a typical count's own relative noise


def draw_counts(log_mean: Array, rng: np.random.Generator) -> Array:
    if log_mean.max() > 40:
        raise ValueError(
            f"The expected counts reach exp({log_mean.max():.0f}), too large to draw. The "
            "parameters act on their logarithm, so make them smaller."
        )
    return rng.poisson(np.exp(log_mean))


class CountSites(Sites):
    """The likelihood is even in sigma, so the search may cross zero, or end there."""

    def __init__(self, y: Array, offset: Array) -> None:
        self._y, self._offset = y, offset

    def start(self) -> tuple[Array, Array]:
        expected = np.exp(self._offset - special.logsumexp(self._offset)) * self._y.sum()
        return np.log((self._y + expected) / 2) - self._offset, np.array([0.5])

    def admits(self, extra: Array) -> bool:
        return bool(abs(extra[0]) < MAX_SIGMA)

    def restart(self, extra: Array) -> Array:
        """Not at zero, where the slope in sigma is zero and lambda has no effect."""
        return np.maximum(np.abs(extra), 0.3 / np.sqrt(1 + self._y.mean()))

    def degenerate(self, extra: Array) -> str | None:
        if abs(extra[0]) * np.sqrt(self._y.mean()) > _NO_VARIATION:
            return None
        return (
            "sigma is at zero: the counts vary no more than Poisson counts do. Its standard error "
            "and the likelihood ratio test do not hold there, and lambda has no estimate. "
            "Consider statsmodels' Poisson, with spatial lags of the regressors if they matter."
        )

    def sigma(self, extra: Array) -> float:
        return float(np.copysign(max(abs(extra[0]), _LEAST_SIGMA), extra[0]))

    def rescaling(self, params: Array) -> Array:
        return np.append(0 * params[:-1], params[-1])

    def tilt(self, at: Cavities) -> Tilted:
        sigma = self.sigma(at.extra)
        centre = self._offset + at.mean + sigma * at.centre
        log_mass, slope, fall, share = count_moments(self._y, centre, sigma**2 * at.spread)
        return Tilted(log_mass, sigma * slope, sigma**2 * fall, share)

    def extra_score(self, at: Cavities, tilted: Tilted, force: Array) -> Array:
        terms = force * at.centre + at.spread * (force**2 - tilted.fall)
        return np.array([terms.sum() / self.sigma(at.extra)])

    def influence(self, at: Cavities, tilted: Tilted) -> Influence:
        """Small counts show sigma mostly through their mean, and large ones by their spread."""
        shifts = (at.spread * tilted.share)[:, None]
        stretches = np.array([1 / self.sigma(at.extra)])
        # Near zero the likelihood is linear in sigma squared.
        own = np.maximum(-self.extra_score(at, tilted, tilted.slope) * stretches, 0)
        return Influence(shifts, stretches, np.diag(own))

    def margins(self, mean: Array, extra: Array) -> tuple[Array, Array, Array]:
        log_mass = self.tilt(Cavities.independent(mean, extra)).log_mass
        margins = special.ndtri_exp(np.minimum(log_mass, -1e-300))
        return margins, np.arange(len(mean)), np.empty((len(mean), 0))


class ExpectedCount(EffectScale):
    """E y, the mean of a log-normal variable."""

    bounds = (0.0, np.inf)

    def __init__(self, offset: Array | float) -> None:
        self._offset = offset

    def link(self, at: Marginal) -> Array:
        return self._offset + at.mean + (at.extra[0] * at.sd) ** 2 / 2

    def level(self, at: Marginal) -> Array:
        return np.exp(self.link(at))

    def slope(self, at: Marginal) -> Array:
        return self.level(at)

    def variance(self, at: Marginal) -> Array:
        mean = self.level(at)
        return mean + mean**2 * np.expm1((at.extra[0] * at.sd) ** 2)
