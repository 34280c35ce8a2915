"""Edge lists: a table with a row for each link."""

import re
from collections.abc import Iterator

import numpy as np

from ..._checks import some, warn
from ..core import Weights
from .cells import TITLE_ROWS, Cells, Id
from .links import Links, from_pairs, place_among, to_pairs
from .text import is_number, is_word, parse_numbers, quoted, rough_value

_HEADER = ["focal", "neighbor", "weight"]
_NEIGHBOR = "neighbou?r"
_COLUMN_NAMES = [
    ("focal", _NEIGHBOR),
    ("from", "to"),
    ("source", "target"),
    ("origin", "dest|destination"),
    ("id|unit|region", f"{_NEIGHBOR}|nid"),
    ("i", "j"),
]
_WEIGHT = "weights?|w|wij|value"


def _column_named(row: list[str], pattern: str) -> int | None:
    name = re.compile(f"({pattern})([ _.]?id)?", re.IGNORECASE)
    return next((j for j, cell in enumerate(row) if name.fullmatch(cell)), None)


def _named_header(cells: Cells) -> tuple[int, int, int] | None:
    """The row of a header with well-known names, and the columns of the origin and the target."""
    if cells.rows[0] == _HEADER:
        return 0, 0, 1
    for top, row in enumerate(cells.rows[:TITLE_ROWS]):
        ends = [tuple(_column_named(row, name) for name in names) for names in _COLUMN_NAMES]
        for origin, target in [*ends, _arcgis_ends(row, cells.below(top + 1))]:
            if origin is None or target is None:
                continue
            # The units of a matrix may be called i and j, too.
            later = cells.below(top + 1)
            is_square = sum(map(bool, row)) >= max(len(later.rows), 6)
            if not is_square and not {row[origin], row[target]} & set(later.column(0)):
                return top, origin, target
    return None


def _arcgis_ends(row: list[str], body: Cells) -> tuple[int | None, int | None]:
    """ArcGIS keeps the name of the user's id field, so that is known by holding the ids in NID."""
    target, value = _column_named(row, "nid"), _column_named(row, "weight")
    if target is None or value is None:
        return None, None
    neighbors = set(body.column(target))

    def likeness(j: int) -> tuple[float, int]:
        ids = set(body.column(j))
        return len(ids & neighbors) / max(len(ids | neighbors), 1), -abs(j - target)

    others = [j for j, name in enumerate(row) if name and j not in (target, value)]
    return max(others, key=likeness, default=None), target


def has_named_header(cells: Cells) -> bool:
    """Whether a table has column names that are well known for an edge list."""
    return _named_header(cells) is not None


def _without_titles(cells: Cells) -> Cells:
    top = next((i for i, row in enumerate(cells.rows) if sum(map(bool, row)) > 1), 0)
    table = cells.below(top)
    return table.only(table.filled_columns())


def is_edge_list(cells: Cells) -> bool:
    """Whether a table has the column names of an edge list, or cannot be a square matrix."""
    if _named_header(cells):
        return True
    table = _without_titles(cells)
    width = max(map(len, table.rows))
    words = sum(map(is_word, table.below(1).column(1)[:TITLE_ROWS]))
    is_long = len(table.rows) > width + 1 and table.column(1).count("") < len(table.rows) / 2
    return width in (2, 3) and (is_long or 0 < words == len(table.rows) - 1)


def read_edge_list(cells: Cells, header: bool | None, decimal: str | None) -> Links:
    """The links in a table of origins, targets and, optionally, weights."""
    if header is not False and (found := _named_header(cells)):
        top, origin, target = found
        names, body = cells.rows[top], cells.below(top + 1)
        value = _weight_column(names, origin, target, cells.lines[top])
    else:
        body = _without_titles(cells)
        has_header = _starts_with_header(body) if header is None else header
        names, width = body.rows[0] if has_header else [], len(body.rows[0])
        origin, target, value = 0, 1, 2 if width > 2 else None
        _check_width(body, min(width, 3))
        body = body.below(int(has_header))
    if not body.rows:
        raise ValueError(f"Line {cells.lines[-1]} is a header, but no links follow it.")
    if names:
        _check_width(body, len(names))
    links = _links(body, origin, target, value, decimal, is_own=names == _HEADER)
    links.may_be_half = names != _HEADER
    if names != _HEADER and _order_is_arbitrary(links, names):
        place_among(links, links.units.sort_values())
    if names and value is not None and _column_named(names, _WEIGHT) != value:
        links.may_be_distances = f"their column is called {quoted(names[value])}"
    return links


