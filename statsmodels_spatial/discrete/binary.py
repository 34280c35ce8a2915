"""A binary outcome: 1 where the latent response is at least zero."""

import numpy as np
from scipy import special

from .._typing import Array
from .scales import EffectScale, Marginal
from .sites import Cavities, Sites, Tilted, half_line
from .truncated import density, mills_ratio


class BinarySites(Sites):
    """``signs`` is +1 where y = 1 and -1 elsewhere."""

    def __init__(self, y: Array) -> None:
        self.signs = 2 * y - 1

    def start(self) -> tuple[Array, Array]:
        return np.zeros(len(self.signs)), np.empty(0)

    def tilt(self, at: Cavities) -> Tilted:
        return half_line(self.signs, -at.mean, at)

    def margins(self, mean: Array, extra: Array) -> tuple[Array, Array, Array]:
        return self.signs * mean, np.arange(len(mean)), np.empty((len(mean), 0))


class Probability(EffectScale):
    """P(y = 1)."""

    bounds = (0.0, 1.0)

    def link(self, at: Marginal) -> Array:
        return at.mean / at.sd

    def level(self, at: Marginal) -> Array:
        return special.ndtr(self.link(at))

    def slope(self, at: Marginal) -> Array:
        return density(self.link(at)) / at.sd


class LogProbability(EffectScale):
    """ln P(y = 1), for elasticities."""

    def level(self, at: Marginal) -> Array:
        return special.log_ndtr(at.mean / at.sd)

    def slope(self, at: Marginal) -> Array:
        return mills_ratio(at.mean / at.sd) / at.sd
