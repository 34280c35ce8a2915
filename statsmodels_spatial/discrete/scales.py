"""Quantities on the outcome's own scale, as functions of the latent distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array

_TINY = 1e-300


class Marginal(NamedTuple):
    """By region, given the regressors alone: m, and the standard deviation of u."""

    mean: Array
    sd: Array
    extra: Array


class Scale(ABC):
    """A quantity that can be predicted, and lies within ``bounds``."""

    bounds = (-np.inf, np.inf)

    @abstractmethod
    def level(self, at: Marginal) -> Array: ...

    def link(self, at: Marginal) -> Array:
        """The level on a scale without bounds, on which its intervals are symmetric."""
        level, (low, high) = self.level(at), self.bounds
        return level if np.isinf(low) else linked(level - low, high - level)


class EffectScale(Scale):
    """One on which the effects of the regressors are measured."""

    @abstractmethod
    def slope(self, at: Marginal) -> Array:
        """The derivative of the level in m."""


@dataclass
class Plain(Scale):
    """A quantity that is only predicted."""

    function: Callable[[Marginal], Array]
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def level(self, at: Marginal) -> Array:
        return self.function(at)


def linked(above: Array, below: Array) -> Array:
    """The link of a level that is so far ``above`` its lower bound and ``below`` its upper one.

    That is the probit of its position between them, or the log of its distance from the lower.
    """
    above, below = np.maximum(above, _TINY), np.maximum(below, _TINY)
    if np.isinf(below).all():
        return np.log(above)
    return np.sign(below - above) * special.ndtri(np.minimum(above, below) / (above + below))


def unlinked(link: Array, bounds: tuple[float, float]) -> Array:
    low, high = bounds
    if np.isfinite(bounds).all():
        return low + (high - low) * special.ndtr(link)
    with np.errstate(over="ignore"):
        return link if np.isinf(low) else low + np.exp(link)
