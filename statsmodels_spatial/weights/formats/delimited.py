"""CSV and TSV files."""

import csv
import re
from collections.abc import Iterable, Iterator

from .cells import Cells, Id

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
# A spreadsheet would run such a cell. Counting leading apostrophes in makes the guard reversible.
_FORMULA = re.compile(r"(?!-\d+$)'*[=+\-@]")


def read_delimited(lines: list[str], separator: str | None) -> Cells:
    """The cells in the lines of a file."""
    if declared := _DECLARED.fullmatch(lines[0]):
        lines, separator = ["", *lines[1:]], separator or declared[1]
    separator = separator or _separator(lines)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    cells, line = Cells([], [], separator), 1
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num > line:
                raise csv.Error("a quotation mark is not closed on that line")
            row = list(map(str.strip, row))
            cells.add(line, list(map(_unguarded, row)) if "'" in lines[line - 1] else row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line} cannot be split into cells: {error}.") from None
    return cells


def _separator(lines: list[str]) -> str:
    """The separator that most of the last lines have. Commas may be decimal, so they come last."""
    sample = [_QUOTED.sub("", line) for line in [line for line in lines if line.strip()][-50:]]
    for separator in "\t;,":
        if 2 * sum(separator in line for line in sample) > len(sample):
            return separator
    return " "


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def delimited_lines(rows: Iterable[list[str]], separator: str) -> Iterator[str]:
    """The lines of a file that holds ``rows``."""
    for row in rows:
        yield separator.join([_guarded(cell) if isinstance(cell, Id) else cell for cell in row])


def _guarded(text: str) -> str:
    text = "'" + text if _FORMULA.match(text) else text
    return text if text.isalnum() else '"' + text.replace('"', '""') + '"'
