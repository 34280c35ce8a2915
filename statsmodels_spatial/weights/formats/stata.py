"""Stata's data sets, and the text that spmatrix and spmat export: n, then a line for each unit."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import islice, product
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd

from ..._checks import check_dense_size, counted, some
from ..columns import are_numbered
from ..convert import to_matrix
from ..core import Weights
from .cells import Cells, cells_of
from .edge_list import is_edge_list, read_edge_list
from .gal import is_count, neighbor_positions
from .links import Links, as_ids, from_matrix, unique_ids
from .matrix import matrix_rows, read_matrix
from .text import damaged, id_texts, is_number, quoted, rough_value

_WIDEST_EDGE_LIST = 30


def read_dta(path: Path, format: str | None) -> Links:
    """The links in a data set that is a matrix, with or without ids, or a list of links."""
    frame = _data_set(path.read_bytes())
    n, width = frame.shape
    if format == "edges" or (format is None and width <= _WIDEST_EDGE_LIST):
        cells = cells_of(frame)
        if format == "edges" or is_edge_list(cells):
            return read_edge_list(cells, True, ".")
    if width < n or n < 2:
        raise ValueError(
            f"The data set has {counted(n, 'observation')} of {counted(width, 'variable')} "
            f"({some(frame.columns, 4)}). Weights have a variable for each observation, or the "
            "variables from, to and weight."
        )
    if list(frame.columns) == _excel_letters(width):
        frame.columns = [*frame.columns[: width - n], *(f"v{i + 1}" for i in range(n))]
    matrix, ids = to_matrix(frame)
    if ids is None or (width == n and are_numbered(list(frame.columns))):
        return from_matrix(matrix, None)
    return from_matrix(matrix, as_ids([str(label).strip() for label in ids]))


def _data_set(content: bytes) -> pd.DataFrame:
    try:
        n, width = _announced_shape(content)
        if max(n, 1) * max(width, 1) > len(content):
            raise ValueError(f"it is too short for {n:,} observations of {width:,} variables")
        return pd.read_stata(BytesIO(content), convert_categoricals=False, convert_dates=False)
    except Exception as error:  # pandas lets through whatever a damaged file causes
        raise damaged(".dta file", error) from None


def _announced_shape(content: bytes) -> tuple[int, int]:
    if not content.startswith(b"<stata_dta>"):
        order = ">" if content[1] == 1 else "<"
        width, n = struct.unpack_from(order + ("HH" if content[0] == 102 else "HI"), content, 4)
        return n, width
    order = ">" if content[52:55] == b"MSF" else "<"
    layout = {b"117": "H7xI", b"119": "I7xQ", b"121": "I7xQ"}.get(content[28:31], "H7xQ")
    width, n = struct.unpack_from(order + layout, content, 70)
    return n, width


def _excel_letters(count: int) -> list[str]:
    """The names that ``import excel`` gives: A to Z, AA, AB, ..."""
    names = ("".join(name) for size in (1, 2, 3) for name in product(ascii_uppercase, repeat=size))
    return list(islice(names, count))


def _trimmed(cells: Cells) -> Cells:
    """Without the blank cells with which a spreadsheet fills up short lines."""
    ends = (next(j for j in range(len(row), 0, -1) if row[j - 1]) for row in cells.rows)
    return replace(cells, rows=[row[:end] for row, end in zip(cells.rows, ends, strict=True)])


def is_stata_text(cells: Cells) -> bool:
    """Whether a count stands alone above rows of numbers that are not a list of links."""
    first = [cell for cell in cells.rows[0] if cell]
    if len(cells.rows) < 3 or len(first) not in (1, 3) or not all(map(is_count, first)):
        return False
    header, *rows = _trimmed(cells).rows
    if header != first or any("" in row for row in rows) or not all(map(is_number, rows[0][1:])):
        return False
    n, width = int(first[0]), max(map(len, rows))
    if width > 3:
        if all(len(row) <= i + 2 for i, row in enumerate(rows)):
            return False  # the lower half of a matrix, whose first row is just an id
        return n > 1 and (len(first) == 1 or n == len(rows))
    if len(first) > 1 or n != len(rows):
        return False
    if all(len(row) >= n and rough_value(row[i - n]) == 0 for i, row in enumerate(rows)):
        return True
    ids = {row[0] for row in rows}
    return len(ids) == n and all(len(ids.intersection(row)) == len(row) for row in rows)


def read_stata_text(cells: Cells, decimal: str | None) -> Links:
    """The links in an exported matrix, with or without ids, or in a list of neighbours."""
    table = _trimmed(cells)
    header, line, body = table.rows[0], table.lines[0], table.below(1)
    if len(header) != 1 or not is_count(header[0]):
        raise ValueError(
            f"Line {line} should hold just the number of units, but it is "
            f"{quoted(' '.join(header))}. If the matrix is banded, export it in full."
        )
    n = int(header[0])
    if n != len(body.rows) or n == 0:
        raise ValueError(
            f"Line {line} announces {counted(n, 'unit')}, but the file has "
            f"{counted(len(body.rows), 'row')}. Correct that line, remove notes, or get the rest "
            "of the file. If it is not an export from Stata, pass format=."
        )
    width = sorted(map(len, body.rows))[n // 2]
    if width < n or _lists_ids(body):
        return _neighbor_lists(body)
    width = min(width, n + 1)
    for number, row in zip(body.lines, body.rows, strict=True):
        if len(row) != width or "" in row:
            raise ValueError(
                f"Line {number} has {counted(sum(map(bool, row)), 'cell')}, not {width:,}. Give "
                f"each row {'its id and ' * (width > n)}a weight for each of the {n:,} units."
            )
    links = read_matrix(body, False, width > n, decimal)
    links.n = n
    return links


def _lists_ids(body: Cells) -> bool:
    """Whether long rows are lists of neighbours all the same, among units that nearly all touch."""
    ids = set(body.column(0))
    is_distinct = len(ids) == len(body.rows) and "0" not in ids
    return is_distinct and all(len(ids.intersection(row)) == len(row) for row in body.rows)


def _neighbor_lists(body: Cells) -> Links:
    names, counts = body.column(0), [len(row) - 1 for row in body.rows]
    units, lines = unique_ids(names, body.lines), np.repeat(body.lines, counts)
    columns = neighbor_positions([name for row in body.rows for name in row[1:]], names, lines)
    rows = np.repeat(np.arange(len(names)), counts)
    return Links(units, rows, columns, np.ones(len(rows)), lines, n=len(names))


def stata_lines(weights: Weights) -> Iterator[str]:
    """The lines of a file for ``spmatrix import``; units without ids are numbered from 1."""
    check_dense_size(weights.n, "Stata's text form", "Write a .gwt file, which spmat imports.")
    if weights._labels is None:
        weights = Weights(weights, range(1, weights.n + 1))
    names = id_texts(weights.ids, spaces=True)
    if words := [name for name in names if not name.removeprefix("-").removesuffix(".0").isdigit()]:
        raise ValueError(
            f"Stata's ids are whole numbers, unlike {some(words)}. Give others, with "
            "Weights(w, ids=...)."
        )
    yield str(weights.n)
    yield from map(" ".join, islice(matrix_rows(weights), 1, None))
