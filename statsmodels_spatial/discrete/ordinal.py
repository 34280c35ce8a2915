"""An ordered outcome: the interval between two cuts in which the latent response lies."""

import numpy as np
from scipy import special

from .._typing import Array
from .scales import EffectScale, Marginal, linked
from .sites import Cavities, Influence, Sites, Tilted
from .truncated import density, interval_moments, interval_probability, log_density


def _edges(extra: Array) -> Array:
    """Category j lies between the entries j and j + 1. The first cut is zero."""
    return np.concatenate([[-np.inf, 0.0], extra, [np.inf]])


def are_ordered(extra: Array) -> bool:
    return bool((np.diff(_edges(extra)) > 0).all())


class OrdinalSites(Sites):
    """``y`` numbers the categories from zero."""

    def __init__(self, y: Array, n_categories: int) -> None:
        self._codes = y.astype(int)
        self._counts = np.bincount(self._codes, minlength=n_categories)
        if not self._counts.all():
            raise ValueError("A category of the response is empty, so its cuts have no estimate.")
        # The slopes of each edge in the extra parameters.
        self._edge_slopes = np.eye(n_categories + 1)[:, 2:-1]

    def start(self) -> tuple[Array, Array]:
        cuts = special.ndtri(np.cumsum(self._counts)[:-1] / len(self._codes))
        return np.full(len(self._codes), -cuts[0]), cuts[1:] - cuts[0]

    def admits(self, extra: Array) -> bool:
        return are_ordered(extra)

    def _limits(self, at: Cavities) -> tuple[Array, Array]:
        edges, centre, sd = _edges(at.extra), at.mean + at.centre, np.sqrt(at.spread)
        return (edges[self._codes] - centre) / sd, (edges[self._codes + 1] - centre) / sd

    def tilt(self, at: Cavities) -> Tilted:
        log_mass, mean, share = interval_moments(*self._limits(at))
        return Tilted(log_mass, mean / np.sqrt(at.spread), (1 - share) / at.spread, share)

    def _end_densities(self, at: Cavities, tilted: Tilted) -> list[Array]:
        """The densities of u at the lower and upper limit, given that it is between them."""
        sd = np.sqrt(at.spread)
        return [np.exp(log_density(end) - tilted.log_mass) / sd for end in self._limits(at)]

    def _by_category(self, values: Array) -> Array:
        return np.bincount(self._codes, values, len(self._counts))

    def extra_score(self, at: Cavities, tilted: Tilted, force: Array) -> Array:
        lower, upper = map(self._by_category, self._end_densities(at, tilted))
        return upper[1:-1] - lower[2:]

    def influence(self, at: Cavities, tilted: Tilted) -> Influence:
        """Moving a cut moves the intervals next to it, and changes their widths."""
        lower, upper = self._end_densities(at, tilted)
        inner = (self._codes > 0) & (self._codes < len(self._counts) - 1)
        distance = (tilted.slope - self._limits(at)[0] / np.sqrt(at.spread))[inner]
        on_lower = (self._codes > 0).astype(float)  # the lower limit's share in the position
        on_lower[inner] = lower[inner] * distance / np.maximum(tilted.fall[inner], 1e-12)
        on_lower = np.clip(on_lower, 0, 1)
        widening = np.diff(self._edge_slopes, axis=0)
        shifts = on_lower[:, None] * widening[self._codes] - self._edge_slopes[self._codes + 1]
        in_width = self._by_category(lower * upper + tilted.fall * on_lower * (1 - on_lower))
        return Influence(shifts, np.zeros(len(at.extra)), (widening.T * in_width) @ widening)

    def margins(self, mean: Array, extra: Array) -> tuple[Array, Array, Array]:
        lower, upper = self._limits(Cavities.independent(mean, extra))
        margins = np.append(-lower, upper)
        finite = np.flatnonzero(np.isfinite(margins))
        edges = np.append(self._codes, self._codes + 1)[finite]
        return margins[finite], finite % len(mean), self._edge_slopes[edges]


class CategoryProbability(EffectScale):
    """The probability of the categories from ``first`` to ``last``."""

    bounds = (0.0, 1.0)

    def __init__(self, first: int, last: int) -> None:
        self._ends = [first, last + 1]

    def _limits(self, at: Marginal) -> list[Array]:
        return [(edge - at.mean) / at.sd for edge in _edges(at.extra)[self._ends]]

    def level(self, at: Marginal) -> Array:
        return interval_probability(*self._limits(at))

    def link(self, at: Marginal) -> Array:
        lower, upper = self._limits(at)
        return linked(self.level(at), special.ndtr(lower) + special.ndtr(-upper))

    def slope(self, at: Marginal) -> Array:
        lower, upper = self._limits(at)
        return (density(lower) - density(upper)) / at.sd
