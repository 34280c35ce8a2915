"""Maximising the probit likelihood, whose last parameter is confined to an interval."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from .._typing import Array
from ..linalg.operator import Operator
from .ep import TOLERANCE, Point

# From the parameters, the sites to start from and the tolerance for them.
Objective: TypeAlias = Callable[[Array, Array, float], Point]

_MARGIN = 1e-3  # the search stays this share away from the ends of the interval
_CONVERGED = 1e-6  # distances are in standard errors
_NOISE = 1e-3  # below this distance, rounding may hide the way up
_DIFFERENCE, _DIFFERENCE_TOLERANCE = 0.01, 2e-6
_SECANTS = 6


@dataclass(frozen=True)
class Summit:
    """Where a search ended."""

    point: Point
    converged: bool
    iterations: int


def _metric(point: Point, operator: Operator) -> Array:
    """The point's curvature, made definite; coefficients belong to orthonormal regressors."""
    floor = np.append(np.full(len(point.params) - 1, 1e-3), operator.reach(point.params[-1]) ** -2)
    return point.curvature + np.diag(floor)


def _with_secants(curvature: Array, path: list[Point]) -> Array:
    """``curvature`` after BFGS updates for the latest steps."""
    for before, after in pairwise(path):
        step, fall = after.params - before.params, before.gradient - after.gradient
        expected = curvature @ step
        if step @ fall > 1e-8 * (step @ expected):
            curvature = curvature + np.outer(fall, fall) / (step @ fall)
            curvature -= np.outer(expected, expected) / (step @ expected)
    return curvature


def _step(curvature: Array, point: Point, operator: Operator) -> Array:
    """Newton's step, with rho held back from the ends of its interval."""
    step, rho = np.linalg.solve(curvature, point.gradient), point.params[-1]
    side = 1 if step[-1] > 0 else -1
    end = operator.limit(side, rho + step[-1])
    room = max(min(0.75 * abs(end - rho), side * (end * (1 - _MARGIN) - rho)), 0.0)
    if abs(step[-1]) > room:
        step[-1] = side * room
        rest = point.gradient[:-1] - curvature[:-1, -1] * step[-1]
        step[:-1] = np.linalg.solve(curvature[:-1, :-1], rest)
    return step


def _advance(objective: Objective, point: Point, step: Array, distance: float) -> Point | None:
    """A higher point along ``step``, with sites only as exact as a step of that length needs."""
    tolerance = float(np.clip(2e-3 * distance, TOLERANCE, 0.03))
    rounding = 1e-12 * len(point.innovations)
    for share in 0.3 ** np.arange(2 if distance < _NOISE else 12):
        with suppress(np.linalg.LinAlgError):  # I - rho W can be singular to rounding
            trial = objective(point.params + share * step, point.sites, tolerance)
            if trial.settled and trial.value - point.value > 1e-4 * share * distance**2 - rounding:
                return trial
    return None


def climb(
    objective: Objective,
    point: Point,
    operator: Operator,
    maxiter: int,
    tick: Callable[[], object],
) -> Summit:
    """Quasi-Newton steps from ``point``."""
    path = [point]
    while True:
        point, steps = path[-1], len(path) - 1
        curvature = _with_secants(_metric(point, operator), path[-_SECANTS - 1 :])
        step = _step(curvature, point, operator)
        distance = max(float(step @ point.gradient), 0.0) ** 0.5
        finished = distance < _CONVERGED or steps == maxiter
        following = None if finished else _advance(objective, point, step, distance)
        tick()
        if following is not None:
            path.append(following)
        elif point.tolerance > TOLERANCE:
            path[-1] = objective(point.params, point.sites, TOLERANCE)
        else:
            return Summit(point, distance < _NOISE, steps)


def differences(
    objective: Objective,
    point: Point,
    operator: Operator,
    tick: Callable[[], object] = lambda: None,
) -> tuple[Array, Array]:
    """Minus the Hessian as R'C R, where C is near the identity: C, and the triangular R.

    The gradient is differenced along the columns of R^-1, of which only the last moves rho.
    """
    root = np.linalg.cholesky(_metric(point, operator)).T
    directions, falls = np.triu(np.linalg.inv(root)), []
    for step in _DIFFERENCE * directions.T:
        up = objective(point.params + step, point.sites, _DIFFERENCE_TOLERANCE)
        mirrored = 2 * point.sites - up.sites
        start = np.where(mirrored[0] > 0, mirrored, point.sites)
        down = objective(point.params - step, start, _DIFFERENCE_TOLERANCE)
        falls.append(down.gradient - up.gradient)
        tick()
    core = np.array(falls) @ directions / (2 * _DIFFERENCE)
    return (core + core.T) / 2, root
