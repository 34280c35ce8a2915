"""Linear GMM on a panel's differenced equations and, in a system, its equations in levels.

Arrays are indexed by equation, entity and then column. Most instruments belong to one equation,
so they are kept by equation and never laid out as the usual block-diagonal matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from ..estimation.clusters import Clusters
from ..estimation.likelihood import covariance_from_root
from ..linalg.qr import triangular_factor

_NULL_EIGENVALUE = 1e-13
_NULL_SINGULAR_VALUE = 1e-10


@dataclass(frozen=True)
class Instruments:
    """For each equation, the moments that it enters and its instruments for them."""

    positions: list[Array]
    values: list[Array]
    count: int

    def transformed(self, function: Callable[[Array], Array]) -> "Instruments":
        return Instruments(self.positions, [function(z) for z in self.values], self.count)

    def within(self, usable: Array) -> "Instruments":
        """Zero where they are unknown, and for an entity that lacks the equation."""
        pairs = zip(self.values, usable, strict=True)
        values = [np.where(rows[:, None] & ~np.isnan(z), z, 0.0) for z, rows in pairs]
        return Instruments(self.positions, values, self.count)

    def cross(self, columns: Array) -> Array:
        """Z'X."""
        total = np.zeros((self.count, *columns.shape[2:]))
        for at, z, x in zip(self.positions, self.values, columns, strict=True):
            total[at] += z.T @ x
        return total

    def by_entity(self, resid: Array) -> Array:
        """Z_i'e_i, a row for each entity."""
        total = np.zeros((self.count, resid.shape[1]))
        for at, z, e in zip(self.positions, self.values, resid, strict=True):
            total[at] += z.T * e
        return total.T

    def times(self, vector: Array) -> Array:
        """Z v."""
        return np.stack([z @ vector[at] for at, z in zip(self.positions, self.values, strict=True)])

    def gram(self, pattern: Array) -> Array:
        """The sum of Z_i'H Z_i, where H is the symmetric ``pattern``."""
        total = np.zeros((self.count, self.count))
        for r, s in zip(*np.nonzero(np.triu(pattern)), strict=True):
            block = self.values[r].T @ self.values[s] * (pattern[r, s] / (1 + (r == s)))
            total[np.ix_(self.positions[r], self.positions[s])] += block
        return total + total.T


def equations_of(levels: Array, system: bool) -> Array:
    """The first differences along the first axis, followed in a system by the levels."""
    differences = np.diff(levels, axis=0)
    return np.concatenate([differences, levels]) if system else differences


def _inverse_root(gram: Array) -> Array:
    """R, with a row for each independent moment, such that R'R is a generalised inverse."""
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1)
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > _NULL_EIGENVALUE * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T / norms


@dataclass(frozen=True)
class Step:
    """One GMM estimate. ``sensitivity`` is its derivative with respect to the summed moments."""

    params: Array
    resid: Array
    moments: Array
    bread: Array
    sensitivity: Array

    @property
    def influence(self) -> Array:
        """What each cluster (row) adds to the error of the estimate."""
        return self.moments @ self.sensitivity.T


