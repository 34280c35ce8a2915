"""The caller's tables, arrays and masks, in the forms that the rest of the package reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._checks import counted, some
from .._foreign import as_pandas, is_foreign, without_arrow
from .._typing import Array
from ..formula.columns import plain_values
from ..formula.design import InfiniteRows, MissingRows
from ..weights.matching import NO_INDEX


def as_table(data: Any) -> pd.DataFrame:
    """``data`` as a DataFrame, without a copy if it is one."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping):
        return pd.DataFrame(
            {name: as_pandas(c).array if is_foreign(c) else c for name, c in data.items()}
        )
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    raise TypeError(f"data must be a DataFrame or a dict of columns, not {type(data).__name__}.")


def check_finite(values: pd.DataFrame) -> None:
    """Signal the rows that hold NaN, or else infinity."""
    numbers = values.to_numpy()
    if np.isfinite(numbers).all():
        return
    for test, signal in ((np.isnan, MissingRows), (np.isinf, InfiniteRows)):
        found = test(numbers)
        if found.any():
            raise signal(found.any(axis=1), list(values.columns[found.any(axis=0)]))


def numeric_frame(values: Any, argument: str, table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """A copy of an array argument as named columns of floats, one row for each of ``table``."""
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    values = as_pandas(values)  # but named as an array is, since programs refer to x1, x2, ...
    if not labelled and np.ndim(values) not in (1, 2):
        raise ValueError(
            f"{argument} must be a vector or a matrix with a row for each observation."
        )
    frame = pd.DataFrame(values)
    if len(frame) != len(table):
        raise ValueError(
            f"The sizes differ: {argument} has {counted(len(frame), 'row')} but the response has "
            f"{len(table):,}."
        )
    if labelled and table.index.name != NO_INDEX and not frame.index.equals(table.index):
        raise ValueError(f"The indices of {argument} and the response differ. Align them first.")
    columns = [plain_values(column) for _, column in frame.items()]
    wrong = [name for name, c in zip(frame, columns, strict=True) if c.dtype.kind not in "iufb"]
    if wrong:
        raise ValueError(
            f"{argument} has columns that are not numbers: {some(wrong)}. Convert them, or use "
            "from_formula to get dummies."
        )
    numbers = np.array(columns, dtype=float).reshape(-1, len(table))
    if labelled and getattr(values, "name" if values.ndim == 1 else "columns") is not None:
        names = [str(name) for name in frame.columns]
    else:
        count = iter(range(1, len(numbers) + 1))
        names = ["const" if np.ptp(c) == 0 else f"{prefix}{next(count)}" for c in numbers]
    return pd.DataFrame(numbers.T, columns=names, copy=False)


def subset_rows(table: pd.DataFrame, subset: Any) -> Array:
    positions = np.arange(len(table))
    if subset is not None:
        try:
            chosen = pd.Series(positions, table.index).loc[_selector(subset)]
            positions = np.unique(chosen.to_numpy())
        except (KeyError, IndexError, TypeError, pd.errors.IndexingError) as error:
            raise ValueError(
                "subset= must be a boolean mask of the rows, such as data.x > 0, or labels from "
                f"the index of the data: {error}"
            ) from None
    if not len(positions):
        raise ValueError("There are no rows to fit: the data, or its subset, is empty.")
    return positions


def _selector(subset: Any) -> Any:
    """A mask or labels that ``.loc`` takes. A null in a mask leaves its row out, as in Polars."""
    values = without_arrow(as_pandas(subset))
    if values is subset:
        return subset
    if infer_dtype(values) == "boolean":
        values = values.astype("boolean")
    return values.array if is_foreign(subset) else values
