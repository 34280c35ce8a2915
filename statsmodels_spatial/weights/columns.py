"""Tables whose columns are not headed by the ids, but numbered: m1, m2, ... or 0, 1, ..."""

import os
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._checks import some, warn
from .._typing import Array, Sparse
from .ids import is_in_order, permutation_of

_UNNAMED = re.compile(r"|Unnamed: \d+|\.\.\.1")
_COUNTER = re.compile(_UNNAMED.pattern + r"|index|_n|nos?\.?|nr\.?|#|row", re.IGNORECASE)
_ID = re.compile(r".*(id|code|name|fips)", re.IGNORECASE)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")


def _count_on(names: Sequence[str]) -> int:
    """How many of the first names count up from 0 or 1, after one prefix."""
    longest = 0
    # The prefix may end in a digit (W11, W12 for a matrix W1), or the numbers be padded (m01).
    for pattern in (r"(.*\D\d*|)([01])", r"(.*\D)(0+[01])"):
        if start := re.fullmatch(pattern, names[0]):
            prefix, first, width = start[1], int(start[2]), len(start[2])
            breaks = (i for i, name in enumerate(names) if name != f"{prefix}{first + i:0{width}}")
            longest = max(longest, next(breaks, len(names)))
    return longest


def are_numbered(names: Sequence[str]) -> bool:
    """Whether ``names`` count up from 0 or 1, after one prefix."""
    return len(names) > 1 and _count_on(names) == len(names)


def numbered_block(names: Sequence[str], n: int) -> range | None:
    """Where exactly ``n`` numbered names stand in a row."""
    start = 0
    while n > 1 and start + n <= len(names):
        count = _count_on(names[start:])
        if count == n:
            return range(start, start + n)
        start += max(count, 1)
    return None


def id_first(names: list[str], first_column: list[str]) -> list[str]:
    """id, v1, v2 for v1, v2, v3 if the first holds ids, as when Stata imports a bare table."""
    n = len(first_column)
    is_one_wider = n > 1 and len(names) == n + 1 and are_numbered(names)
    if (
        not is_one_wider
        or len(set(first_column)) < n
        or any(map(_FRACTION.fullmatch, first_column))
    ):
        return names
    return ["id", *(names[1:] if names[0][-1] == "0" else names[:-1])]


def is_counter_name(name: str) -> bool:
    """Whether ``name`` is what programs and people write above row numbers."""
    return bool(_COUNTER.fullmatch(name))


def check_no_id_column(names: Sequence[str]) -> None:
    """With a row too many, a column of ids would pass for the weights of a unit called "id"."""
    if are_numbered(names[1:]) and (_ID.fullmatch(names[0]) or is_counter_name(names[0])):
        raise ValueError(
            f"There are {len(names):,} rows but {len(names) - 1:,} numbered columns beside "
            f"{names[0]!r}. Give each unit one row and one column, and remove notes and totals."
        )


def id_column(names: Sequence[str], block: range, others: Mapping[int, list[str]]) -> int | None:
    """Which of the columns beside the block holds the ids.

    It is the one that holds the numbers of the columns, or else the first that can. Row numbers
    serve only if there is nothing else.
    """
    heads = set(names[block.start : block.stop])
    for j, cells in others.items():
        if set(cells) == heads and not _UNNAMED.fullmatch(names[j]):
            return j
    possible = [
        j
        for j, cells in others.items()
        if (j < block.start or _ID.fullmatch(names[j]))
        and all(cells)
        and len(set(cells)) == len(cells)
        and (_ID.fullmatch(names[j]) or not all(map(_FRACTION.fullmatch, cells)))
    ]
    counters = [j for j in others if is_counter_name(names[j]) and are_numbered(others[j])]
    if len(counters) < len(others):
        # If the other columns are no ids, row numbers in their place would hide that.
        possible = [j for j in possible if j not in counters]
    return next(iter(possible), None)


def named_after(names: Sequence[str], ids: pd.Index) -> Array | None:
    """The unit of each column, if the names are the ids as Stata spells them: w11, newyork."""
    shared = re.sub(r"\d+$", "", os.path.commonprefix(list(names)))
    keys = pd.Index([_letters(str(label)) for label in ids], dtype=object)
    for prefix in ("", shared) if keys.is_unique else ():
        bare = pd.Index([_letters(name.removeprefix(prefix)) for name in names], dtype=object)
        if (units := permutation_of(bare, keys)) is not None:
            return units
    return None


def _letters(text: str) -> str:
    return re.sub(r"[^\w.]|_", "", text.casefold())


def numbered_units(matrix: Sparse, names: Sequence[str], ids: pd.Index) -> Array:
    """The unit of each numbered column: its position, unless its number proves to be its id.

    The two differ where the ids are those numbers in another order.
    """
    in_order = np.arange(len(ids))
    by_id = permutation_of(pd.Index(in_order + int(names[0][-1])), ids)
    if by_id is None or is_in_order(by_id):
        return in_order
    moved = matrix[:, np.argsort(by_id)]
    even_as_is, even_moved = (np.ptp(m.diagonal()) == 0 for m in (matrix, moved))
    if even_as_is != even_moved:
        return in_order if even_as_is else by_id
    if count_one_way(moved) == 0 < count_one_way(matrix):
        return by_id
    if count_one_way(moved) <= count_one_way(matrix) and (moved != matrix).nnz:
        warn(
            f"The columns {some(names, 3)} were taken to be in the order of the rows, whose ids "
            f"are {some(ids, 3)}. If their numbers are ids, head them with the ids alone."
        )
    return in_order


def count_one_way(matrix: Sparse) -> int:
    """The number of links that are not returned."""
    linked = matrix.astype(bool)
    return int((linked > linked.T).nnz)
