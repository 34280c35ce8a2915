"""The spatial lag of the caller's variables."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import some
from .._foreign import as_pandas
from .._typing import Array
from .core import Weights
from .matching import NO_INDEX, match_rows, report_changes


def spatial_lag(
    weights: Weights, x: ArrayLike, ids: str | bool | ArrayLike | None
) -> pd.Series | pd.DataFrame | Array:
    """``W x`` for rows that are matched to ``weights`` as those of a model are."""
    if isinstance(x, str):
        raise TypeError(f"x must hold the values, not their name. Pass data[{x!r}].")
    x = as_pandas(x)
    if isinstance(x, pd.DataFrame):
        variables = x.drop(columns=ids, errors="ignore") if isinstance(ids, str) else x
        lagged = _lagged(weights, variables, x, ids)
        return pd.DataFrame(lagged, variables.index, variables.columns)
    if isinstance(x, pd.Series):
        lagged = _lagged(weights, x.to_frame(), pd.DataFrame(index=x.index), ids)
        return pd.Series(lagged[:, 0], x.index, name=x.name)
    if np.ndim(x) not in (1, 2):
        raise ValueError(f"x must have a row for each unit, but its shape is {np.shape(x)}.")
    variables = pd.DataFrame(x)
    table = pd.DataFrame(index=pd.RangeIndex(len(variables), name=NO_INDEX))
    return _lagged(weights, variables, table, ids).reshape(np.shape(x))


def _lagged(
    weights: Weights,
    variables: pd.DataFrame,
    table: pd.DataFrame,
    ids: str | bool | ArrayLike | None,
) -> Array:
    units = match_rows(weights, table, ids, np.arange(len(table)))
    values = _numbers(variables)
    used = weights._take(units)
    report_changes(weights, used)
    return used._matrix @ values


def _numbers(variables: pd.DataFrame) -> Array:
    columns = [(name, column.convert_dtypes()) for name, column in variables.items()]
    if others := [name for name, column in columns if column.dtype.kind not in "biuf"]:
        which = f", in the columns {some(others)}" if len(columns) > 1 else ""
        raise ValueError(
            f"x has values that are not numbers{which}. Leave them out, or convert them with "
            "pd.to_numeric or pd.get_dummies."
        )
    values = np.empty(variables.shape)
    for j, (_, column) in enumerate(columns):
        values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
    return values
