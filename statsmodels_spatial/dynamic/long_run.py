"""Intervals for long-run impacts that respect their pole (Fieller 1954).

An impact is L(r) b / a, where a = 1 - tau and r = (rho + eta) / a. For one r, the claim that the
impact is v makes two linear restrictions: rho + eta = r a, and L(r) b = v a. The interval holds
every v for which, at some admissible r, their Wald statistic is below the critical value for one.
Given r its ends solve a quadratic, so only r needs a grid.
"""

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..linalg.operator import Operator
from ..postestimation.changes import Changes
from ..postestimation.impacts import KINDS, Impacts, with_indirect
from ..postestimation.multipliers import interpolated

_SMALLEST_ALPHA = 1e-6  # the grid reaches this far
_NEAR_POINTS = 2001
_POSITIONS = np.linspace(-12, 12, 481)  # logits across the admissible interval
_POLE = 1.001  # the growth of a variance over the last step that shows one
_NOTE = (
    "Intervals and p-values by Fieller's method. An end is infinite if the data cannot rule out "
    "a unit root."
)


class LongRunImpacts(Impacts):
    """Impacts whose intervals and p-values are Fieller's; the errors are the delta method's.

    The arrays ``_top`` (the numerator) and ``_bottom`` (a) are estimates given each r, along
    their first axis. ``_cost`` is the Wald statistic of that r.
    """

    def __init__(self, delta: Impacts, changes: Changes, parts: Array, cov: Array) -> None:
        """``parts`` are the coefficients, rho + eta and a, with the covariance ``cov``."""
        self.__dict__.update(vars(delta))
        self.method, self._notes = "fieller", [_NOTE, *self._notes]
        ratios = _grid(changes.operator, parts[-2:], cov[-2:, -2:], self._critical(_SMALLEST_ALPHA))
        if len(ratios) == 1:
            loadings = changes.loadings(float(ratios[0]))[None]
        else:
            loadings = interpolated(changes.operator, ratios, changes.loadings)
        loadings = with_indirect(loadings, axis=1)
        self._is_fixed = self._errors == 0
        # Each part's regression on the restriction rho + eta - r a = 0.
        gap, variance = _restriction(ratios, parts[-2:], cov[-2:, -2:])
        links = (cov[-2] - np.outer(ratios, cov[-1])) / np.sqrt(variance)[:, None]
        means = parts - links * (gap / np.sqrt(variance))[:, None]
        top_links = np.einsum("gkrj,gj->gkr", loadings, links[:, :-2])
        bottom_links = links[:, -1, None, None]
        self._cost = (gap**2 / variance)[:, None, None]
        self._top = np.einsum("gkrj,gj->gkr", loadings, means[:, :-2])
        self._bottom = means[:, -1, None, None]
        self._top_var = np.sum(loadings @ cov[:-2, :-2] * loadings, axis=-1) - top_links**2
        self._cross = loadings @ cov[:-2, -1] - top_links * bottom_links
        self._bottom_var = np.maximum(cov[-1, -1] - bottom_links**2, 0)

    def _critical(self, alpha: float) -> float:
        return float(self._quantiles([alpha / 2])[0] ** 2)

    def _limits(self, alpha: float) -> tuple[Array, Array]:
        room = self._critical(alpha) - self._cost
        a = self._bottom**2 - room * self._bottom_var
        b = self._top * self._bottom - room * self._cross
        discriminant = b**2 - a * (self._top**2 - room * self._top_var)
        with np.errstate(divide="ignore", invalid="ignore"):
            root = np.sqrt(np.maximum(discriminant, 0))
            lower, upper = (b - root) / a, (b + root) / a
            at_zero = self._top - self._cross / self._bottom_var * self._bottom
        # Where a = 0 is not rejected, the numerator's sign there says which end is lost.
        lower = np.where((a <= 0) & ((discriminant <= 0) | (at_zero < 0)), -np.inf, lower)
        upper = np.where((a <= 0) & ((discriminant <= 0) | (at_zero > 0)), np.inf, upper)
        accepted = (room > 0) & ((self._bottom > 0) | (a <= 0))
        for end, before in ((0, 1), (-1, -2)) if len(room) > 1 else ():
            is_pole = self._top_var[end] > _POLE * self._top_var[before]
            lower[end] = np.where(is_pole & (lower[end] < 0), -np.inf, lower[end])
            upper[end] = np.where(is_pole & (upper[end] > 0), np.inf, upper[end])
        lower = np.where(accepted, lower, self._estimates).min(axis=0)
        upper = np.where(accepted, upper, self._estimates).max(axis=0)
        return lower, upper

    def _pvalues(self) -> Array:
        """The alpha at which an end of the interval is zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistics = self._cost + self._top**2 / self._top_var
            slope = self._cross / self._top_var
            shortfall = np.minimum(self._bottom - slope * self._top, 0)  # a must stay positive
            left = self._bottom_var - slope * self._cross
            statistics += np.where(shortfall < 0, shortfall**2 / np.maximum(left, 0), 0)
        # The numerator can also pass through zero between two points, as at r = 0.
        crosses = (self._top[1:] * self._top[:-1] <= 0) & (self._bottom[1:] > 0)
        between = np.where(crosses, (self._cost[1:] + self._cost[:-1]) / 2, np.inf)
        least = np.fmin.reduce(np.concatenate([statistics, between]), initial=np.inf)
        return np.maximum(2 * self._cdf(-np.sqrt(np.maximum(least, 0))), _SMALLEST_ALPHA)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """As for other impacts. An interval may be unbounded, and p-values stop at 1e-6.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
        """
        frame = super().summary_frame(alpha)
        if alpha < _SMALLEST_ALPHA:
            raise ValueError(f"These intervals need an alpha of at least {_SMALLEST_ALPHA:g}.")
        found = zip(
            ("pvalue", "lower", "upper"), (self._pvalues(), *self._limits(alpha)), strict=True
        )
        for part, values in found:
            columns = [f"{kind}_{part}" for kind in KINDS]
            frame[columns] = np.where(self._is_fixed.T, frame[columns], values.T)
        return frame


def _restriction(ratios: Array, parts: Array, cov: Array) -> tuple[Array, Array]:
    """rho + eta - r a and its variance, which is given as one where the model fixes it."""
    variance = cov[0, 0] - 2 * ratios * cov[0, 1] + ratios**2 * cov[1, 1]
    return parts[0] - ratios * parts[1], np.where(variance > 0, variance, 1)


def _grid(operator: Operator, parts: Array, cov: Array, reach: float) -> Array:
    """The admissible r whose Wald statistic is at most ``reach``."""
    centre = parts[:1] / parts[1]
    if cov[0, 0] == 0:
        return centre

    def within_reach(ratios: Array) -> Array:
        gap, variance = _restriction(ratios, parts, cov)
        return gap**2 <= reach * variance

    ends = np.array([operator.limit(side, centre[0]) for side in (-1, 1)])
    if within_reach(ends).any():  # those were only cheap limits
        ends = np.array(operator.interval)
    wide = ends[0] + np.ptp(ends) * special.expit(_POSITIONS)
    spread = np.sqrt(reach * _restriction(centre, parts, cov)[1]) / parts[1]
    near = centre + spread * np.linspace(-2, 2, _NEAR_POINTS)
    ratios = np.unique(np.concatenate([wide, near[(wide[1] < near) & (near < wide[-2])], centre]))
    return ratios[within_reach(ratios)]
