"""New data in the types that the fit had."""

import pandas as pd

from .text import is_bare


def typed_like(new: pd.DataFrame, fitted: pd.DataFrame, text: str) -> pd.DataFrame:
    """``new`` with the levels of ``fitted``; a column that has changed its kind is refused."""
    changed = {}
    for name, before in fitted.items():
        column = new[name]
        if isinstance(before.dtype, pd.CategoricalDtype):
            if column.dropna().isin(before.cat.categories).all():
                codes = before.cat.categories.get_indexer(column.to_numpy(object))
                levels = pd.Categorical.from_codes(codes, dtype=before.dtype)
                changed[name] = pd.Series(levels, new.index)
                continue
        elif before.dtype == object and isinstance(column.dtype, pd.CategoricalDtype):
            changed[name] = column = column.astype(object)
        elif before.dtype == bool and column.isin([0, 1]).all():
            changed[name] = column = column.astype(bool)
        was_numeric, is_numeric = before.dtype.kind in "iuf", column.dtype.kind in "iuf"
        if was_numeric != is_numeric and column.notna().any() and is_bare(str(name), text):
            was, now = (
                ("numbers", "is not numeric") if was_numeric else ("categories", "is numeric")
            )
            raise ValueError(
                f"The column {name!r} held {was} in the fit, but {now} in the new data. Give it "
                "the type and the coding that it had."
            )
    return new.assign(**changed) if changed else new
