"""A table of text, from a delimited file or a workbook."""

from dataclasses import dataclass, field, replace

import pandas as pd

TITLE_ROWS = 30  # how far down a header is looked for


class Id(str):
    """A cell that is written as text, whatever it looks like. Any other cell is a number."""


@dataclass
class Cells:
    """The rows that are not empty, without stray spaces, and the line on which each stands."""

    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    blank_lines: set[int] = field(default_factory=set)  # rows that consist of empty cells

    def below(self, top: int, left: int = 0) -> "Cells":
        """The table without its first ``top`` rows and ``left`` columns."""
        rows = [row[left:] for row in self.rows[top:]] if left else self.rows[top:]
        return replace(self, rows=rows, lines=self.lines[top:])

    def column(self, j: int) -> list[str]:
        """The cells of a column; short rows count as blank."""
        return [row[j] if j < len(row) else "" for row in self.rows]

    def filled_columns(self) -> list[int]:
        """The columns in which some cell is not blank."""
        width = max(map(len, self.rows))
        return [j for j in range(width) if any(row[j] for row in self.rows if j < len(row))]

    def only(self, columns: list[int]) -> "Cells":
        """The table of just these columns."""
        if columns == list(range(max(map(len, self.rows)))):
            return self
        rows = [[row[j] for j in columns if j < len(row)] for row in self.rows]
        return replace(self, rows=rows)

    def add(self, line: int, row: list[str]) -> None:
        """Append a row, unless it is empty."""
        if any(row):
            self.rows.append(row)
            self.lines.append(line)
        elif len(row) > 1:
            self.blank_lines.add(line)


def cell_text(value: object) -> str:
    """A number or other value as it would stand in a text file."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def cells_of(frame: pd.DataFrame) -> Cells:
    """A data set as cells, with its names on line 0 so that a line is a row of the data."""
    cells = Cells([], [])
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    for line, row in enumerate([list(frame.columns), *values]):
        cells.add(line, list(map(cell_text, row)))
    return cells
