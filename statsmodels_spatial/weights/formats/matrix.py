"""Square matrices in a table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import check_dense_size, counted, some, warn
from ..._typing import Array
from ..columns import (
    are_numbered,
    check_no_id_column,
    id_first,
    is_counter_name,
    named_after,
    numbered_units,
)
from ..core import Weights
from ..ids import check_unique, locate, permutation_of
from .cells import Cells, Id
from .links import Links, as_ids, unformatted, unique_ids
from .matrix_layout import header_and_labels, loose_key, with_one_id_column, without_margins
from .text import id_texts, is_number, is_word, number_texts, parse_numbers, quoted, rough_value

_TOTAL = re.compile(r"((row|column|grand) )?(totals?|sums?|jumlah)", re.IGNORECASE)
_PREFIXED_BY_R = re.compile(r"X\d+")


def read_matrix(
    cells: Cells, header: bool | None, labels: bool | None, decimal: str | None
) -> Links:
    """The links in a square table, with or without ids above it and beside it."""
    if False not in (header, labels):
        cells = _with_id_head(cells)
    numbered = None if False in (header, labels) else with_one_id_column(cells)
    if numbered:
        header = labels = True
    whole = numbered or without_margins(cells)
    filled = whole.filled_columns()
    table = whole.only(filled)
    if _lacks_corner(table):
        table.rows = [["", *table.rows[0]], *table.rows[1:]]
    header, labels = header_and_labels(table, header, labels)
    if len(table.rows) == header:
        raise ValueError(f"Line {table.lines[0]} is a header, but no rows follow it.")
    row_names = table.column(0)[header:] if labels else None
    if header and row_names:
        table = _without_remarks(table, row_names)
    body = table.below(header, labels)
    has_zeros = _has_zeros(body)
    if not header and not has_zeros and not _writes_diagonal(body):
        body = _with_blank_columns(whole, filled, labels)
    names = table.rows[0][labels:] if header else None
    by_position = _merely_numbered(table.rows[0], row_names) if header and row_names else False
    heads = None if by_position else names
    if row_names and heads is None:
        row_names = unformatted(row_names)
    units, row_units, column_units = _units(body, heads, row_names, table.lines[0], has_zeros)
    n = len(column_units)
    _check_row_lengths(body, n, has_zeros)
    rows, columns, texts = _entries(body)
    lines = np.array(body.lines)[rows]
    values = parse_numbers(texts, lines, decimal, body.separator)
    if row_names:
        _check_no_totals(row_names[-1], body.lines[-1], values, rows == len(row_names) - 1)
    if by_position and names:
        matrix = sparse.csr_array((values, (rows, columns)), shape=(n, n))
        column_units = numbered_units(matrix, names, units)
    if has_zeros:
        _warn_of_blanks(body, row_units, column_units)
    links = Links(units, row_units[rows], column_units[columns], values, lines, n=n)
    links.labeled, links.may_be_half = not isinstance(units, pd.RangeIndex), _has_blanks(body, n)
    return links


def _with_id_head(cells: Cells) -> Cells:
    """With a name above the ids, if their column was numbered along with the others."""
    top, *body = cells.rows
    if not is_word(top[0]):
        return cells
    return replace(cells, rows=[id_first(top, cells.column(0)[1:]), *body])


def _lacks_corner(table: Cells) -> bool:
    """Whether the header names the units but not the labels, as R's write.table leaves it."""
    names, body = [cell for cell in table.rows[0] if cell], table.rows[1:]
    n = len(body)
    starts_early = bool(table.rows[0][0]) and not any(table.rows[0][n:])
    is_distinct = len(set(names)) == len(names) == n
    if not (n > 1 and starts_early and is_distinct and all(len(row) > n for row in body)):
        return False
    same = set(map(loose_key, names)) == {loose_key(row[0]) for row in body}
    return same or (is_word(names[0]) and are_numbered(names))


def _without_remarks(table: Cells, row_names: list[str]) -> Cells:
    """The table without columns of text, such as the names of the units beside their codes."""
    known, body = set(map(loose_key, row_names)), table.below(1)
    kept = [0]
    for j in range(1, max(map(len, table.rows))):
        name = table.rows[0][j] if j < len(table.rows[0]) else ""
        is_unit = bool(name) and loose_key(name) in known
        if is_unit or not any(body.column(j)) or any(map(is_number, body.column(j))):
            kept.append(j)
    return table.only(kept) if len(kept) == len(row_names) + 1 else table


