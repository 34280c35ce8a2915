"""Reading and writing files of weights."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._checks import check_flags, check_option, some, warn
from .core import Weights
from .formats.arcgis import read_dbf, read_swm
from .formats.cells import Cells
from .formats.delimited import delimited_lines, read_delimited
from .formats.edge_list import edge_rows, is_edge_list, read_edge_list
from .formats.gal import gal_lines, read_gal
from .formats.gwt import gwt_lines, read_gwt
from .formats.links import Links, to_weights
from .formats.matlab import read_mat
from .formats.matrix import matrix_rows, read_matrix
from .formats.matrix_market import has_banner, read_matrix_market
from .formats.signatures import kind_of
from .formats.stata import is_stata_text, read_dta, read_stata_text, stata_lines
from .formats.text import FALLBACK_ENCODING, read_lines
from .formats.workbook import MAX_ROWS, read_xls, read_xlsx, workbook_bytes

_FORMATS = ("gal", "gwt", "edges", "matrix", "stata", None)
_FORMAT_OF_SUFFIX = {".gal": "gal", ".gwt": "gwt", ".kwt": "gwt"}
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_TABLES = ("matrix", "edges")
_WRITABLE = {".gal": ("gal",), ".gwt": ("gwt",), ".txt": (*_TABLES, "stata")} | dict.fromkeys(
    (".csv", ".tsv", ".xlsx"), _TABLES
)
# What each kind of file is called, the options that bear on it, and the formats that it can hold.
_KINDS = {
    "text": ("a text file", "header labels sep decimal encoding", _FORMATS),
    "xlsx": ("a workbook", "header labels decimal sheet", (*_TABLES, "stata")),
    "xls": ("a workbook", "header labels decimal sheet", (*_TABLES, "stata")),
    "dta": ("a Stata data set", "", (*_TABLES, "stata")),
    "mat": ("a MATLAB file", "variable", ()),
    "swm": ("a .swm file", "", ()),
    "dbf": ("a .dbf table", "encoding", ("edges",)),
}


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
    variable: str | None = None,
    drop_diagonal: bool = False,
) -> Weights:
    """Read weights that GeoDa, R, Stata, ArcGIS, MATLAB or a spreadsheet saved.

    The file may be GAL, GWT or KWT; an edge list or a square matrix in text, .xlsx, .xls or .dta;
    the text that Stata's spmatrix and spmat export; .swm or its .dbf table; .mat; or Matrix Market.

    The layout is recognised from the file. Where it can be read in two ways, an error or a warning
    names the option that decides.

    Parameters
    ----------
    path : str or path
    format : {"gal", "gwt", "edges", "matrix", "stata"}, optional
        By default the extension tells GAL and GWT, and the content tells the others apart.
    ids : sequence, optional
        The ids of all the units, in the order wanted. They add the islands that an edge list or a
        GWT file leaves out, and label a matrix that has no ids.
    symmetric : bool, optional
        True if the file names a pair of neighbours once, for a link both ways.
    binary : bool, optional
        True gives every link the weight 1, as for GeoDa's GWT files, whose values are distances.
        A listed 0 is a link only where it is such a distance.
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
    variable : str, optional
        The name of the matrix in a .mat file. Needed if there are several.
    drop_diagonal : bool
        True leaves out the links from units to themselves, which kernel weights have.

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
    check_flags(drop_diagonal=drop_diagonal)
    options: dict[str, object] = {
        "header": header,
        "labels": labels,
        "sep": sep,
        "decimal": decimal,
    }
    options |= {"encoding": encoding, "sheet": sheet, "variable": variable}
    try:
        kind = kind_of(file)
        _check_applicable(kind, format, options)
        if kind == "text":
            links = _read_text(file, format, header, labels, sep, decimal, encoding)
        elif kind in ("xlsx", "xls"):
            cells = read_xlsx(file, sheet) if kind == "xlsx" else read_xls(file, sheet)
            links = _read_table(cells, format, header, labels, decimal)
        elif kind == "dbf":
            links = read_edge_list(read_dbf(file, encoding), True, ".")
        elif kind == "dta":
            links = read_dta(file, None if format == "stata" else format)
        elif kind == "mat":
            links = read_mat(file, variable)
        else:
            links = read_swm(file)
        return to_weights(links, ids, symmetric, binary, drop_diagonal)._of_kind(file.name)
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


def _check_applicable(kind: str, format: str | None, options: dict[str, object]) -> None:
    name, applicable, formats = _KINDS[kind]
    if format not in (*formats, None):
        raise ValueError(f"format={format!r} does not apply to {name}. Leave it out.")
    _refuse_options(name, **{k: v for k, v in options.items() if k not in applicable.split()})


def _read_text(
    file: Path,
    format: str | None,
    header: bool | None,
    labels: bool | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Links:
    lines, guessed_at = read_lines(file, encoding)
    if lines[0].replace(" ", "").startswith("list("):
        raise ValueError("This is a list for GeoBUGS. Convert it to GAL with libpysal.io.")
    format = format or ("mtx" if has_banner(lines) else _FORMAT_OF_SUFFIX.get(file.suffix.lower()))
    if format == "mtx":
        _refuse_options("a Matrix Market file", header=header, labels=labels, sep=sep)
        links = read_matrix_market(lines, decimal)
    elif format in ("gal", "gwt"):
        _refuse_options("a GAL or GWT file", header=header, labels=labels, sep=sep)
        links = read_gal(lines) if format == "gal" else read_gwt(lines, decimal)
    else:
        links = _read_table(read_delimited(lines, sep), format, header, labels, decimal)
    if guessed_at:
        _warn_of_encoding(links, guessed_at)
    return links


def _read_table(
    cells: Cells, format: str | None, header: bool | None, labels: bool | None, decimal: str | None
) -> Links:
    if not cells.rows:
        raise ValueError("The file is empty.")
    if format == "stata" or (format is None and is_stata_text(cells)):
        _refuse_options("an export from Stata", header=header, labels=labels)
        return read_stata_text(cells, decimal)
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
            "file .gal or .gwt; .csv, .tsv or .xlsx for format='matrix' or format='edges'; or "
            ".txt for format='stata'."
        )
    format = format or possible[0]
    if writer := {"gal": gal_lines, "gwt": gwt_lines, "stata": stata_lines}.get(format):
        file.write_bytes(_encoded(writer(weights), mark=False))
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
