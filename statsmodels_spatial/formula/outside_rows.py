"""Row data that a formula reaches other than by a bare name, as in ``df['a']``."""

import ast
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .columns import plain_values
from .expressions import TRANSFORMS, factors, parse, same_values, value_of
from .fingerprint import reachable
from .libraries import library_name
from .references import references
from .text import names_in

_BY_ROW = {*TRANSFORMS, "I", "Q", "Treatment", "where", "astype", "to_numpy", "abs", "clip"}


def frame_columns(
    text: str, namespace: Mapping[str, object], columns: pd.Index
) -> dict[str, list[str]]:
    """The caller's frames of which ``text`` only takes single columns, with those columns."""
    taken: dict[str, list[str]] = {}
    whole = set()
    for reference in references(text):
        name, table = reference.name, namespace.get(reference.name)
        if name in columns or not isinstance(table, pd.DataFrame):
            continue
        column = reference.column
        if reference.attribute and not hasattr(pd.DataFrame, reference.attribute):
            column = reference.attribute
        if column is not None and column in table.columns and table[column].ndim == 1:
            taken.setdefault(name, []).append(column)
        else:
            whole.add(name)
    for _, source in factors(text, "patsy") if taken else ():
        if not _is_by_row(source, taken):
            whole.update(names_in(source)[0])
    return {name: found for name, found in taken.items() if name not in whole}


def _is_by_row(source: str, frames: Mapping[str, object]) -> bool:
    """False for df['a'].mean() or id.map(df['a']), which need the frame's own rows and labels."""
    tree = parse(source)
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) not in frames:
            return False
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).split(".")[-1]
            if name not in _BY_ROW and not isinstance(vars(np).get(name), np.ufunc):
                return False
    return True


def own_name(name: str, column: str) -> str:
    """The name for a frame's column whose plain name stands for other values."""
    return f"{name}[{column!r}]"


def lined_up(name: str, table: pd.DataFrame, column: str, data: pd.DataFrame) -> pd.Series | None:
    """A column of ``table`` on the rows of ``data``, or None if the table has other rows."""
    values = table[column]
    shared = [c for c in table.columns if c in data.columns]
    if len(table) == len(data) and shared and _agree(table, data, shared):
        return values
    if not table.index.equals(data.index):
        if not table.index.is_unique or not data.index.isin(table.index).all():
            return None
        values = values.reindex(data.index)
    if column in data.columns and not _agree(values.to_frame(), data, [column]):
        ordered = [v.astype(str).sort_values().to_numpy() for v in (values, data[column])]
        if same_values(*ordered):
            raise ValueError(
                f"{own_name(name, column)} has the values of the data's column {column!r} in "
                "another order, and the index does not line them up. Use the column's name alone."
            )
    return values


def _agree(first: pd.DataFrame, second: pd.DataFrame, columns: list[str]) -> bool:
    return all(
        first[c].ndim == second[c].ndim == 1
        and same_values(plain_values(first[c]), plain_values(second[c]))
        for c in columns
    )


def fixed_rows(
    text: str,
    frame: pd.DataFrame,
    namespace: Mapping[str, object],
    engine: str,
    index: pd.Index,
    given: Mapping[str, object],
) -> list[str]:
    """The factors with values that stay in place when the rows of ``frame`` move.

    Those that do not line up with ``index``, the caller's for all rows, are refused. ``given`` has
    the caller's objects, as far as the formula uses them.
    """
    held = {
        name: [part for part in reachable(value) if _may_be_rows(part, len(index))]
        for name, value in given.items()
        if not library_name(value)
    }
    if not any(held.values()):
        return []
    found = []
    for _, source in factors(text, engine):
        parts = [part for names in names_in(source) for n in names for part in held.get(n, [])]
        tree = parse(source) if parts else None
        if tree is None:
            continue
        values = value_of(tree, frame, namespace)
        if values is None and len(frame) == len(index):
            continue  # the engine says why
        order = np.roll(np.arange(len(frame)), 1)
        moved = value_of(tree, frame.iloc[order].reset_index(drop=True), namespace)
        complete = np.asarray(values).shape[:1] == (len(frame),)
        if complete and same_values(moved, np.asarray(values)[order]):
            continue  # a table to look values up in, as in id.map(areas)
        labelled = [p for p in parts if isinstance(p, pd.Series | pd.DataFrame)]
        labelled = [p for p in labelled if len(p) >= len(index)]
        if not (
            complete
            and len(frame) == len(index)
            and all(_in_order(part, index) for part in labelled)
            and same_values(values, value_of(tree, frame.set_axis(index), namespace))
        ):
            raise ValueError(
                f"{source} reads rows from outside the data, which cannot be lined up with the "
                "rows in use: they were sorted, selected or dropped, or have another index. Make "
                "it a column of the data, and use that column's name."
            )
        found.append(source)
    return found


def _in_order(part: pd.Series | pd.DataFrame, index: pd.Index) -> bool:
    """By its labels, unless they have nothing to do with those of the data."""
    return part.index.equals(index) or not part.index.isin(index).any()


def _may_be_rows(value: object, n: int) -> bool:
    if isinstance(value, pd.Series | pd.DataFrame):
        return True
    if isinstance(value, np.ndarray):
        return n in value.shape
    return isinstance(value, list | tuple) and len(value) == n
