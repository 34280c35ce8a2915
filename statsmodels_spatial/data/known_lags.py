"""Spatial lags of the values that are known in rows which lack some other regressor."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..formula.text import lag_depth
from .design_matrix import DesignMatrix
from .stacked import stack_of


class KnownLags(NamedTuple):
    exog: Array  # of the rows in use
    is_known: Array  # for each cell outside the rows, whether it has all that is lagged


def known_lags(columns: DesignMatrix, terms: Iterable[str], data: pd.DataFrame) -> KnownLags | None:
    """None if no cell outside the rows has all the variables that ``terms`` lag.

    ``data`` has the variables in every row of the caller's table.
    """
    layout = stack_of(columns.layout)
    lagged = {name for term in terms if lag_depth(term) for name in columns.made_from(term)}
    if layout is None or not lagged:
        return None
    outside = layout.outside_rows
    is_known = (outside >= 0) & data[list(lagged)].notna().all(axis=1).to_numpy()[outside]
    if not is_known.any():
        return None
    # A complete row stands in for the rest, which reaches no equation that the fit uses.
    stand_in, cells = np.full(len(outside), layout.rows[0]), {}
    for name in columns.variables:
        others = np.where(is_known, outside, stand_in) if name in lagged else stand_in
        cells[name] = data[name].iloc[np.append(layout.rows, others)].reset_index(drop=True)
    try:
        exog = columns.evaluate(pd.DataFrame(cells), layout.lag)
    except ValueError:  # as for a category that no complete row has
        return None
    return KnownLags(exog[: len(layout.rows)], is_known)
