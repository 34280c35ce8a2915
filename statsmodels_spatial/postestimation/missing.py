"""Predictions of the responses that a sample lacks."""

import numpy as np

from .._typing import Array
from ..estimation.gaps import GapLikelihood
from ..linalg.cholesky import selected_inverse
from .impacts import delta_errors

UNDETERMINED = 1e-6  # a share of ``Nuisance.undetermined`` that is more than rounding
_STEP = 1e-5


def missing_responses(likelihood: GapLikelihood, params: Array, cov: Array) -> tuple[Array, Array]:
    """The means and standard errors in the cells ``responses`` of the nuisance.

    Each is the value that makes the innovations as small as can be; NaN if several do.
    """
    cells, theta = likelihood.cells, likelihood.theta(params)
    nuisance, k = cells.nuisance, cells.exog.shape[1]

    def in_cells(coefficients: Array) -> Array:
        return nuisance.of_responses(nuisance.among_all(coefficients))

    def mean_at(point: Array) -> Array:
        solution = likelihood.equations(point).solved(params[:k])
        return cells.endog[nuisance.responses] - in_cells(solution.coefficients)

    equations = likelihood.equations(theta)
    projection = equations.projection
    slopes = [in_cells(projection.coefficients(equations.filter(cells.exog)))]
    for operator, value, unit in zip(cells.operators, theta, np.eye(len(theta)), strict=True):
        step = _STEP * operator.reach(value)
        slopes.append((mean_at(theta + step * unit) - mean_at(theta - step * unit)) / (2 * step))
    places = np.arange(projection.rank)
    own = selected_inverse(projection.columns.T @ projection.columns, places, places)
    variance = likelihood.scale(params) * in_cells(own)
    variance += delta_errors(np.column_stack(slopes), cov) ** 2
    is_known = np.abs(nuisance.of_responses(nuisance.undetermined())) < UNDETERMINED
    return np.where(is_known, mean_at(theta), np.nan), np.where(is_known, variance**0.5, np.nan)
