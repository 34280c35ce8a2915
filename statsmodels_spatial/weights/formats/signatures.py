"""What kind of file this is, if it is not text."""

from pathlib import Path

_OLE, _ZIP, _GZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"\x1f\x8b"
_READ_BY_SIGNATURE = {b"<stata_dta>": "dta", b"MATLAB ": "mat", b"VERSION@": "swm", _OLE: "xls"}
_READ_BY_SUFFIX = (".dta", ".mat", ".swm", ".dbf")  # their older versions have no signature
MAP = "This is a map. Build weights from it with contiguity_weights."
_MAPS = (".shp", ".shx", ".gpkg", ".geojson")

_SAVE = "Save the weights as .xlsx or .csv."
_UNPACK = "Unpack it, and read the file inside."
_FROM_R = "an R data file. In R, save the weights with spdep's write.nb.gal or with write.csv."
_FROM_STATA = "one of Stata's own weights files. In Stata, save it as text with {} export."
_LOAD = "Load it with {}, and pass the result to Weights."
_NAMED_BY_SUFFIX = {
    ".rds": _FROM_R,
    ".rda": _FROM_R,
    ".rdata": _FROM_R,
    ".spmat": _FROM_STATA.format("spmat"),
    ".stswm": _FROM_STATA.format("spmatrix"),
    ".npz": "a NumPy archive. " + _LOAD.format("scipy.sparse.load_npz or numpy.load"),
    ".ods": f"an OpenDocument spreadsheet. {_SAVE}",
    ".xlsb": f"a binary Excel workbook. {_SAVE}",
    ".numbers": f"a Numbers spreadsheet. {_SAVE}",
    ".doc": f"a Word document. {_SAVE}",
    ".docx": f"a Word document. {_SAVE}",
    ".sas7bdat": "a SAS data set. " + _LOAD.format("pandas.read_sas"),
}
_NAMED_BY_SIGNATURE: dict[bytes | tuple[bytes, ...], str] = {
    (b"RDX", b"X\n\0"): _FROM_R,
    b"\x93NUMPY": "a NumPy array. " + _LOAD.format("numpy.load"),
    b"PAR1": "a Parquet file. " + _LOAD.format("libpysal.graph.read_parquet or pandas"),
    b"ARROW1": "a Feather file. " + _LOAD.format("pandas.read_feather"),
    (b"$FL2", b"$FL3"): "an SPSS data set. " + _LOAD.format("pandas.read_spss"),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle. " + _LOAD.format("pandas.read_pickle if you trust it")
    ),
    b"\x89HDF": f"an HDF5 file. {_SAVE}",
    b"SQLite format": f"an SQLite database. {_SAVE}",
    b"\0\0\x02\0\x06\x04": f"a Lotus 1-2-3 spreadsheet. {_SAVE}",
    b"%PDF": f"a PDF document. {_SAVE}",
    (b"\x89PNG", b"\xff\xd8\xff"): f"a picture. {_SAVE}",
    _ZIP: f"a zip archive. {_UNPACK}",
    _GZIP: f"a gzip archive. {_UNPACK}",
    (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): f"a compressed archive. {_UNPACK}",
}


def kind_of(path: Path) -> str:
    """The usual extension of a binary format, or "text"; any other kind is an error."""
    suffix = path.suffix.lower()
    if suffix in _MAPS:
        raise ValueError(MAP)
    with path.open("rb") as file:
        start = file.read(4096)
    is_binary = b"\0" in start or start.startswith((_OLE, _ZIP, _GZIP, b"%PDF"))
    if is_binary and suffix in _NAMED_BY_SUFFIX:
        raise ValueError(f"This is {_NAMED_BY_SUFFIX[suffix]}")
    for signature, kind in _READ_BY_SIGNATURE.items():
        if is_binary and start.startswith(signature):
            return kind
    if suffix in (".xlsx", ".xlsm") or (start.startswith(_ZIP) and _holds_workbook(path)):
        return "xlsx"
    for signatures, description in _NAMED_BY_SIGNATURE.items():
        if is_binary and start.startswith(signatures):
            raise ValueError(f"This is {description}")
    return suffix[1:] if is_binary and suffix in _READ_BY_SUFFIX else "text"


def _holds_workbook(path: Path) -> bool:
    return b"xl/workbook.xml" in path.read_bytes()
