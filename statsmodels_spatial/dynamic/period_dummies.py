"""Knowing a full set of period dummies by its values, however it is written."""

import numpy as np
import pandas as pd

from ..data.panel_layout import Panel
from ..data.regressors import first_dependency, is_constant


def period_dummies(exog: pd.DataFrame, panel: Panel) -> list[str]:
    """The columns that vary only by period, if with a constant they span every period."""
    values = exog.to_numpy()
    by_period = np.empty((panel.n_periods, values.shape[1]))
    by_period[panel.time_codes] = values
    is_common = (by_period[panel.time_codes] == values).all(axis=0) & ~is_constant(values)
    columns = by_period[:, is_common]
    if columns.shape[1] == panel.n_periods - 1:
        columns = np.column_stack([np.ones(panel.n_periods), columns])
    if panel.n_periods < 3 or columns.shape[1] != panel.n_periods or first_dependency(columns):
        return []
    return list(exog.columns[is_common])
