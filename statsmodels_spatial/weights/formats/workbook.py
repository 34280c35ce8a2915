"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from io import BytesIO, StringIO
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from ..._checks import some
from .cells import Cells, Id, cell_text

MAX_ROWS = 1_048_576
_XLS_HEADER_SIZE = 512
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
Rows = Iterable[Sequence[object]]


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Excel files need openpyxl. Install it: pip install openpyxl") from None
    return openpyxl


def read_xlsx(path: Path, sheet: str | int | None) -> Cells:
    """The cells of one sheet."""
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with _open(content, values=True) as book:
                titles = [candidate.title for candidate in book.worksheets]
                title = _chosen(titles, sheet, lambda title: _rows(book[title]))
                cells = _cells(_rows(book[title]))
            if _has_formulas(content):
                with _open(content, values=False) as book:
                    _check_calculated(_cells(_rows(book[title])), cells)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"This is not a readable .xlsx workbook ({error}). Save it again as .xlsx or .csv."
        ) from None
    return cells


def read_xls(path: Path, sheet: str | int | None) -> Cells:
    """The cells of one sheet of a workbook in the format of Excel 97 to 2003."""
    content, remedy = path.read_bytes(), "Save it as .xlsx or .csv, without a password."
    if len(content) < _XLS_HEADER_SIZE:
        raise ValueError(f"This is only the start of an .xls workbook. {remedy}")
    try:
        import xlrd
    except ImportError:
        raise ImportError("An .xls file needs xlrd. Install it: pip install xlrd") from None
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=StringIO(), ragged_rows=True)
    except Exception as error:  # xlrd lets through whatever a damaged file causes
        raise ValueError(f"This is not a readable .xls workbook ({error}). {remedy}") from None

    def value(cell: xlrd.sheet.Cell) -> object:
        # xlrd gives errors and dates as numbers, which would pass for weights.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return f"date {cell_text(cell.value)}"
        return None if cell.value == "" else cell.value

    def rows(title: str) -> Rows:
        return (list(map(value, row)) for row in book.sheet_by_name(title).get_rows())

    return _cells(rows(_chosen(book.sheet_names(), sheet, rows)))


def _open(content: bytes, *, values: bool) -> Any:
    return closing(_openpyxl().load_workbook(BytesIO(content), read_only=True, data_only=values))


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    return sheet.iter_rows(values_only=True)


def _chosen(titles: list[str], sheet: str | int | None, rows: Callable[[str], Rows]) -> str:
    if not titles:
        raise ValueError("The workbook has no sheet of cells.")
    if sheet is None:
        used = [title for title in titles if _holds_table(rows(title))]
        if len(used) > 1:
            raise ValueError(f"The workbook has the sheets {some(used)}. Choose one with sheet=.")
        return (used or titles)[0]
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    if sheet not in titles:
        raise ValueError(f"sheet={sheet!r} is not in the workbook, which has {some(titles)}.")
    return str(sheet)


def _holds_table(rows: Rows) -> bool:
    """Whether a sheet has more than a column of notes."""
    return any(len(row) - row.count(None) > 1 or 1 in row for row in rows)


def _texts(row: Sequence[object]) -> list[str]:
    """The cells up to the last that holds something; formatting may add thousands after it."""
    filled = (j for j, value in enumerate(row) if value is not None)
    last = max(islice(filled, len(row) - row.count(None)), default=-1)
    texts = list(map(cell_text, row[: last + 1]))
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _cells(rows: Rows) -> Cells:
    cells, formatted_width, line = Cells([], []), 0, 0
    for line, row in enumerate(rows, 1):
        formatted_width = max(formatted_width, len(row))
        if row:
            cells.add(line, _texts(row))
    # A narrow margin may be the blank rows and columns of islands; a wide one is only formatting.
    width, reach = max(map(len, cells.rows), default=0), len(cells.rows)
    if formatted_width <= width + reach:
        width = formatted_width
    cells.rows = [row + [""] * (width - len(row)) for row in cells.rows]
    if cells.rows:
        near = range(max(cells.lines[0] - width, 1), min(cells.lines[0] + 2 * width, line + 1))
        cells.blank_lines = set(near) - set(cells.lines)
    return cells


def _has_formulas(content: bytes) -> bool:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        sheets = [name for name in archive.namelist() if "sheet" in name.lower()]
        return any(_FORMULA.search(archive.read(name)) for name in sheets)


def _check_calculated(typed: Cells, shown: Cells) -> None:
    """A formula that was never calculated looks blank, and would pass for a zero."""
    results = dict(zip(shown.lines, shown.rows, strict=True))
    formulas = [
        (line, result)
        for line, row in zip(typed.lines, typed.rows, strict=True)
        for text, result in zip_longest(row, results.get(line, []), fillvalue="")
        if text != result
    ]
    # Where other formulas have results, a blank is the result of one such as =IF(..., 1, "").
    if formulas and not any(result for _, result in formulas):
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
