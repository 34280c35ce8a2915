"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import Any

from ..._checks import some
from .cells import Cells, Id

MAX_ROWS = 1_048_576


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Excel files need openpyxl. Install it: pip install openpyxl") from None
    return openpyxl


def read_workbook(path: Path, sheet: str | int | None) -> Cells:
    """The cells of one sheet."""
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with _open(content, values=True) as book:
                title = _chosen(book, sheet)
                rows = [[_text(value) for value in row] for row in _rows(book[title])]
            if any("" in row for row in rows):
                with _open(content, values=False) as book:
                    _check_calculated(book[title], rows)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"This is not a readable .xlsx workbook ({error}). Save it again as .xlsx or .csv."
        ) from None
    cells, width = Cells([], []), max(map(len, rows), default=0)
    for line, row in enumerate(rows, 1):
        cells.add(line, row + [""] * (width - len(row)) if any(row) else [""] * 2)
    return cells


def _open(content: bytes, *, values: bool) -> Any:
    return closing(_openpyxl().load_workbook(BytesIO(content), read_only=True, data_only=values))


def _rows(sheet: Any) -> Iterable[tuple[Any, ...]]:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    return sheet.iter_rows(values_only=True)


def _chosen(book: Any, sheet: str | int | None) -> str:
    titles = [candidate.title for candidate in book.worksheets]
    if sheet is None:
        used = [title for title in titles if _holds_table(book[title])]
        if len(used) > 1:
            raise ValueError(f"The workbook has the sheets {some(used)}. Choose one with sheet=.")
        return (used or titles)[0]
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    if sheet not in titles:
        raise ValueError(f"sheet={sheet!r} is not in the workbook, which has {some(titles)}.")
    return str(sheet)


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet has more than a column of notes."""
    return any(len(row) - row.count(None) > 1 or 1 in row for row in _rows(sheet))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _check_calculated(sheet: Any, rows: list[list[str]]) -> None:
    """A formula that was never calculated looks blank, and would pass for a zero."""
    sheet.reset_dimensions()
    formulas = [
        (cell.row, rows[cell.row - 1][cell.column - 1])
        for row in sheet.iter_rows()
        for cell in row
        if cell.data_type == "f"
    ]
    # Where other formulas have results, a blank is the result of one such as =IF(..., 1, "").
    if formulas and not any(text for _, text in formulas):
        raise ValueError(
            f"Line {formulas[0][0]} has a formula without a result. Open the workbook in a "
            "spreadsheet program and save it."
        )


def workbook_bytes(rows: Iterable[list[str]]) -> bytes:
    """A workbook with one sheet that holds ``rows``."""
    openpyxl = _openpyxl()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("weights")

    def cell(text: str) -> Any:
        # Left to itself, openpyxl makes "=1+1" a formula and rounds numbers to 16 digits.
        result = openpyxl.cell.WriteOnlyCell(sheet, text)
        result.data_type = "s" if isinstance(text, Id) else "n"
        return result

    for row in rows:
        sheet.append([cell(text) for text in row])
    content = BytesIO()
    book.save(content)
    return content.getvalue()
