"""The links that a file lists, checked and put into a matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import counted, some, warn
from ..._typing import Array, Sparse
from ..columns import count_one_way
from ..convert import entries_with_islands, row_of_entries
from ..core import Weights
from ..ids import as_labels, check_unique, locate, locate_all, parse_ids
from .text import folded, id_texts, number_texts, quoted

LIKE_GEODA = "the file is laid out like GeoDa's, which hold distances"
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)(\.0+|,(?!000$)0+)")  # 1,000 may be a thousand
_WITH_EXPONENT = re.compile(r"(\d)[.,](\d+)[eE]\+(\d{1,3})")


@dataclass
class Links:
    """What a reader found: the units, and for each link its row, column, value and line."""

    units: pd.Index
    rows: Array
    columns: Array
    values: Array
    lines: Array
    labeled: bool = True
    n: int | None = None  # the number of units, if the file states it
    may_be_half: bool = False  # the file may name each pair of neighbours just once
    may_be_distances: str = ""  # why the values may not be weights


def as_ids(texts: list[str]) -> pd.Index:
    """Ids from their text; whole numbers that were saved as 1.0 become integers again."""
    return parse_ids(unformatted(texts) if all(text.endswith(".0") for text in texts) else texts)


def unformatted(texts: list[str]) -> list[str]:
    """Whole numbers without the format of the weights beside them, such as 1.00 or 1.0e+00.

    Not for the layouts that ``to_file`` writes, in which "9501.00" is a code.
    """
    return list(map(_digits, texts)) if all(map(_digits, texts)) else texts


def _digits(text: str) -> str:
    """The whole number that is written with decimals in ``text``, if it lost no digit."""
    if whole := _WHOLE_WITH_POINT.fullmatch(text):
        return whole[1]
    if parts := _WITH_EXPONENT.fullmatch(text):
        decimals, exponent = parts[2], int(parts[3])
        if exponent <= len(decimals) and not decimals[exponent:].strip("0"):
            return parts[1] + decimals[:exponent]
    return ""


def unique_ids(texts: list[str], lines: Sequence[int]) -> pd.Index:
    """The ids ``texts``, which stand on ``lines``; an empty or repeated one is an error."""
    if "" in texts:
        raise ValueError(f"Line {lines[texts.index('')]} lacks an id. Give each unit one.")
    ids = as_ids(texts)
    if not ids.is_unique:
        again = int(ids.duplicated().argmax())
        raise ValueError(
            f"Line {lines[again]} repeats the id {quoted(texts[again])}. Give each unit its own."
        )
    return ids


def from_matrix(matrix: Sparse, ids: pd.Index | None) -> Links:
    """The links in a CSR matrix; its rows count as lines."""
    n, rows = matrix.shape[0], row_of_entries(matrix)
    units = pd.RangeIndex(n) if ids is None else ids
    return Links(units, rows, matrix.indices, matrix.data, rows + 1, ids is not None, n)


def check_announced_units(n: int, n_links: int) -> None:
    """Islands take no room in a sparse file, so only its links can vouch for its size."""
    if n > max(10_000, 10 * n_links):
        raise ValueError(
            f"The file announces {n:,} units but has only {counted(n_links, 'link')}, which "
            "leaves nearly all of them islands. Correct the size."
        )


def from_pairs(
    origins: list[str], targets: list[str], values: Array, lines: Array, is_own: bool
) -> Links:
    """Links between named units, in their order as origins if the file goes through those."""
    codes, names = pd.factorize(np.array(origins + targets, dtype=object))
    texts = names.tolist() if is_own else unformatted(names.tolist())
    merged, units = as_ids(texts).factorize()  # 1.0 and 1.00 are one unit
    rows, columns = np.split(merged[codes], [len(origins)])
    listed = int(rows.max()) + 1
    if units.dtype.kind != "i" and listed < len(units):
        # A target may be another spelling of an origin, such as 1.0 for 1.
        check_unique(units[:listed], "The file")
        same = locate(units, units[:listed])
        new = same < 0
        same[new] = listed + np.arange(new.sum())
        units, columns = as_ids([*units[:listed], *units[new]]), same[columns]
    links = Links(units, rows, columns, values, lines)
    if units.dtype.kind != "i":
        _warn_of_respellings(links)
    returns = _count_returns(rows)
    by_column = returns > 0 and _count_returns(columns) == 0
    is_scattered = by_column or 4 * returns > listed  # more than a few links added by hand
    if by_column and not _rises(units[columns]):
        place_among(links, units[pd.unique(np.r_[columns, rows])])
    elif units.dtype.kind == "i" and (is_scattered or _rises(units[:listed])):
        place_among(links, units.sort_values())
    return links


def _count_returns(positions: Array) -> int:
    """How often the list comes back to a unit that it has left."""
    return int(np.count_nonzero(np.diff(positions))) + 1 - len(pd.unique(positions))


def _rises(ids: pd.Index) -> bool:
    return bool(ids.dtype.kind == "i" and ids.is_monotonic_increasing)


def _warn_of_respellings(links: Links) -> None:
    """A list of links has no list of units to show up a slip in an id."""
    keys = pd.Index([folded(unit).rstrip(".") for unit in links.units])
    if keys.is_unique:
        return
    at_both_ends = np.isin(np.arange(len(keys)), np.intersect1d(links.rows, links.columns))
    for unit in np.flatnonzero(keys.duplicated(keep=False) & ~at_both_ends)[:1]:
        line = links.lines[(links.rows == unit) | (links.columns == unit)][0]
        warn(
            f"The ids {some(links.units[keys == keys[unit]])} were read as different units. "
            f"If they are one, correct the spelling on line {line}."
        )


def to_pairs(weights: Weights, *, spaces: bool) -> tuple[list[str], list[str], list[str]]:
    """Origins, targets and values. An island has a zero link to itself, which keeps its place."""
    names = np.array(id_texts(weights.ids, spaces=spaces), object)
    rows, columns, values = entries_with_islands(weights._matrix)
    return names[rows].tolist(), names[columns].tolist(), number_texts(values)


def place_among(links: Links, units: pd.Index) -> None:
    """Renumber the links for ``units``, which include all of their own."""
    positions = locate_all(links.units, units, "The file", "the list ids=")
    links.units, links.rows, links.columns = units, positions[links.rows], positions[links.columns]


def to_weights(
    links: Links, ids: Any, symmetric: bool | None, binary: bool | None, drop_diagonal: bool
) -> Weights:
    """The weights that ``links`` describe."""
    if ids is not None:
        _use_ids(links, as_labels(ids))
    elif links.n is not None and links.n != len(links.units):
        _add_unnamed_islands(links, links.n)
    values = links.values
    _check_finite(links, skip_diagonal=bool(binary or drop_diagonal))
    if binary:
        values = (values != 0) | _zeros_are_links(links)
    if binary or drop_diagonal:
        values = np.where(links.rows == links.columns, 0, values)
    matrix = _matrix(links, values.astype(float))
    if symmetric:
        matrix = _mirrored(matrix, links)
    weights = Weights(matrix, links.units if links.labeled else None)
    if symmetric is None and links.may_be_half and count_one_way(matrix) == matrix.nnz:
        warn(
            "No link in the file is returned. Pass symmetric=True if it names each pair of "
            "neighbours once, or symmetric=False if the links do run one way."
        )
    if binary is None and links.may_be_distances and np.any(matrix.data != 1):
        warn(
            f"The values were read as weights, but they may be distances: {links.may_be_distances}."
            " Pass binary=True to give every link the weight 1, or binary=False to keep them."
        )
    return weights


def _check_finite(links: Links, skip_diagonal: bool) -> None:
    """Binary files can hold missing values, which would otherwise count as links."""
    wrong = ~np.isfinite(links.values)
    if skip_diagonal:
        wrong &= links.rows != links.columns
    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(
            f"Line {links.lines[first]} has a missing or infinite weight, from "
            f"{_name(links, links.rows[first])} to {_name(links, links.columns[first])}. Write 0 "
            "for units that are not neighbours, and on the diagonal."
        )


def _zeros_are_links(links: Links) -> bool:
    """Whether listed zeros are distances between units at one place, or mark non-neighbours."""
    between = links.rows != links.columns
    values, zeros = links.values[between], between & (links.values == 0)
    if not links.may_be_distances or not zeros.any():
        return False
    n = len(np.union1d(links.rows, links.columns))
    ends = np.sort([links.rows[between], links.columns[between]], axis=0).astype(np.int64)
    lists_all_pairs = len(np.unique(ends[0] * len(links.units) + ends[1])) == n * (n - 1) // 2
    if lists_all_pairs or 2 * zeros.sum() > len(values) or np.isin(values, (0, 1)).all():
        return False
    if links.may_be_distances != LIKE_GEODA:
        warn(
            f"{counted(int(zeros.sum()), 'pair')} with the value 0, the first on line "
            f"{links.lines[zeros][0]}, became links, as units at a distance of zero. If 0 marks "
            "units that are not neighbours, call the column of values 'weight'."
        )
    return True


def _use_ids(links: Links, ids: pd.Index) -> None:
    check_unique(ids, "ids=")
    if links.n is not None and links.n != len(ids):
        raise ValueError(
            f"The file has {counted(links.n, 'unit')} but ids= has {len(ids):,}. Give the id of "
            "every unit; Weights.subset takes some of them."
        )
    if links.labeled:
        place_among(links, ids)
    links.units, links.labeled = ids, True


def _add_unnamed_islands(links: Links, n: int) -> None:
    """Other programs leave islands out of a GWT file; only in a numbering can they be named."""
    units = links.units
    problem = f"The header announces {counted(n, 'unit')} but the links name {len(units):,}."
    if units.dtype.kind == "i" and len(units) < n <= 2 * len(units):
        first = 0 if 0 in units else 1
        numbering = pd.RangeIndex(first, first + n)
        if units.isin(numbering).all():
            warn(
                f"{problem} The units were taken to be numbered from {first}, with the islands "
                f"{some(numbering.difference(units))}. Pass ids= to name all the units."
            )
            place_among(links, numbering)
            return
    islands = ", or pass ids= with all the units if the rest are islands" * (n > len(units))
    raise ValueError(f"{problem} Correct line 1{islands}.")


def _name(links: Links, unit: int) -> str:
    return some(links.units[[unit]]) if links.labeled else f"unit {unit + 1}"


def _matrix(links: Links, values: Array) -> Sparse:
    rows, columns, n = links.rows, links.columns, len(links.units)
    own = np.flatnonzero((rows == columns) & (values != 0))
    if own.size:
        raise ValueError(
            f"Line {links.lines[own[0]]} makes {_name(links, rows[own[0]])} its own neighbour. "
            "The diagonal must be zero. Check that rows and columns line up, or pass "
            "drop_diagonal=True if these are kernel weights."
        )
    matrix = sparse.csr_array((values, (rows, columns)), shape=(n, n))
    if matrix.nnz < len(values):
        again = int(pd.Index(rows.astype(np.int64) * n + columns).duplicated().argmax())
        raise ValueError(
            f"Line {links.lines[again]} repeats the link from {_name(links, rows[again])} to "
            f"{_name(links, columns[again])}. List each link once."
        )
    matrix.eliminate_zeros()
    return matrix


def _mirrored(matrix: Sparse, links: Links) -> Sparse:
    linked = matrix.astype(bool)
    returned = matrix.multiply(linked.T).tocsr()
    rows, columns = (returned != returned.T).nonzero()
    if rows.size:
        line = links.lines[(links.rows == rows[0]) & (links.columns == columns[0])][0]
        raise ValueError(
            f"Line {line} gives {_name(links, rows[0])} and {_name(links, columns[0])} a weight "
            "that differs from the one the other way. Make them equal, or drop symmetric=True."
        )
    return matrix + (matrix - returned).T
