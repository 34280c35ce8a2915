"""How the design matrix changes with a regressor or a variable in a single region."""

import numpy as np

from .._checks import check_option, some
from .._typing import Array
from ..data.stacked import stack_of
from .request import ImpactsRequest


def region_shift(request: ImpactsRequest, name: str, position: int, change: float) -> Array:
    """``name`` is a row of the table of impacts, and ``position`` the row of the region."""
    record = request.record
    if not request.by_variable:
        check_option("regressor", name, record.regressors)
        request.warn_of_shared(name)
    elif not (name in record.variables and record.is_plain(name)):
        if stack_of(request.columns.layout):
            raise ValueError(
                f"The effect of {name} depends on regressors that are unknown with "
                "missing='latent'. Use by='column', or the averages of impacts(by='variable')."
            )
        return _variable_shift(request, name, position, change)
    layout = request.columns.layout
    lags = [change * np.eye(1, layout.weights.n, position)[0]]
    for _ in range(record.max_power):
        lags.append(layout.lag(lags[-1]))
    return np.column_stack(lags) @ record.selector[record.regressors.index(name)]


def _variable_shift(request: ImpactsRequest, name: str, position: int, change: float) -> Array:
    scenario, known = request.scenario({}), []
    for variable in request.record.variables:
        if variable not in scenario.frame or not request.is_factor(variable):
            known.append(variable)
            if variable == name:
                values = scenario.frame[name].astype(float)
                values.iloc[position] += change
                return scenario.exog_with(name, values) - scenario.exog
            continue
        base, levels = request.contrasts(variable)
        known += levels
        if name in levels:
            if change != 1:
                raise ValueError(f"{name} is a step from one level to another. Leave out change=.")
            before, after = scenario.frame[variable].copy(), scenario.frame[variable].copy()
            before.iloc[position], after.iloc[position] = base, levels[name]
            return scenario.exog_with(variable, after) - scenario.exog_with(variable, before)
    raise ValueError(f"regressor={name!r} is not known. Use one of {some(known, 20)}.")
