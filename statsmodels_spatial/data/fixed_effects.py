"""Removing fixed effects from arrays indexed by period, entity and any further axes.

Take spatial lags first and remove the effects second: that equals the regression with dummies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import some
from .._typing import Array
from ..linalg.qr import triangular_factor
from .panel_layout import Panel
from .regressors import check_full_rank, first_dependency

EFFECTS = ("entity", "time", "twoways", "random", "pooled")
_ABSORBED = 1e-11  # what rounding may leave of a column, as a share of its length


def as_rows(grid: Array) -> Array:
    """A (periods, entities, columns) array as a matrix, period by period."""
    return grid.reshape(grid.shape[0] * grid.shape[1], grid.shape[2])


@dataclass(frozen=True)
class FixedEffects:
    """Which dummies a model has. ``loading`` is how a time effect enters each entity: B 1 in
    spatially filtered data, and by default equally.

    In an unbalanced panel ``present`` marks the cells that have a row, and grids are zero in the
    others.
    """

    entity: bool
    time: bool
    present: Array | None = field(default=None, compare=False, repr=False)

    @classmethod
    def on(cls, layout: Panel, effects: str) -> "FixedEffects":
        return replace(cls.named(effects), present=None if layout.is_balanced else layout.present)

    @classmethod
    def named(cls, effects: str) -> "FixedEffects":
        return cls(effects in ("entity", "twoways"), effects in ("time", "twoways"))

    @property
    def option(self) -> str:
        """The value of ``effects=`` that asks for these."""
        return next(name for name in reversed(EFFECTS) if self.named(name) == self)

    def __bool__(self) -> bool:
        return self.entity or self.time

    def count(self, periods: int, entities: int) -> int:
        """The number of independent dummies."""
        if self.present is not None and self.time:
            return self.entity * entities + int(np.linalg.matrix_rank(self._time_gram, 1e-7))
        return periods * entities - (periods - self.entity) * (entities - self.time)

    def remove(self, grid: Array, loading: Array | None = None) -> Array:
        """The residuals from a regression on the dummies."""
        if self.present is not None:
            entity, time = self.estimates(grid)
            return np.einsum("ti...,ti->ti...", grid - entity - time[:, None], self.present)
        if self.entity:
            grid = grid - grid.mean(axis=0)
        if self.time and loading is None:
            grid = grid - grid.mean(axis=1, keepdims=True)
        elif self.time and loading is not None:
            effects = np.einsum("ti...,i->t...", grid, loading) / (loading @ loading)
            grid = grid - np.einsum("t...,i->ti...", effects, loading)
        return grid

    def estimates(self, grid: Array) -> tuple[Array, Array]:
        """The least squares effects of the entities and of the periods, zero if there are none.
        With both kinds, those of the periods add up to zero."""
        present = np.ones(grid.shape[:2]) if self.present is None else self.present
        entity = (grid.sum(axis=0).T / present.sum(axis=0)).T * self.entity
        if not self.time:
            return entity, np.zeros((len(grid), *grid.shape[2:]))
        time = self.time_inverse(present.shape) @ (grid.sum(axis=1) - present @ entity)
        return entity - (present / present.sum(axis=0)).T @ time * self.entity, time

    @cached_property
    def _time_gram(self) -> Array:
        """The cross-products of the periods' dummies, less any entity effects."""
        assert self.present is not None
        present = self.present.astype(float)
        shared = present / present.sum(axis=0) @ present.T if self.entity else 0.0
        return np.diag(present.sum(axis=1)) - shared

    def time_inverse(self, shape: tuple[int, ...]) -> Array:
        """The covariance of the time effects, for errors of variance one."""
        if self.present is None:
            return (np.eye(shape[0]) - self.entity / shape[0]) / shape[1]
        values, vectors = np.linalg.eigh(self._time_gram)
        return vectors / np.where(values > 1e-7, values, np.inf) @ vectors.T

    def absorbs(self, grid: Array) -> Array:
        """For each column, whether the effects leave nothing of it."""
        return _lengths(as_rows(self.remove(grid))) <= _ABSORBED * _lengths(as_rows(grid))

    def with_dummies(self, grid: Array) -> "FixedEffects":
        """These effects, and any of which the columns, of full rank, hold a full set of dummies.

        That is told by what the columns span, so it does not depend on how they are written.
        """
        periods, entities, k = grid.shape
        # By the axis over which a dummy is constant. Other effects stand in for one dummy.
        needed = {0: entities - self.time, 1: periods - self.entity}
        found = [self.entity, self.time]
        axes = [axis for axis in needed if not found[axis] and k >= needed[axis]]
        if not axes:
            return self
        if self.present is not None:
            return self._with_dummies_by_rank(grid, axes)
        within = self.remove(grid)
        r = triangular_factor(as_rows(within))
        for axis in axes:
            means = within.mean(axis=axis) * np.sqrt(grid.shape[axis])
            cosines = np.linalg.svd(solve_triangular(r, means.T, trans="T"), compute_uv=False)
            found[axis] = bool(np.sum(cosines > 1 - 1e-9) >= needed[axis])
        return FixedEffects(found[0], found[1])

    def _with_dummies_by_rank(self, grid: Array, axes: Sequence[int]) -> "FixedEffects":
        """The columns hold a set of dummies if removing those costs them as much of their rank."""
        found, shape = [self.entity, self.time], grid.shape[:2]
        r = triangular_factor(as_rows(self.remove(grid)))
        for axis in axes:
            wider = replace(self, time=True) if axis else replace(self, entity=True)
            left = solve_triangular(r, triangular_factor(as_rows(wider.remove(grid))).T, trans="T")
            lost = np.sum(np.linalg.svd(left, compute_uv=False) < 1e-7)
            found[axis] = bool(lost >= max(wider.count(*shape) - self.count(*shape), 1))
        return replace(self, entity=found[0], time=found[1])

    def check_regressors(self, grid: Array, names: Sequence[str]) -> None:
        """Refuse, by name, the columns that the effects absorb, alone or together."""
        if not self:
            return
        within = as_rows(self.remove(grid))
        absorbed = _lengths(within) <= _ABSORBED * _lengths(as_rows(grid))
        if absorbed.any():
            cause = "is constant over time" if self.entity else "is the same for every entity"
            if self.entity and self.time:
                cause = "varies only by entity, only by period, or as a sum of the two"
            raise ValueError(
                f"The {self._name} effects absorb {some(np.array(names)[absorbed], 12)}: a "
                f"regressor that {cause} has no coefficient of its own. Leave it out, or choose "
                "other effects."
            )
        if found := first_dependency(within):
            check_full_rank(as_rows(grid), names)
            raise ValueError(
                f"The regressors are collinear with the {self._name} effects, which absorb a "
                f"combination of {some([names[j] for j in (*found[1], found[0])], 12)}. "
                "Leave one of them out."
            )

    def check_response(self, grid: Array, name: str) -> None:
        """Refuse a response, the last column, that the effects and the others fit exactly."""
        if not self:
            return
        within = as_rows(self.remove(grid))
        varying = _lengths(within) > _ABSORBED * _lengths(as_rows(grid))
        absorbed, within = not varying[-1], within if varying.all() else within[:, varying]
        while (found := first_dependency(within)) and found[0] < within.shape[1] - 1:
            within = np.delete(within, found[0], axis=1)
        if absorbed or found:
            raise ValueError(
                f"The {self._name} effects{'' if absorbed else ' and the regressors'} fit the "
                f"response {name!r} exactly, so there is no error to model. Check how it varies."
            )

    @property
    def _name(self) -> str:
        return " and ".join(["entity"] * self.entity + ["time"] * self.time)


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))
