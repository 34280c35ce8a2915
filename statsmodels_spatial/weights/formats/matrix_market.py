"""Matrix Market files. SciPy's reader adds up repeated links, and takes 0,5 for 0."""

import numpy as np
import pandas as pd

from ..._checks import counted
from ..._typing import Array
from .gal import is_count, records
from .links import Links, check_announced_units
from .text import parse_numbers, quoted

_BANNER = "%%matrixmarket"
_KINDS = [
    {"matrix"},
    {"coordinate", "array"},
    {"real", "double", "integer", "unsigned-integer", "pattern"},
    {"general", "symmetric"},
]
Entries = list[tuple[int, list[str]]]


def has_banner(lines: list[str]) -> bool:
    """Whether one of the first lines announces Matrix Market."""
    return any(_BANNER in line[:100].lower() for line in lines[:30])


def read_matrix_market(lines: list[str], decimal: str | None) -> Links:
    """The links in the lines of a file; its units have no ids."""
    (first, banner), *rest = records(lines)
    kinds = [word.lower() for word in banner[1:]]
    known = len(kinds) == 4 and all(kind in _KINDS[i] for i, kind in enumerate(kinds))
    if banner[0].lower() != _BANNER or not known:
        raise ValueError(
            f"Line {first} should be like '%%MatrixMarket matrix coordinate real general', for a "
            f"general or symmetric matrix of real numbers, but it is {quoted(lines[first - 1])}."
        )
    is_full, is_half = kinds[1] == "array", kinds[3] == "symmetric"
    entries = [(line, words) for line, words in rest if not words[0].startswith("%")]
    n = _size(entries, first, is_full, is_half)
    entries = entries[1:]
    has_values = is_full or kinds[2] != "pattern"
    width = 1 if is_full else 2 + has_values
    for line, words in entries:
        if len(words) != width:
            raise ValueError(
                f"Line {line} should hold {counted(width, 'number')}, separated by spaces, but it "
                f"is {quoted(lines[line - 1])}."
            )
    numbers = np.array([line for line, _ in entries], dtype=int)
    texts = [words[-1] if has_values else "1" for _, words in entries]
    values = parse_numbers(texts, numbers, decimal)
    if is_full:  # column by column
        columns, rows = np.triu_indices(n) if is_half else np.divmod(np.arange(n * n), n)
    else:
        rows, columns = _positions(entries, 0, n), _positions(entries, 1, n)
    if is_half:
        off = rows != columns
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        values, numbers = np.r_[values, values[off]], np.r_[numbers, numbers[off]]
    return Links(pd.RangeIndex(n), rows, columns, values, numbers, labeled=False, n=n)


def _size(entries: Entries, first: int, is_full: bool, is_half: bool) -> int:
    """The number of units, once the file has as many entries as it announces."""
    line, words = entries[0] if entries else (first + 1, [])
    if len(words) != 3 - is_full or not all(map(is_count, words)) or words[0] != words[1]:
        raise ValueError(
            f"Line {line} should give the size of a square matrix, such as "
            f"'49 49{'' if is_full else ' 236'}', but it is {quoted(' '.join(words))}."
        )
    n, count = int(words[0]), int(words[-1])
    if is_full:
        count = n * (n + 1) // 2 if is_half else n * n
    if count != len(entries) - 1:
        raise ValueError(
            f"Line {line} announces {counted(count, 'entry', 'entries')}, but the file has "
            f"{len(entries) - 1:,}. Correct that line, or get the rest of the file."
        )
    check_announced_units(n, count)
    return n


def _positions(entries: Entries, place: int, n: int) -> Array:
    for line, words in entries:
        if not (is_count(words[place]) and 1 <= int(words[place]) <= n):
            raise ValueError(
                f"Line {line} has {quoted(words[place])} for a row or a column. "
                f"Number them from 1 to {n}."
            )
    return np.array([int(words[place]) - 1 for _, words in entries], dtype=int)
