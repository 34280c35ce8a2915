"""GAL files: a line for each unit and its number of neighbours, then a line that lists them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._checks import counted
from ..._typing import Array
from ..core import Weights
from ..ids import check_unique, locate
from .links import Links, unique_ids
from .text import id_texts, quoted

OWN_NAMES = ["unknown", "id"]  # of the map and its column of ids, in the headers written here
Records = Iterator[tuple[int, list[str]]]


def records(lines: list[str]) -> Records:
    """The number and the words of each line that has any."""
    return ((number, words) for number, words in enumerate(map(str.split, lines), 1) if words)


def header_for(weights: Weights) -> str:
    """The header of a GAL or GWT file, in the form that tells GeoDa and spdep to expect ids."""
    return " ".join(["0", str(weights.n), *OWN_NAMES])


def announced_size(line: int, words: list[str]) -> int:
    """The number of units in the header of a GAL or GWT file."""
    size = words[0] if len(words) == 1 else words[1]
    if not (words[0].isdecimal() and is_count(size)):
        raise ValueError(
            f"Line {line} should be a header with the number of units, such as '49' or "
            f"'0 49 map id', but it is {quoted(' '.join(words))}."
        )
    return int(size)


def is_count(word: str) -> bool:
    """Whether ``word`` is a whole number that an array can hold."""
    return word.isdecimal() and len(word) < 19


def read_gal(lines: list[str]) -> Links:
    """The links in the lines of a GAL file."""
    remaining = records(lines)
    header_line, header = next(remaining)
    n = announced_size(header_line, header)
    if n > len(lines):
        raise ValueError(
            f"Line {header_line} announces {n:,} units, but the file has only "
            f"{counted(len(lines), 'line')}. Correct the header, or get the rest of the file."
        )
    names, unit_lines, counts, list_lines, listed = [], [], [], [], []
    for line, words in remaining:
        if len(words) != 2 or not is_count(words[1]):
            raise ValueError(
                f"Line {line} should hold an id and its number of neighbours, but it is "
                f"{quoted(lines[line - 1])}. Check it, and the count of the unit before it."
            )
        count = int(words[1])
        list_line, neighbors = next(remaining, (line + 1, [])) if count else (line, [])
        if len(neighbors) != count:
            raise ValueError(
                f"Line {list_line} lists {counted(len(neighbors), 'neighbour')}, but line {line} "
                f"announces {count:,} for {quoted(words[0])}. Correct the count or the list."
            )
        names.append(words[0])
        unit_lines.append(line)
        counts.append(count)
        list_lines.append(list_line)
        listed += neighbors
    if len(names) != n or n == 0:
        raise ValueError(
            f"Line {header_line} announces {counted(n, 'unit')}, but the file has "
            f"{len(names):,}. Correct the header, or get the rest of the file."
        )
    units, link_lines = unique_ids(names, unit_lines), np.repeat(list_lines, counts)
    columns = neighbor_positions(listed, names, link_lines)
    rows = np.repeat(np.arange(n), counts)
    return Links(units, rows, columns, np.ones(len(rows)), link_lines, n=n)


def neighbor_positions(listed: list[str], names: list[str], lines: Array) -> Array:
    """The position among the units ``names`` of each listed neighbour."""
    known, wanted = pd.Index(names, dtype=object), pd.Index(listed, dtype=object)
    positions = known.get_indexer(wanted)
    if (positions < 0).any():
        check_unique(known, "The file")
        positions[positions < 0] = locate(wanted[positions < 0], known)
    if (positions < 0).any():
        first = int(positions.argmin())
        raise ValueError(
            f"Line {lines[first]} lists the neighbour {quoted(listed[first])}, which is not a "
            "unit of the file. Correct the id, or add the unit."
        )
    return positions


def gal_lines(weights: Weights) -> list[str]:
    """The lines of a GAL file."""
    matrix = weights._matrix
    if np.any(matrix.data != 1):
        raise ValueError(
            "A GAL file holds no values, and these weights are not all 0 or 1. Write a .gwt or "
            ".csv file, or keep just the neighbours: Weights(w.sparse != 0, w.ids).to_file(...)."
        )
    names = id_texts(weights.ids, spaces=False)
    listed = np.array(names, dtype=object)[matrix.indices].tolist()
    lines = [header_for(weights)]
    for name, (start, end) in zip(names, pairwise(matrix.indptr.tolist()), strict=True):
        lines += [f"{name} {end - start}", " ".join(listed[start:end])]
    return lines
