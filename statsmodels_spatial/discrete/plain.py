"""The model without dependence: the start of the search, and the null of its tests."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .search import with_secants
from .sites import Cavities, Sites


@dataclass(frozen=True)
class PlainFit:
    """``params`` are the coefficients and then the extra parameters."""

    params: Array
    value: float
    gradient: Array
    curvature: Array
    is_rough: bool  # whether the curvature is only an approximation


def _evaluate(outcomes: Sites, exog: Array, params: Array) -> PlainFit:
    k, exact = exog.shape[1], outcomes.exact
    at = Cavities.independent(exog @ params[:k], params[k:])
    tilted, known = outcomes.tilt(at), outcomes.exact_values(at.mean, at.extra)
    force, fall = tilted.slope.copy(), tilted.fall.copy()
    force[exact], fall[exact] = known, 1
    slopes, influence = exog / outcomes.sigma(at.extra), outcomes.influence(at, tilted)
    columns, stretches = np.column_stack([slopes, influence.shifts]), influence.stretches
    curvature = (columns.T * fall) @ columns
    curvature[k:, k:] += influence.own + 2 * np.outer(stretches, stretches) * (fall @ force**2)
    gradient = np.append(force @ slopes, outcomes.extra_score(at, tilted, force))
    value = float(tilted.log_mass.sum() - known @ known / 2)
    return PlainFit(params, value, gradient, curvature, bool(stretches.any()))


def plain_fit(outcomes: Sites, exog: Array) -> PlainFit:
    """Newton's method, for orthonormal regressors. Under separation it runs far out."""
    mean, extra = outcomes.start()
    found = _evaluate(outcomes, exog, np.append(mean @ exog / len(exog), extra))
    path = []
    for _ in range(100):
        path.append((found.params, found.gradient))
        curvature = with_secants(found.curvature, path[-2:]) if found.is_rough else found.curvature
        step = np.linalg.lstsq(curvature, found.gradient, rcond=1e-15)[0]
        if step @ found.gradient < 1e-12:
            break
        for share in 0.5 ** np.arange(30):
            params = found.params + share * step
            if outcomes.admits(params[exog.shape[1] :]):
                trial = _evaluate(outcomes, exog, params)
                if trial.value >= found.value - 1e-12 * max(len(exog), 100):
                    break
        else:
            break
        found = trial
    return found
