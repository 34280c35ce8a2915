"""Columns of data in the types that the formula engines read correctly."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._checks import some

_NUMBER_AS_TEXT = re.compile(r"[\s$€£<>(]*[-+−]?[\d.,\s']*\d[\d.,\s']*([eE][-+]?\d+)?[\s%€)*]*")
_NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "decimal")
_MAX_DUMMY_ENTRIES = 500_000_000


def plain_values(column: pd.Series) -> Any:
    """The values as a NumPy array or a Categorical, whatever their pandas type."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if column.dtype.kind in "mMc" or (column.dtype.kind in "iub" and not column.hasnans):
        values = column.to_numpy()
        return values.astype(np.int64) if values.dtype.kind in "iu" else values
    if column.dtype.kind in "iuf" or infer_dtype(column) in _NUMBER_KINDS:
        return column.to_numpy(dtype=float, na_value=np.nan)
    return column.to_numpy(dtype=object, na_value=np.nan)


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