class ArellanoBond:
    """The one-step and two-step estimators for grids ``y`` and ``x`` in levels.

    With ``two_stage`` the first step weights by (Z'Z)^-1 rather than by what is efficient for
    independent errors of equal variance. ``y`` is NaN in a cell that cannot be used. The equations
    that need it become rows of zeros, as they must be in ``z``. The moments are independent
    between ``clusters`` of entities.
    """

    def __init__(
        self, y: Array, x: Array, z: Instruments, system: bool, two_stage: bool, clusters: Clusters
    ) -> None:
        self._clusters = clusters
        self.y, self.x, self.z = equations_of(y, system), equations_of(x, system), z
        self._n_differences = len(y) - 1
        lacking = np.isnan(self.y)
        self.y[lacking], self.x[lacking] = 0, 0
        self._n_differenced_rows = np.sum(~lacking[: self._n_differences])
        transform = equations_of(np.eye(len(y)), system)
        self._gram = z.gram(transform @ transform.T)
        self._whitener = _inverse_root(self._gram)
        self._first_root = self._whitener
        if two_stage:
            self._first_root = _inverse_root(z.gram(np.eye(len(self.y))))
        self._zx, self._zy = z.cross(self.x), z.cross(self.y)

    @property
    def n_moments(self) -> int:
        """The number of linearly independent moment conditions."""
        return len(self._whitener)

    def _solve(self, root: Array) -> Step:
        slopes = root @ self._zx
        norms = np.linalg.norm(slopes, axis=0)
        norms[norms == 0] = 1
        if len(slopes) < len(norms) or np.linalg.cond(slopes / norms) > 1 / _NULL_SINGULAR_VALUE:
            raise ValueError(
                f"The model is not identified: {len(slopes)} independent moment conditions cannot "
                f"determine its {len(norms)} coefficients. Use more periods, entities or "
                "instrument lags, or fewer regressors."
            )
        sensitivity = np.linalg.pinv(slopes / norms) / norms[:, None] @ root
        params = sensitivity @ self._zy
        resid = self.y - self.x @ params
        bread = covariance_from_root(slopes)
        moments = self._clusters.sum(self.z.by_entity(resid))
        return Step(params, resid, moments, bread, sensitivity)

    @cached_property
    def first(self) -> Step:
        return self._solve(self._first_root)

    @cached_property
    def _second_root(self) -> Array:
        """The root of the weights that the first step's moments imply.

        Whitening comes first so that, with more moments than entities, the generalised inverse
        does not depend on the units of the instruments.
        """
        factor = triangular_factor(self.first.moments) @ self._whitener.T
        _, singular, right = np.linalg.svd(factor, full_matrices=False)
        kept = singular > _NULL_SINGULAR_VALUE * singular[0]
        return right[kept] / singular[kept, None] @ self._whitener

    @cached_property
    def second(self) -> Step:
        return self._solve(self._second_root)

    def step(self, steps: int) -> Step:
        return self.first if steps == 1 else self.second

    def covariance(self, steps: int, robust: bool) -> Array:
        first = self.first
        if steps == 2 and not robust:
            return self.second.bread
        if not robust:
            differences = first.resid[: self._n_differences]
            scale = np.sum(differences**2) / (2 * (self._n_differenced_rows - len(first.params)))
            return scale * first.sensitivity @ self._gram @ first.sensitivity.T
        sandwich = first.influence.T @ first.influence
        if steps == 1:
            return sandwich
        slope, bread = self._weight_effect(), self.second.bread
        return bread + slope @ bread + bread @ slope.T + slope @ sandwich @ slope.T

    def _weight_effect(self) -> Array:
        """Windmeijer's derivative of the second estimate with respect to the first."""
        moments, root = self.first.moments, self._second_root
        weighted = root.T @ (root @ self.second.moments.sum(axis=0))
        through_errors = self.z.cross(self.x * (moments @ weighted)[self._clusters.codes, None])
        by_entity = np.einsum("ri,rik->ik", self.z.times(weighted), self.x)
        through_slopes = moments.T @ self._clusters.sum(by_entity)
        return self.second.sensitivity @ (through_errors + through_slopes)

    def hansen(self, steps: int) -> float:
        """The J statistic of an estimate, under the second step's weights."""
        return float(np.sum((self._second_root @ self.step(steps).moments.sum(axis=0)) ** 2))

    def autocorrelation(self, steps: int, cov: Array) -> Array:
        """Arellano and Bond's z for each order that the differenced residuals allow."""
        step, count = self.step(steps), self._n_differences
        resid, influence, statistics = step.resid[:count], step.influence, []
        for order in range(1, count):
            products = self._clusters.sum(np.einsum("ri,ri->i", resid[order:], resid[:-order]))
            slope = np.tensordot(resid[:-order], self.x[order:count], 2)
            variance = products @ products - 2 * products @ influence @ slope + slope @ cov @ slope
            statistics.append(products.sum() / np.sqrt(variance) if variance > 0 else np.nan)
        return np.array(statistics)