def _order_is_arbitrary(links: Links, names: list[str]) -> bool:
    """Whether the table is ArcGIS's, or its ids number the rows and columns of a matrix."""
    units = links.units
    if units.dtype.kind != "i":
        return False
    if _column_named(names, "nid") is not None:
        return True
    if units.max() > len(units) or units.min() < 0:
        return False
    by_column = units[links.columns].is_monotonic_increasing
    return by_column or not names or _column_named(names, "i|row|0") is not None


def _weight_column(names: list[str], origin: int, target: int, line: int) -> int | None:
    named = _column_named(names, _WEIGHT)
    others = [j for j, name in enumerate(names) if name and j not in (origin, target)]
    if named is None and len(others) > 1:
        raise ValueError(
            f"Line {line} has the columns {some([names[j] for j in others])}, and any of them "
            "may hold the weights. Call that one 'weight', or remove the others."
        )
    return next(iter(others), None) if named is None else named


def _starts_with_header(table: Cells) -> bool:
    first, rest = table.rows[0], table.below(1)
    if first == ["0", "1", "2"] and 2 not in map(rough_value, rest.column(2)):
        # pandas heads the columns of an array with these.
        if 0 not in map(rough_value, rest.column(0) + rest.column(1)):
            return True
        warn(
            f"Line {table.lines[0]} (0, 1, 2) was read as a link, but may number the columns. "
            "Pass header=True or header=False."
        )
    if len(first) > 2:
        is_link = is_number(first[0]) and is_number(first[1])  # whose weight may be "NaN"
        return is_word(first[2]) and (not is_link or _column_named(first, _WEIGHT) == 2)
    later = {*rest.column(0), *rest.column(1)} - {""}
    if not all(map(is_word, first)) or later & set(first):
        return False
    if all(map(is_number, later)):
        return True
    raise ValueError(
        f"Line {table.lines[0]} ({some(first)}) may be a header or a link. "
        "Pass header=True or header=False."
    )


def _check_width(table: Cells, width: int) -> None:
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) > width and any(row[width:]):
            raise ValueError(
                f"Line {line} has more than the {width} cells of this edge list. Name the columns "
                "from, to and weight, and put quotation marks round cells that hold the separator."
            )


def _links(
    body: Cells, origin: int, target: int, value: int | None, decimal: str | None, is_own: bool
) -> Links:
    origins, targets, lines = body.column(origin), body.column(target), np.array(body.lines)
    texts = ["1"] * len(origins) if value is None else body.column(value)
    if "" in origins:
        raise ValueError(f"Line {lines[origins.index('')]} lacks the id at which its link starts.")
    if origins[0] == targets[0] == texts[0] == "-":
        raise ValueError(f"Line {lines[0]} is a row of dashes, not a link. Remove it.")
    for i in [i for i, name in enumerate(targets) if not name]:
        if value is not None and texts[i] not in ("", "0"):
            raise ValueError(f"Line {lines[i]} has a weight but lacks the id of the neighbour.")
        if i in (0, len(origins) - 1):
            warn(
                f"{quoted(origins[i])} on line {lines[i]} was read as an island. Remove it if it "
                "is a note; if it is an island, link it to itself with the weight 0."
            )
        targets[i], texts[i] = origins[i], "0"
    values = parse_numbers(texts, lines, decimal, body.separator)
    return from_pairs(origins, targets, values, lines, is_own)


def edge_rows(weights: Weights) -> Iterator[list[str]]:
    """The rows of an edge list."""
    pairs = zip(*to_pairs(weights, spaces=True), strict=True)
    yield list(map(Id, _HEADER))
    for origin, target, value in pairs:
        yield [Id(origin), Id(target), value]
