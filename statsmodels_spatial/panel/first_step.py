"""The residuals of two-stage least squares within entities and between them."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._typing import Array
from ..data.fixed_effects import as_rows
from ..estimation.two_stage import TwoStage
from ..linalg.projection import basis_of

Projection: TypeAlias = Callable[[Array], Array]


def between(grid: Array) -> Array:
    return np.broadcast_to(grid.mean(axis=0), grid.shape)


def within(grid: Array) -> Array:
    return grid - grid.mean(axis=0)


def basis_of_part(part: Projection, grid: Array) -> Array:
    """An orthonormal basis of a part of the columns, without those that only rounding leaves."""
    columns = as_rows(part(grid))
    kept = np.linalg.norm(columns, axis=0) > 1e-11 * np.linalg.norm(as_rows(grid), axis=0)
    return basis_of(columns[:, kept])


class FirstStep(NamedTuple):
    """Each has a row for each observation, period by period. For the errors u, ``resid`` is their
    part less ``regressors @ influence.T @ u``."""

    resid: Array
    regressors: Array
    influence: Array


def first_step(part: Projection, block: Array, instruments: Array) -> FirstStep | None:
    """Of the last column of ``block`` on the others; None if this part does not identify them."""
    regressors, basis = basis_of_part(part, block[..., :-1]), basis_of_part(part, instruments)
    strengths = np.linalg.svd(basis.T @ regressors, compute_uv=False) if basis.size else np.empty(0)
    if np.sum(strengths > 1e-8) < regressors.shape[1]:
        return None
    stage = TwoStage(np.column_stack([regressors, part(block[..., -1]).ravel()]), basis)
    return FirstStep(stage.residuals(), regressors, basis @ stage.influence.T)


def part_of(step: FirstStep, part: Projection, shape: tuple[int, ...]) -> FirstStep:
    """That part of the residuals of a step on all the data."""
    resid, regressors = (part(v.reshape(*shape, -1)) for v in (step.resid, step.regressors))
    return FirstStep(resid.ravel(), as_rows(regressors), step.influence)
