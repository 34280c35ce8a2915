"""A table as an Excel or a Word file. Text is written as text, never as a formula or a field."""

import os
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

Rows = Sequence[Sequence[str]]

_ESTIMATE = re.compile(r"(\(?)(-?\d+(?:\.(\d+))?)(e[-+]\d+)?(\)?\**)")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # XML cannot hold these


def _library(module: str, package: str, path: str | os.PathLike[str], suffix: str) -> ModuleType:
    if Path(path).suffix.lower() != suffix:
        raise ValueError(
            f"The name of the file must end in {suffix}, but it is {Path(path).name!r}."
        )
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"A {suffix} file needs {package}: pip install {package}") from error


def write_excel(path: str | os.PathLike[str], rows: Rows, notes: Sequence[str]) -> None:
    """The first row and column are labels. Estimates are numbers, formatted to show their stars."""
    openpyxl = _library("openpyxl", "openpyxl", path, ".xlsx")
    book = openpyxl.Workbook()
    sheet = book.active
    for i, row in enumerate([*rows, [], *([note] for note in notes)], 1):
        for j, text in enumerate(row, 1):
            if not text:
                continue
            cell = sheet.cell(i, j)
            if i > 1 and j > 1 and (match := _ESTIMATE.fullmatch(text)):
                before, digits, decimals, exponent, after = match.groups("")
                shape = "0" + ("." + "0" * len(decimals) if decimals else "")
                cell.value = float(digits + exponent)
                cell.number_format = (
                    f'"{before}"{shape}{"E+00" if exponent else ""}"{after}"'.replace('""', "")
                )
            else:
                cell.value = _CONTROL.sub(" ", text)
                cell.data_type, cell.quotePrefix = "s", True
            cell.alignment = openpyxl.styles.Alignment("right" if j > 1 else "left")
            cell.font = openpyxl.styles.Font(bold=i == 1)
    for j, texts in enumerate(zip(*rows, strict=True), 1):
        width = min(60, 2 + max(map(len, texts)))
        sheet.column_dimensions[openpyxl.utils.get_column_letter(j)].width = width
    book.save(path)


def write_word(path: str | os.PathLike[str], rows: Rows, notes: Sequence[str]) -> None:
    """The first row and column are labels."""
    docx = _library("docx", "python-docx", path, ".docx")
    document = docx.Document()
    table = document.add_table(len(rows), len(rows[0]))
    size = docx.shared.Pt(10 if len(rows[0]) <= 5 else 8)
    for i, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.space_after = 0
            paragraph.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH["RIGHT" if j else "LEFT"]
            run = paragraph.add_run(_CONTROL.sub(" ", text))
            run.bold, run.font.size = i == 0, size
    for note in notes:
        document.add_paragraph().add_run(_CONTROL.sub(" ", note)).font.size = size
    document.save(os.fspath(path))
