"""Polars' and Arrow's tables and columns in pandas' own types. Neither library is imported."""

from typing import Any

import pandas as pd


def is_foreign(value: object) -> bool:
    """Whether ``value`` is from Polars or Arrow. It then has names but no index."""
    return any(
        kind.__module__.partition(".")[0] in ("polars", "pyarrow") for kind in type(value).__mro__
    )


def as_pandas(value: Any) -> Any:
    """A table or a column of Polars or Arrow as one of pandas; anything else as it is."""
    if not is_foreign(value):
        return value
    if not hasattr(value, "to_pandas"):
        raise TypeError(
            f"A Polars or Arrow {type(value).__name__} is not a table or a column of values. Call "
            "collect() on a LazyFrame, and write data['x'] in place of pl.col('x')."
        )
    converted = value.to_pandas()
    if isinstance(converted, pd.Series) and converted.name == "":
        converted.name = None
    return converted


def without_arrow(values: Any) -> Any:
    """A Series, index or array in pandas' own types, which keep any order of its categories."""
    if not isinstance(getattr(values, "dtype", None), pd.ArrowDtype):
        return values
    plain = getattr(values, "array", values).__arrow_array__().to_pandas()
    if isinstance(values, pd.Series):
        return plain.set_axis(values.index).rename(values.name)
    return pd.Index(plain).rename(values.name) if isinstance(values, pd.Index) else plain.array
