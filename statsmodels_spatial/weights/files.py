"""Reading and writing files of weights."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._checks import check_option, some, warn
from .core import Weights
from .formats.cells import Cells
from .formats.delimited import delimited_lines, read_delimited
from .formats.edge_list import edge_rows, is_edge_list, read_edge_list
from .formats.gal import gal_lines, read_gal
from .formats.gwt import gwt_lines, read_gwt
from .formats.links import Links, to_weights
from .formats.matrix import matrix_rows, read_matrix
from .formats.text import FALLBACK_ENCODING, read_lines
from .formats.workbook import MAX_ROWS, read_workbook, workbook_bytes

_FORMATS = ("gal", "gwt", "edges", "matrix", None)
_FORMAT_OF_SUFFIX = {".gal": "gal", ".gwt": "gwt", ".kwt": "gwt"}
_WORKBOOKS = (".xlsx", ".xlsm")
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_WRITABLE = {".gal": ("gal",), ".gwt": ("gwt",)} | dict.fromkeys(
    (*_SEPARATORS, ".xlsx"), ("matrix", "edges")
)
_MAPS = (".shp", ".shx", ".dbf", ".gpkg", ".geojson")


def read_weights(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    ids: Any = None,
    symmetric: bool | None = None,
    binary: bool | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Weights:
    """Read a GAL or GWT file, an edge list, or a square matrix in a CSV, TSV or xlsx file.

    The layout is recognised from the file. Where it can be read in two ways, an error or a warning
    names the option that decides.

    Parameters
    ----------
    path : str or path
    format : {"gal", "gwt", "edges", "matrix"}, optional
        By default the extension tells GAL and GWT, and the content an edge list from a matrix.
    ids : sequence, optional
        The ids of all the units, in the order wanted. They add the islands that an edge list or a
        GWT file leaves out, and label a matrix that has no ids.
    symmetric : bool, optional
        True if the file names a pair of neighbours once, for a link both ways.
    binary : bool, optional
        True gives every link the weight 1, as for GeoDa's GWT files, whose values are distances.
    header, labels : bool, optional
        Whether a table has a row of names above it, and a matrix a column of ids beside it.
    sep : str, optional
        The character between cells. A tab, a semicolon, a comma and spaces are recognised.
    decimal : {".", ","}, optional
        The decimal mark. The other may then separate thousands.
    encoding : str, optional
        UTF-8 and UTF-16 are recognised. Other text is read as Windows-1252, with a warning if that
        affects an id.
    sheet : str or int, optional
        The name or the position, from 0, of a sheet. Needed if several are in use.

    Returns
    -------
    Weights
        With the values as they are in the file. The ids are integers if that loses nothing, and
        text otherwise, so that "01001" keeps its zero.
    """
    file = _as_path(path)
    check_option("format", format, _FORMATS)
    check_option("decimal", decimal, (".", ",", None))
    flags = {"symmetric": symmetric, "binary": binary, "header": header, "labels": labels}
    for name, flag in flags.items():
        check_option(name, flag, (True, False, None))
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ';' or ' ', not {sep!r}.")
    suffix = file.suffix.lower()
    format = format or _FORMAT_OF_SUFFIX.get(suffix)
    try:
        if suffix in _MAPS:
            raise ValueError("This is a map. Build weights from it with contiguity_weights.")
        if suffix in _WORKBOOKS and format not in ("gal", "gwt"):
            _refuse_options("a workbook", sep=sep, encoding=encoding)
            links = _read_table(read_workbook(file, sheet), format, header, labels, decimal)
        else:
            _refuse_options("a text file", sheet=sheet)
            lines, guessed_at = read_lines(file, encoding)
            if format in ("gal", "gwt"):
                _refuse_options("a GAL or GWT file", header=header, labels=labels, sep=sep)
                links = read_gal(lines) if format == "gal" else read_gwt(lines, decimal)
            else:
                links = _read_table(read_delimited(lines, sep), format, header, labels, decimal)
            if guessed_at:
                _warn_of_encoding(links, guessed_at)
        return to_weights(links, ids, symmetric, binary)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not a {type(path).__name__}.")
    return Path(path).expanduser()


def _refuse_options(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name}= does not apply to {kind}. Leave it out.")


def _read_table(
    cells: Cells, format: str | None, header: bool | None, labels: bool | None, decimal: str | None
) -> Links:
    if not cells.rows:
        raise ValueError("The file is empty.")
    if format is None and labels is None and is_edge_list(cells):
        format = "edges"
    if format == "edges":
        _refuse_options("an edge list", labels=labels)
        return read_edge_list(cells, header, decimal)
    return read_matrix(cells, header, labels, decimal)


def _warn_of_encoding(links: Links, line: int) -> None:
    if affected := [unit for unit in links.units.tolist() if not str(unit).isascii()]:
        warn(
            f"Line {line} is not UTF-8, so the file was read as Windows-1252, which gives the ids "
            f"{some(affected, 3)}. Pass encoding={FALLBACK_ENCODING!r} if they are right, or the "
            "code page of the file."
        )


def write_weights(weights: Weights, path: str | os.PathLike[str], format: str | None) -> None:
    """Write a file; nothing is touched if the format cannot hold the weights."""
    file = _as_path(path)
    check_option("format", format, _FORMATS)
    suffix = file.suffix.lower()
    possible = _WRITABLE.get(suffix, ())
    if not possible or format not in (*possible, None):
        raise ValueError(
            f"Cannot write {file.name!r}{f' with format={format!r}' if format else ''}. Name the "
            "file .gal or .gwt, or .csv, .tsv or .xlsx for format='matrix' or format='edges'."
        )
    format = format or possible[0]
    if format in ("gal", "gwt"):
        lines = gal_lines(weights) if format == "gal" else gwt_lines(weights)
        file.write_bytes(_encoded(lines, mark=False))
        return
    rows = edge_rows(weights) if format == "edges" else matrix_rows(weights)
    if suffix != ".xlsx":
        file.write_bytes(_encoded(delimited_lines(rows, _SEPARATORS[suffix]), mark=True))
    elif format == "edges" and weights.n_links + len(weights.islands) >= MAX_ROWS:
        raise ValueError(f"A sheet has only {MAX_ROWS:,} rows. Write these links to a .csv file.")
    else:
        file.write_bytes(workbook_bytes(rows))


def _encoded(lines: Iterable[str], *, mark: bool) -> bytes:
    text = "\n".join(lines) + "\n"
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("utf-8-sig" if mark and not text.isascii() else "utf-8")
