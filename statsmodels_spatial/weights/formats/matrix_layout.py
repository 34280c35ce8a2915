"""Where a square matrix begins in a table, and whether it has a header and a column of labels."""

import re
from dataclasses import replace

from ..columns import id_column, numbered_block
from .cells import TITLE_ROWS, Cells
from .text import folded, is_number, is_word, rough_value

_LABEL_COLUMNS = 4  # how far to the right a column of labels is looked for
_SAMPLE = 60


def loose_key(name: str) -> str:
    """What is left of an id both before and after R has made it the name of a column."""
    return re.sub(r"^x(?=[\d._])", "", re.sub(r"\W", ".", folded(name))).lstrip("0")


def _labeled_corner(cells: Cells) -> tuple[int, int] | None:
    """The row and the column that name mostly the same units, if there are such."""
    for top, row in enumerate(cells.rows[:TITLE_ROWS]):
        body = cells.below(top + 1)
        if any(map(is_word, row)):
            if (left := _label_column(row, body)) is not None:
                return top, left
            continue
        # Numbers may be ids, but the first row of a symmetric matrix repeats its first column too.
        names = [cell for cell in row if cell]
        under_header = top > 0 and sum(map(bool, cells.rows[top - 1])) > len(body.rows) / 2 + 1
        left = _label_column(row, body) if _like_codes(names) and not under_header else None
        return None if left is None or len(names) < len(body.rows) - 1 else (top, left)
    return None


def _label_column(row: list[str], body: Cells) -> int | None:
    names = set(map(loose_key, filter(None, row)))
    if 2 * len(names) <= len(body.rows) or names <= {"", "1"}:
        return None
    margin = next(j for j, cell in enumerate(row) if cell)
    for left in range(max(margin - _LABEL_COLUMNS, 0), margin + _LABEL_COLUMNS):
        if left and any(map(is_number, row[: left + 1])):
            break
        if left > margin and not any(map(is_word, row[left:])):
            break  # what was passed over is the label of a row
        shared = names & set(map(loose_key, filter(None, body.column(left))))
        if len(shared) > max(1, len(body.rows) / 2):
            return left
    return None


def with_one_id_column(cells: Cells) -> Cells | None:
    """The ids and the weights, if numbered columns stand beside several others or before ids."""
    for top, row in enumerate(cells.rows[:TITLE_ROWS]):
        body = cells.below(top + 1)
        block = numbered_block(row, len(body.rows))
        if block is None:
            continue
        others = {j: body.column(j) for j in cells.below(top).filled_columns() if j not in block}
        names = row + [""] * max(map(len, body.rows))
        if any(is_number(names[j]) for j in others) or list(others) == [block.start - 1]:
            return None
        chosen = id_column(names, block, others)
        if chosen is None or any(not names[j] for j in others if j > block.start):
            return None  # cells without a name to the right may have slipped there
        table = cells.below(top)
        rows = [[line[chosen], *line[block.start : block.stop]] for line in table.rows]
        return replace(table, rows=rows)
    return None


def without_margins(cells: Cells) -> Cells:
    """The table from the corner of the matrix on: without titles, or columns before the labels."""
    if corner := _labeled_corner(cells):
        return cells.below(*corner)
    if is_word(cells.rows[0][-1]):
        labels_first = replace(cells, rows=[row[-1:] + row[:-1] for row in cells.rows])
        if _labeled_corner(labels_first) == (0, 0):
            return labels_first
    for top in range(min(TITLE_ROWS, len(cells.rows) - 1)):
        if not _starts_with_title(cells.below(top)):
            return cells.below(top)
    return cells


def _starts_with_title(table: Cells) -> bool:
    """Whether the first row is text, and too short to be a header."""
    first, *others = filter(None, table.rows[0])
    if not is_word(first) or any(map(_may_be_weight, others)) or _starts_with_islands(table):
        return False
    return not others or len(others) + 2 < len(table.below(1).filled_columns())