def _has_zeros(body: Cells) -> bool:
    """Whether zeros are written out, and not just on the diagonal."""
    return any(sum(rough_value(cell) == 0 for cell in row) > 1 for row in body.rows[:50])


def _writes_diagonal(body: Cells) -> bool:
    """Then an island has a cell too, and blank rows and columns are only a margin."""
    is_square = max(map(len, body.rows)) == len(body.rows)
    return is_square and all(i < len(row) and row[i] for i, row in enumerate(body.rows))


def _has_blanks(body: Cells, n: int) -> bool:
    return any(len(row) < n or "" in row[:n] for row in body.rows)


def _with_blank_columns(whole: Cells, filled: list[int], labels: bool) -> Cells:
    """The weights where blanks stand for zeros, so that a blank column may be an island's."""
    if labels:
        return whole.below(0, filled[0] + 1)
    width = max(map(len, whole.rows))
    first, last = filled[0], filled[-1]
    # An island at either end has a blank row as well as a blank column.
    while first > 0 and whole.lines[0] - (filled[0] - first) - 1 in whole.blank_lines:
        first -= 1
    while last < width - 1 and whole.lines[-1] + (last - filled[-1]) + 1 in whole.blank_lines:
        last += 1
    if (first, last) != (filled[0], filled[-1]):
        warn(
            "Blank rows and columns at the edge of the matrix were read as islands. "
            "If they are a margin, delete them or write out the zeros."
        )
    return whole.only(list(range(first, last + 1)))


def _units(
    body: Cells, names: list[str] | None, row_names: list[str] | None, line: int, has_zeros: bool
) -> tuple[pd.Index, Array, Array]:
    """The ids (a range if there are none), and the unit of each row and of each column."""
    if row_names is not None:
        units, in_order = unique_ids(row_names, body.lines), np.arange(len(row_names))
        if names is None:
            return units, in_order, in_order
        unique_ids(names, [line] * len(names))
        return _reconcile(names, row_names, line, body.lines)
    n = max(map(len, body.rows)) if names is None else len(names)
    if names is None and has_zeros:
        n = int(np.median([len(row) for row in body.rows]))
    linked = np.arange(n) if has_zeros or len(body.rows) >= n else np.array(body.filled_columns())
    if len(linked) != len(body.rows):
        raise ValueError(
            f"The matrix from line {line} to line {body.lines[-1]} is not square: it has "
            f"{counted(len(body.rows), 'row')} and {counted(n, 'column')} of weights. Remove "
            "notes and totals, or say how it is laid out with header=, labels=, sep= or format=."
        )
    check_no_id_column(names or [])
    units = pd.RangeIndex(n) if names is None else _header_ids(names, line)
    return units, linked, np.arange(n)


def _is_numbering(names: list[str], prefix: str = "", first: int = 1) -> bool:
    return names == [f"{prefix}{first + i}" for i in range(len(names))]


def _is_stand_in(names: list[str]) -> bool:
    """Whether ``names`` are what R, pandas or Excel give to columns that have none."""
    numbered = any(_is_numbering(names, prefix) for prefix in ("", "V", "X", "Column"))
    return numbered or _is_numbering(names, first=0)


def _merely_numbered(header: list[str], row_names: list[str]) -> bool:
    """Whether the header counts the columns, and leaves it to the rows to name the units."""
    corner, *names = header
    if len(names) != len(row_names) or not are_numbered(names):
        return False
    units = as_ids(row_names)
    shared = len(set(map(loose_key, names)) & {loose_key(str(unit)) for unit in units})
    if shared == len(names):
        return False
    if _is_stand_in(row_names) and not _is_stand_in(names):
        return not is_counter_name(corner)
    # Where most numbers are ids too, the rest may be slips, unless the order is beyond doubt.
    rising = units.dtype.kind == "i" and units.is_monotonic_increasing
    return 2 * shared <= len(names) or rising or (names[0] == "0" and 0 not in units)


