"""Quantiles and p-values of mixtures of Student's t distributions."""

from functools import lru_cache

import numpy as np
from scipy import special

from .._saved import Saved
from .._typing import Array

_TABLE_STEP, _TABLE_HALF = 0.002, 6000  # in arcsinh(t), so that the table reaches t = 80,000


class StudentMixture(Saved):
    """One mixture for each row of ``centres`` and ``scales``, all with the same ``weights``.

    A row without spread is a constant.
    """

    def __init__(self, weights: Array, centres: Array, scales: Array, df: float) -> None:
        self._weights, self._df = weights / weights.sum(), df
        self._varies = scales.any(axis=1)
        self._centres, self._scales = centres, np.where(scales > 0, scales, 1e-100)

    def tails(self, values: Array | float = 0.0) -> Array:
        """The probabilities (rows) of being below and above the value for each mixture."""
        t = (np.reshape(values, (-1, 1)) - self._centres) / self._scales
        smaller = special.stdtr(self._df, -np.abs(t))
        sides = [np.where(side, smaller, 1 - smaller) for side in (t < 0, t > 0)]
        return np.array(sides) @ self._weights

    def pvalues(self) -> Array:
        """The alpha at which an end of the interval is zero."""
        return np.minimum(2 * self.tails().min(axis=0), 1)

    def interval(self, alpha: float) -> Array:
        """The lower and upper limits (rows) that leave ``alpha`` / 2 on each side."""
        limits = np.tile(self._centres[:, 0], (2, 1))
        centres, scales = self._centres[self._varies], self._scales[self._varies]
        both = self._lower(np.vstack([centres, -centres]), np.vstack([scales, scales]), alpha / 2)
        limits[:, self._varies] = both.reshape(2, -1) * [[1], [-1]]
        return limits

    def _lower(self, centres: Array, scales: Array, share: float) -> Array:
        """Newton's method on the normal scores, kept between the components' own quantiles."""
        own = centres + scales * special.stdtrit(self._df, share)
        low, high, x = own.min(axis=1), own.max(axis=1), own[:, self._weights.argmax()].copy()
        target, active = special.ndtri(share), np.arange(len(x))
        for _ in range(200):
            t = (x[active, None] - centres[active]) / scales[active]
            below, density = _student(self._df, t)
            score = special.ndtri(np.clip(below @ self._weights, 1e-300, 1 - 1e-16))
            slope = (density / scales[active]) @ self._weights
            miss = score - target
            low[active] = np.where(miss < 0, x[active], low[active])
            high[active] = np.where(miss < 0, high[active], x[active])
            normal_density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
            new = x[active] - miss * normal_density / np.maximum(slope, 1e-300)
            inside = (low[active] <= new) & (new <= high[active])
            close = np.abs(miss) < 1e-5
            fallback = np.where(close, x[active], (low[active] + high[active]) / 2)
            x[active] = np.where(inside, new, fallback)
            active = active[~close]
            if not active.size:
                break
        return x


@lru_cache(maxsize=4)
def _table(df: float) -> tuple[Array, Array]:
    values = special.stdtr(df, np.sinh(_TABLE_STEP * np.arange(-_TABLE_HALF, _TABLE_HALF + 1)))
    return values, np.append(np.diff(values), 0)


def _student(df: float, t: Array) -> tuple[Array, Array]:
    """The distribution function and the density, ten times as fast as SciPy's, from a table."""
    values, steps = _table(df)
    place = np.clip(np.arcsinh(t) / _TABLE_STEP + _TABLE_HALF, 0, 2 * _TABLE_HALF)
    cell = place.astype(np.intp)
    step = steps[cell]
    return values[cell] + (place - cell) * step, step / (_TABLE_STEP * np.sqrt(1 + t * t))
