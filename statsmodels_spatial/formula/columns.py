"""Columns of data in the types that the formula engines read correctly."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._checks import some
from .._foreign import as_pandas, is_foreign, without_arrow
from .references import references

_NUMBER_AS_TEXT = re.compile(r"[\s$€£<>(]*[-+−]?[\d.,\s']*\d[\d.,\s']*([eE][-+]?\d+)?[\s%€)*]*")
_NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "decimal")
_MAX_DUMMY_ENTRIES = 500_000_000


def plain_values(column: pd.Series) -> Any:
    """The values as a NumPy array or a Categorical, whatever their pandas type."""
    column = without_arrow(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if column.dtype.kind in "mMc" or (column.dtype.kind in "iub" and not column.hasnans):
        values = column.to_numpy()
        return values.astype(np.int64) if values.dtype.kind in "iu" else values
    if column.dtype.kind in "iuf" or infer_dtype(column) in _NUMBER_KINDS:
        return column.to_numpy(dtype=float, na_value=np.nan)
    return column.to_numpy(dtype=object, na_value=np.nan)


def with_pandas_columns(
    text: str, namespace: Mapping[str, object], data: pd.DataFrame
) -> Mapping[str, object]:
    """The caller's names, with pandas in place of the Polars columns that ``text`` takes.

    A name stays as it is if the formula calls its methods, which differ between the libraries.
    """
    converted: dict[str, object] = {}
    left = set(data.columns)
    for reference in references(text):
        name, value = reference.name, namespace.get(reference.name)
        if name in left or not is_foreign(value) or not hasattr(value, "to_pandas"):
            continue
        if len(reference.trailers) > (reference.column is not None):
            left.add(name)
            converted.pop(name, None)
        elif name not in converted:
            values = as_pandas(value)
            converted[name] = values.set_axis(data.index) if len(values) == len(data) else values
    return {**namespace, **converted} if converted else namespace


def check_usable_as_is(name: str, column: pd.Series) -> None:
    """Refuse a column that a formula would turn into dummies by mistake."""
    if column.dtype.kind in "mM":
        raise ValueError(
            f"The column {name!r} holds dates or durations. Convert it to numbers, or write "
            f"C({name}) to get a dummy for each value."
        )
    if column.dtype != object:
        return
    levels = pd.Series(column.dropna().unique()).astype(str)
    numeric = levels[levels.str.fullmatch(_NUMBER_AS_TEXT.pattern)]
    if 2 * len(numeric) > len(levels):
        awkward = levels[pd.to_numeric(levels, errors="coerce").isna()]
        raise ValueError(
            f"The column {name!r} is text but seems to hold numbers, such as "
            f"{some((awkward if len(awkward) else numeric)[:3])}. Convert it to numbers (for "
            f"decimal commas, read the file with decimal=','), or write C({name}) if it really is "
            "a category."
        )
    if len(levels) * len(column) > _MAX_DUMMY_ENTRIES:
        raise ValueError(
            f"The text column {name!r} has {len(levels):,} different values, too many for "
            "dummies. Leave it out of the formula, or group its values."
        )