def _may_be_weight(cell: str) -> bool:
    return is_number(cell) and rough_value(cell) < 1900  # titles often end in a year


def _starts_with_islands(table: Cells) -> bool:
    """Whether the first rows are the labels of islands whose rows and columns are left blank."""
    count = next((i for i, row in enumerate(table.rows) if any(row[1:])), 0)
    blank = not any(any(row[1 : count + 1]) for row in table.rows)
    return count > 0 and blank and all(table.column(0))


def header_and_labels(table: Cells, header: bool | None, labels: bool | None) -> tuple[bool, bool]:
    """Whether the first row and the first column hold ids; what the caller says stands."""
    if header is None or labels is None:
        found = _detect(table, header if labels is None else labels)
        header = found[0] if header is None else header
        labels = found[1] if labels is None else labels
    return header, labels


def _detect(table: Cells, hint: bool | None) -> tuple[bool, bool]:
    top, side = table.rows[0], table.column(0)
    corner, height, width = top[0], len(side), max(map(len, table.rows))
    if is_word(corner) and set(top[1:]) == set(side[1:]):
        return True, True
    if _mostly_words(top[1:]):
        is_wider = _like_codes(side[1:]) and all(side) and width >= height
        return True, _mostly_words(side[1:]) or not corner or is_wider
    if _mostly_words(side[1:]):
        return not corner or (_like_codes(top[1:]) and all(top) and height >= width), True
    found = _detect_among_numbers(table)
    if found is not None:
        return found
    if hint is None:
        raise ValueError(
            f"Line {table.lines[0]} and the first column may hold ids or weights. Pass "
            "header=True and labels=True if they are ids, or both as False if they are weights."
        )
    return hint, hint


def _detect_among_numbers(table: Cells) -> tuple[bool, bool] | None:
    """Tell numeric ids from weights by the shape, the diagonal and their size, if possible."""
    top, side = table.rows[0], table.column(0)
    corner, height, width = top[0], len(side), max(map(len, table.rows))
    inside = [row[1:_SAMPLE] for row in table.rows[1:_SAMPLE]]
    diagonal_filled = all(i < len(row) and row[i] for i, row in enumerate(inside[: width - 1]))
    # Whole numbers stand out as ids beside weights of at most 1.
    small = not any(rough_value(cell) > 1 for row in inside for cell in row)
    top_codes, side_codes = _like_codes(top[1:]), _like_codes(side[1:])
    same_names = set(top[1:]) == set(side[1:]) and len(set(side)) == height
    if not corner and diagonal_filled and (same_names or (top_codes and side_codes)):
        return True, True
    if is_word(corner) and side_codes and height >= width:
        return True, True
    top_codes, side_codes = top_codes and all(top[1:]), side_codes and all(side[1:])
    if corner and (rough_value(corner) != 0 or not diagonal_filled):
        if height != width and not small and diagonal_filled and not is_word(corner):
            return top_codes and height > width, side_codes and width > height
        return top_codes and _like_codes(top), side_codes and _like_codes(side)
    if height != width:
        header = top_codes and _like_codes(top) and (height == width + 1 or small)
        return header, side_codes and _like_codes(side) and (width == height + 1 or small)
    if not (top_codes and side_codes) or max(map(rough_value, top[1:] + side[1:])) <= 1:
        return False, False
    if corner:
        return None if small else (False, False)
    return (True, True) if small and height > 3 else None


def _mostly_words(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    words = [cell for cell in filled if is_word(cell)]
    return 2 * len(words) > len(filled) and 2 * len(filled) >= len(cells)


def _like_codes(cells: list[str]) -> bool:
    """Whether ``cells`` look like ids: whole numbers or words, nearly all distinct."""
    names = [cell for cell in cells if cell]
    if not all(is_word(name) or rough_value(name) % 1 == 0 for name in names):
        return False
    if len(cells) > 2 and {rough_value(name) for name in names} <= {0, 1}:
        return False
    return len(set(names)) > 0.6 * len(cells)
