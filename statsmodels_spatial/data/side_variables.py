"""Variables that are given after the model was built, such as clusters and coordinates."""

from collections.abc import Hashable, Mapping, Sequence, Set, Sized

import numpy as np
import pandas as pd

from .._checks import counted, some
from .._foreign import as_pandas
from .._typing import Array
from ..weights.ids import as_labels, locate, locate_all
from ..weights.matching import NO_INDEX, resolve_labels
from .layout import CrossSection, Layout
from .panel_layout import Panel


def column_names(value: object) -> list[str] | None:
    """The names, if ``value`` is one or two of them rather than a value for each row."""
    if isinstance(value, str):
        return [value]
    is_short = isinstance(value, list | tuple) and 0 < len(value) <= 2
    if is_short and isinstance(value, Sequence) and all(isinstance(v, str) for v in value):
        return list(value)
    return None


def named_columns(table: pd.DataFrame | None, names: list[str], argument: str) -> pd.DataFrame:
    """The columns or index levels ``names`` of the caller's data."""
    known: list[Hashable] = [] if table is None else [*table.columns, *table.index.names]
    remedy = f"Pass the values instead, as data[{names if len(names) > 1 else names[0]!r}]."
    for name in names:
        if table is None or (name not in known and table.columns.empty):
            raise ValueError(
                f"{argument} names the column {name!r}, but a model that was built from arrays, "
                f"copied or loaded from a file has no DataFrame. {remedy}"
            )
        if name not in known:
            raise ValueError(
                f"{argument} names {name!r}, which the data did not have when the model was built. "
                f"Its columns are {some(table.columns, 12)}. {remedy}"
            )
    assert table is not None
    columns = {n: table[n] if n in table else table.index.get_level_values(n) for n in names}
    return pd.DataFrame({name: column.array for name, column in columns.items()}, table.index)


def as_frame(values: object) -> pd.DataFrame:
    """Values as a table, whose index is named NO_INDEX if they came without one."""
    if isinstance(values, pd.Series):
        return values.to_frame(0)  # by its name it could pass for the column of ids
    if isinstance(values, pd.DataFrame):
        return values
    values = as_pandas(values)
    table = values.to_frame(0) if isinstance(values, pd.Series) else pd.DataFrame(values)
    return table.reset_index(drop=True).rename_axis(NO_INDEX)


def matching_rows(layout: Layout, table: pd.DataFrame, argument: str) -> Array:
    """For each row in use, its row in ``table``, which may also have those that were left out."""
    n, kept, given = len(layout.rows), np.arange(len(table)), layout.table
    id_column = layout.id_column if isinstance(layout, CrossSection) else None
    is_plain = table.index.name == NO_INDEX
    if id_column in filter(None, [*table.columns, *table.index.names]):
        if len(table) > n:
            kept = kept[locate(resolve_labels(id_column, table, "ids"), layout.weights.ids) >= 0]
    elif len(table) == layout.n_given and (
        is_plain or (given is not None and table.index.equals(given.index))
    ):
        return layout.rows
    elif len(table) > n and not is_plain:
        kept = kept[table.index.isin(layout.index)]
    elif isinstance(layout, Panel) and len(table) < n and _is_by_entity(layout, table.index):
        labels = as_labels(table.index)
        return locate_all(layout.entities, labels, "entity", argument)[layout.entity_codes]
    if len(kept) != n:
        raise ValueError(
            f"{argument} has {counted(len(table), 'row')}, which do not match the model's {n:,}. "
            "Give a row for each row of the data, with the same index."
        )
    table = table.iloc[kept]
    if isinstance(layout, CrossSection):
        return kept[layout.match_new(table, None)]
    if is_plain or layout.index.name == NO_INDEX or table.index.equals(layout.index):
        return kept
    if table.index.is_unique and layout.index.is_unique and layout.index.isin(table.index).all():
        return kept[table.index.get_indexer(layout.index)]
    if table.index.nlevels != 2:
        raise ValueError(
            f"The index of {argument} is not that of the data. Give it the same index, or pass "
            "its values with .to_numpy() if they are in the order of the data."
        )
    return kept[layout.match_new(table, None)]


def _is_by_entity(layout: Panel, index: pd.Index) -> bool:
    return bool(index.is_unique and index.name is not None and index.name == layout.key_columns[0])


def row_values(layout: Layout, given: object, argument: str) -> pd.DataFrame:
    """Named columns or given values, on the rows in use."""
    if names := column_names(given):
        return named_columns(layout.table, names, argument).iloc[layout.rows]
    if not isinstance(given, Sized) or isinstance(given, Mapping | Set):
        raise ValueError(
            f"{argument} must be the name of a column or a value for each row, not a "
            f"{type(given).__name__}."
        )
    table = as_frame(given)
    is_default = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    if is_default and not layout.index.isin(table.index).all():
        table = table.rename_axis(NO_INDEX)  # mere row numbers, even if they look like ids
    return table.iloc[matching_rows(layout, table, argument)]


def group_codes(layout: Layout, groups: object, argument: str = "groups") -> Array:
    """The groups of the rows in use, numbered in sorted order; a column for each variable."""
    if isinstance(groups, list | tuple) and len(groups) == 2 and np.ndim(groups[0]):
        return np.hstack([group_codes(layout, part, argument) for part in groups])
    table = row_values(layout, groups, argument)
    codes = np.column_stack([pd.factorize(column, sort=True)[0] for _, column in table.items()])
    unknown = (codes < 0).any(axis=1)
    if unknown.any():
        raise ValueError(
            f"{argument} is missing in the rows {some(layout.index[unknown])}. Fill it in, or "
            "leave those rows out of the model."
        )
    return codes