def _header_ids(names: list[str], line: int) -> pd.Index:
    if _is_stand_in(names) and not is_number(names[0]):
        return pd.RangeIndex(len(names))
    if all(map(_PREFIXED_BY_R.fullmatch, names)):
        warn(
            f"The X of {some(names, 3)} on line {line} was taken to be R's and was dropped. "
            "If it is part of the ids, add a column of them."
        )
        names = [name[1:] for name in names]
    return unique_ids(names, [line] * len(names))


def _reconcile(
    names: list[str], row_names: list[str], line: int, lines: list[int]
) -> tuple[pd.Index, Array, Array]:
    """Match the columns to the rows by name, or by position if the rows are merely numbered."""
    units, in_order = as_ids(row_names), np.arange(len(row_names))
    check_unique(units, "The file")
    found = locate(as_ids(names), units)
    keys = pd.Index(list(map(loose_key, row_names)))
    loosely = keys.get_indexer(list(map(loose_key, names))) if keys.is_unique else found
    for positions in (found, loosely):
        if permutation_of(pd.Index(positions), pd.RangeIndex(len(units))) is not None:
            return units, in_order, positions
    if len(names) == len(units) and 2 * (found >= 0).sum() <= len(units):
        if _is_stand_in(row_names):
            return _header_ids(names, line), in_order, in_order
        if (after_prefix := named_after(names, units)) is not None:
            return units, in_order, after_prefix
    found = np.where(found < 0, loosely, found)
    problems = []
    if (strays := np.setdiff1d(in_order, found)).size:
        label = quoted(row_names[strays[0]])
        problems.append(f"Line {lines[strays[0]]} is labelled {label}, which heads no column.")
    if unknown := [name for name, row in zip(names, found, strict=True) if row < 0]:
        problems.append(f"Line {line} has columns that label no row: {some(unknown)}.")
    raise ValueError(
        f"{' '.join(problems) or f'Line {line} names a unit twice.'} Give rows and columns the "
        "same ids, and remove notes and totals."
    )


def _check_row_lengths(body: Cells, n: int, has_zeros: bool) -> None:
    for line, row in zip(body.lines, body.rows, strict=True):
        if any(row[n:]) or (has_zeros and len(row) < n):
            raise ValueError(
                f"Line {line} has {counted(len(row), 'cell')} for weights, but there are "
                f"{counted(n, 'unit')}. Give each row one cell for each unit, and no decimal "
                "commas if commas separate the cells."
            )


def _entries(body: Cells) -> tuple[Array, Array, list[str]]:
    """The row, the column and the text of each cell that is not plainly zero."""
    counts, columns, texts = [], [], []
    for row in body.rows:
        kept = [j for j, cell in enumerate(row) if cell and cell != "0"]
        counts.append(len(kept))
        columns += kept
        texts += [row[j] for j in kept]
    return np.repeat(np.arange(len(counts)), counts), np.array(columns, dtype=int), texts


def _check_no_totals(label: str, line: int, values: Array, in_last_row: Array) -> None:
    # With a column of totals as well, every weight is counted three or four times.
    share = values[in_last_row].sum() / (values.sum() or np.inf)
    if _TOTAL.fullmatch(label) and np.isclose(share, [1 / 2, 1 / 3], rtol=1e-3).any():
        raise ValueError(f"Line {line} holds totals. Remove the totals of rows and columns.")


def _warn_of_blanks(body: Cells, row_units: Array, column_units: Array) -> None:
    for line, row, unit in zip(body.lines, body.rows, row_units, strict=True):
        if "" in row and any(
            not cell and other != unit for cell, other in zip(row, column_units, strict=False)
        ):
            warn(
                f"Line {line} has a blank cell, though the file writes out other zeros. Blanks "
                "were read as 0; fill them in if they are missing values."
            )
            return


def matrix_rows(weights: Weights) -> Iterator[list[str]]:
    """The rows of a square table with ids above it and beside it."""
    check_dense_size(weights.n, "A square table", "Pass format='edges'.")
    matrix, names = weights._matrix, list(map(Id, id_texts(weights.ids, spaces=True)))
    yield [Id("id"), *names]
    for name, (start, end) in zip(names, pairwise(matrix.indptr), strict=True):
        row = np.full(weights.n, "0", dtype=object)
        row[matrix.indices[start:end]] = number_texts(matrix.data[start:end])
        yield [name, *row]
