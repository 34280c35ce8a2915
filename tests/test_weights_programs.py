"""Weights as Stata, ArcGIS, MATLAB and Excel save them."""

import gzip
import itertools
import pickle
import struct
import tracemalloc
from io import BytesIO

import geopandas
import libpysal
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import scipy.io
from scipy import sparse

import statsmodels_spatial.api as sms

from .test_weights_files import assert_same, read_content
from .test_weights_matrix_files import MATRIX, NAMES, table, text

CODES = [11, 12, 13, 15, 21]
NUMBERS = [1, 2, 3, 4, 5]
# Directed and without islands, so that a transposed or reordered reading shows.
FLOWS = MATRIX + np.diag([0, 0, 0.125, 2], 1)


@pytest.fixture
def read(tmp_path):
    return lambda name, content, **options: read_content(tmp_path / name, content, **options)


def saved(write, *args, **options):
    content = BytesIO()
    write(content, *args, **options)
    return content.getvalue()


def dta(frame, **options):
    return saved(frame.to_stata, write_index=False, **options)


def mat(version="5", compressed=False, **variables):
    return saved(scipy.io.savemat, variables, format=version, do_compression=compressed)


def swm(matrix, ids, header=b"ID;Unknown", fixed=False):
    content = header + b"\n" + struct.pack("<2i", len(ids), 0)
    for name, row in reversed(list(zip(ids, matrix, strict=True))):
        listed, values = np.array(ids, "<i4")[row != 0], row[row != 0]
        content += struct.pack("<2i", name, len(listed))
        if len(listed):
            content += listed.tobytes() + np.r_[values[: 1 if fixed else None], 1].tobytes()
    return content


def triplets(matrix):
    columns, rows = np.nonzero(matrix.T)
    return np.c_[rows + 1, columns + 1, matrix[rows, columns]]


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize("byteorder", "<>")
def test_stata_data_sets(read, version, byteorder):
    frame = pd.DataFrame(MATRIX, columns=[f"m{i}" for i in NUMBERS])
    options = {"version": version, "byteorder": byteorder}
    assert_same(read("w.dta", dta(frame, **options), ids=NAMES), MATRIX, NAMES)
    frame.insert(0, "id", np.float32(CODES))
    w = read("w.dta", dta(frame, **options))
    assert_same(w, MATRIX, CODES)
    assert w.ids.dtype.kind == "i"


def test_other_layouts_of_a_data_set(read):
    imported = pd.DataFrame(MATRIX, columns=list("BCDEF"))
    imported.insert(0, "A", NAMES)
    assert_same(read("w.dta", dta(imported)), MATRIX, NAMES)
    named = imported.set_axis(["city", "pati", "kotategal", "kudus", "demak", "blora"], axis=1)
    assert_same(read("w.dta", dta(named.iloc[:, [0, 5, 3, 1, 2, 4]])), MATRIX, NAMES)
    links = pd.DataFrame(triplets(FLOWS), columns=["row", "col", "value"])
    assert_same(read("w.dta", dta(links)), FLOWS, NUMBERS)
    with pytest.raises(ValueError, match="20 observations of 4 variables"):
        read("w.dta", dta(pd.DataFrame(np.ones((20, 4)), columns=list("yxzw"))))
    with pytest.raises(ValueError, match="missing or infinite weight, from 'Pati'"):
        read("w.dta", dta(imported.replace(0.5, np.nan)))


@pytest.mark.parametrize("sep", " \t,;")
@pytest.mark.parametrize("ids", [CODES, NUMBERS, [3, 1, 2, 0, 4], None])
def test_stata_text(read, ids, sep):
    rows = table(ids or NUMBERS, header=False, labels=bool(ids))
    for first in (["5"], ["5", *[""] * 5]):
        w = read("w.txt", text([first, *rows], sep).replace("0.", "."))
        assert_same(w, MATRIX, ids or range(5))


@pytest.mark.parametrize(
    ("content", "matrix", "ids"),
    [
        ("2\n7 0 1\n9 2 0\n", [[0, 1], [2, 0]], [7, 9]),
        ("3\n0 1 0\n2 0 3\n0 4 0\n", [[0, 1, 0], [2, 0, 3], [0, 4, 0]], range(3)),
        ("5\n11 12 13\n12 11\n13 11 21\n15\n21 13\n", MATRIX > 0, CODES),
        ("4\n1 2 3 4\n2 1 3 4\n3 1 2 4\n4 1 2 3\n", 1 - np.eye(4), [1, 2, 3, 4]),
        ("5\n1 2 7\n2 3 7\n3 4 7\n4 5 7\n5 1 7\n", 7 * np.roll(np.eye(5), 1, 1), NUMBERS),
    ],
)
def test_small_exports_and_lists_under_a_count(read, content, matrix, ids):
    assert_same(read("w.txt", content, symmetric=False), matrix, ids)


def test_the_lower_half_of_a_matrix_is_not_an_export(read):
    w = read("w.csv", "3,,,,\n7,1,,,\n8,1,1,,\n9,1,1,1,\n", symmetric=True, labels=True)
    assert_same(w, 1 - np.eye(4), [3, 7, 8, 9])


def test_writing_for_stata(tmp_path):
    path = tmp_path / "w.txt"
    sms.Weights([[0, 0.5], [1, 0]]).to_file(path, format="stata")
    assert path.read_text() == "2\n1 0 0.5\n2 1 0\n"
    sms.Weights(FLOWS / 3, CODES[::-1]).to_file(path, format="stata")
    theirs = libpysal.io.open(str(path), "r", "stata_text").read()
    assert_same(sms.Weights(theirs).subset(CODES[::-1]), FLOWS / 3, CODES[::-1])
    with pytest.raises(ValueError, match="whole numbers, unlike 'Pati'"):
        sms.Weights(FLOWS, NAMES).to_file(path, format="stata")
    assert_same(sms.read_weights(path), FLOWS / 3, CODES[::-1])


def test_swm(read, tmp_path):
    assert_same(read("w.swm", swm(MATRIX, CODES)), MATRIX, CODES)
    even = sms.Weights(MATRIX > 0, standardize="row").sparse.toarray()
    header = b"VERSION@10.1;UNIQUEID@ID;INPUTFC@C:\\S\xe3o@2.shp;FIXEDWEIGHTS@True"
    assert_same(read("w.swm", swm(even, CODES, header, fixed=True)), even, CODES)
    file = libpysal.io.open(str(tmp_path / "theirs.swm"), "w")
    file.write(libpysal.weights.full2W(FLOWS, CODES))
    file.close()
    assert_same(sms.read_weights(tmp_path / "theirs.swm"), FLOWS, CODES)


@pytest.mark.parametrize("names", [["OID", "Field1", "TRACT"], ["TRACT", "Rowid"], ["OBJECTID"]])
def test_the_table_of_arcgis(read, tmp_path, names):
    rows, columns = np.nonzero(FLOWS)
    frame = pd.DataFrame({name: np.arange(len(rows)) for name in names})
    frame["TRACT" if len(names) > 1 else names[0]] = np.take(CODES, rows)
    frame = frame.assign(NID=np.take(CODES, columns), WEIGHT=FLOWS[rows, columns])[::-1]
    assert_same(read("w.csv", frame.to_csv(index=False)), FLOWS, CODES)
    assert_same(read("w.csv", frame.iloc[:, ::-1].to_csv(index=False)), FLOWS, CODES)
    pyogrio.write_dataframe(frame, tmp_path / "w.dbf")
    assert_same(sms.read_weights(tmp_path / "w.dbf"), FLOWS, CODES)
    content = (tmp_path / "w.dbf").read_bytes()
    with pytest.raises(ValueError, match="too short for the 4,000,000,000 rows"):
        read("w.dbf", content[:4] + struct.pack("<I", 4 * 10**9) + content[8:])


def test_the_table_of_a_map_is_not_weights(tmp_path):
    points = geopandas.points_from_xy(NUMBERS, NUMBERS, crs=4326)
    geopandas.GeoDataFrame({"a": NUMBERS, "b": CODES}, geometry=points).to_file(tmp_path / "m.shp")
    with pytest.raises(ValueError, match="This is a map.*NID and WEIGHT"):
        sms.read_weights(tmp_path / "m.dbf")


@pytest.mark.parametrize(("version", "compressed"), [("4", False), ("5", False), ("5", True)])
def test_matlab(read, version, compressed):
    for stored in (FLOWS, sparse.csc_array(FLOWS)):
        content = mat(version, compressed, W=stored, n=5, xyz=np.ones((5, 3)), note="text")
        assert_same(read("w.mat", content, ids=NAMES), FLOWS, NAMES)
    assert_same(read("w.mat", mat(version, compressed, A=triplets(FLOWS))), FLOWS, NUMBERS)


def test_choosing_a_variable(read):
    content = mat(W=FLOWS, M=sparse.csc_array(FLOWS > 0), xyz=np.full((5, 3), 0.5))
    assert_same(read("w.mat", content, variable="M"), FLOWS > 0, range(5))
    for variable, message in [
        (None, "'W', 'M'.*variable="),
        ("V", "'V', but"),
        ("xyz", "first two"),
    ]:
        with pytest.raises(ValueError, match=message):
            read("w.mat", content, variable=variable)


@pytest.mark.parametrize("form", ["%g", "%10.4f", "%16.7e", "%.18e"])
def test_triplets_come_in_the_order_of_their_numbers(read, form):
    entries = triplets(FLOWS)
    by_row = entries[np.argsort(entries[:, 0])]
    for order in (entries, by_row[::-1], np.random.default_rng(0).permutation(entries)):
        for name in ("w.dat", "w.mat"):  # as MATLAB's save -ascii may be called
            assert_same(read(name, saved(np.savetxt, order, form)), FLOWS, NUMBERS)


def test_a_list_by_column_has_the_order_of_its_columns(read):
    for ids in (NAMES, CODES, CODES[::-1]):
        rows = [[str(ids[int(i) - 1]), str(ids[int(j) - 1]), str(v)] for i, j, v in triplets(FLOWS)]
        assert_same(read("w.csv", text([["from", "to", "weight"], *rows])), FLOWS, ids)


def test_a_link_added_by_hand_leaves_the_order(read):
    ids = CODES[::-1]
    rows = [[str(ids[i]), str(ids[j]), str(FLOWS[i, j])] for i, j in np.argwhere(FLOWS)]
    content = text([["from", "to", "weight"], *rows[1:], rows[0]])
    assert_same(read("w.csv", content), FLOWS, ids)


def test_the_numbers_that_pandas_puts_above_triplets_are_no_link(read):
    entries = triplets(FLOWS / 4)
    content = pd.DataFrame(entries).to_csv(index=False)
    assert_same(read("w.csv", content, binary=False), FLOWS / 4, NUMBERS)
    with pytest.warns(sms.SpatialWarning, match="may number the columns"):
        read("w.csv", "0,1,2\n1,2,1\n2,1,1\n2,0,1\n3,1,1\n")


def test_an_emptied_column_of_weights_is_refused(read):
    with pytest.raises(ValueError, match="where a weight belongs"):
        read("w.csv", "from,to,weight\n1,2,\n2,1,\n2,3,\n3,2,\n")


@pytest.mark.parametrize("binary", [None, True])
def test_missing_values_are_no_links(read, binary):
    holes = np.where(FLOWS == 0, np.nan, FLOWS)
    files = {"w.mat": mat(W=holes), "w.dta": dta(pd.DataFrame(holes).add_prefix("m"))}
    for name, content in files.items():
        with pytest.raises(ValueError, match="Line 1 has a missing or infinite weight"):
            read(name, content, binary=binary)


def test_codes_with_decimals_come_back_as_they_were_written(tmp_path):
    tracts, links = [f"{9500 + code}.00" for code in CODES], 1.0 * (FLOWS > 0)
    for name, form in [("w.gal", None), ("w.gwt", None), ("w.csv", None), ("w.csv", "edges")]:
        sms.Weights(links, tracts).to_file(tmp_path / name, format=form)
        assert_same(sms.read_weights(tmp_path / name), links, tracts)


def test_matrix_market(read):
    matrices = [MATRIX, MATRIX + MATRIX.T, (8 * MATRIX).astype(int)]
    for matrix, form in itertools.product(matrices, [np.array, sparse.coo_array]):
        content = saved(scipy.io.mmwrite, form(matrix), "a comment")
        assert_same(read("w.mtx", content, ids=NAMES), matrix, NAMES)
    content = saved(scipy.io.mmwrite, sparse.coo_array(MATRIX), field="pattern")
    assert_same(read("w.txt", content), MATRIX > 0, range(5))


def test_xls(read):
    xlwt = pytest.importorskip("xlwt")
    pytest.importorskip("xlrd")

    def book(*odd_cell):
        result = xlwt.Workbook()
        result.add_sheet("notes").write(0, 0, "Typed from the map")
        sheet = result.add_sheet("w", cell_overwrite_ok=True)
        for i, row in enumerate(table(CODES, zero="")):
            for j, cell in enumerate(row):
                sheet.write(i + 1, j, float(cell) if cell[:1].isdigit() else cell)
        if odd_cell:
            sheet.write(2, 2, *odd_cell)
        return result

    assert_same(read("w.xls", saved(book().save)), MATRIX, CODES)
    assert_same(read("w.xlsx", saved(book().save), sheet="w"), MATRIX, CODES)
    assert_same(read("w.xls", text(table(), "\t")), MATRIX, NAMES)
    with pytest.raises(ValueError, match="Line 3 has 'date 45659'"):
        read("w.xls", saved(book(45659, xlwt.easyxf(num_format_str="d-mmm")).save))
    broken = book()
    broken.get_sheet(1).row(2).set_cell_error(2, "#DIV/0!")
    with pytest.raises(ValueError, match="Line 3 has '#DIV/0!'"):
        read("w.xls", saved(broken.save))


@pytest.mark.parametrize(("labelled", "zero"), list(itertools.product([True, False], ["0", ""])))
def test_a_workbook_formatted_to_the_last_column(read, labelled, zero):
    book = openpyxl.Workbook()
    for row in table(header=labelled, labels=labelled, zero=zero):
        book.active.append([cell or None for cell in row])
    for line in range(1, 101):
        book.active.cell(line, 16384).number_format = "0.00"
    content = saved(book.save)
    tracemalloc.start()
    try:
        w = read("w.xlsx", content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_same(w, MATRIX, NAMES if labelled else range(5))
    assert peak < 100 * 16384 * 8 / 4  # far from a pointer for each cell


MTX = "%%MatrixMarket matrix coordinate real general\n"
STATA = text([["5"], *table(CODES, header=False)], " ")
DTA = dta(pd.DataFrame(MATRIX).add_prefix("m"), version=118)
MAT = mat(W=FLOWS)
SWM = swm(FLOWS, CODES)
HUGE = struct.pack("<i", 2 * 10**9)
FIVE_BY_FIVE = struct.pack("<2i", 5, 5)
BAD = {
    "announces 1,000,000,000 units, but the file has 5": ("w.txt", "1000000000" + STATA[1:]),
    "announces 5 units, but the file has 4": ("w.txt", STATA[: STATA.index("21 0")]),
    "Line 6 has 5 cells, not 6": ("w.txt", STATA[:-3]),
    "Line 4 has '.' where": ("w.txt", STATA.replace("0.25", ".")),
    "Line 1 has 'NaN' where": ("w.dat", "2 1 NaN\n3 1 1\n1 2 1\n1 3 1\n2 3 1\n3 2 1\n"),
    "banded": ("w.txt", "5 2 2" + STATA[1:]),
    "too short for 2,000,000,000 observations": ("w.dta", DTA[:79] + HUGE + DTA[83:]),
    "not a readable .dta": ("w.dta", DTA[:900]),
    "announces 2,000,000,000 units in": ("w.swm", SWM[:11] + HUGE + SWM[15:]),
    "2,000,000,000 neighbours of unit 21": ("w.swm", SWM[:23] + HUGE + SWM[27:]),
    "neighbour 2000000000 is not a unit": ("w.swm", SWM[:27] + HUGE + SWM[31:]),
    "goes on after the 5 units": ("w.swm", SWM + bytes(8)),
    "too short for a matrix of 2,0": ("w.mat", MAT.replace(FIVE_BY_FIVE, 2 * HUGE)),
    "not a readable .mat": ("w.mat", MAT[:-9]),
    "announces 2,000,000,000 bytes": ("w.mat", MAT[:180] + HUGE + MAT[184:]),
    "a part of type 0": ("w.mat", MAT[:176] + bytes(4) + MAT[180:]),
    "'-v7'": ("w.mat", b"MATLAB 7.3 MAT-file" + bytes(200)),
    "complex": ("w.mat", mat(W=FLOWS * 1j)),
    "announces 9,000,000,000 entries": ("w.mtx", MTX + "3 3 9000000000\n1 2 1\n"),
    "9,000,000,000 units but has only 1": ("w.mtx", MTX + "9000000000 9000000000 1\n1 2 1\n"),
    "10,000,000,000 entries": ("w.mtx", MTX.replace("coordinate", "array") + "100000 100000\n0"),
    "Line 2 should give the size of a square": ("w.mtx", MTX + "3 4 1\n1 2 1\n"),
    "Line 3 has '0' for a row": ("w.mtx", MTX + "3 3 1\n0 2 1\n"),
    "Line 4 repeats the link": ("w.mtx", MTX + "3 3 2\n1 2 1\n1 2 1\n"),
    "Line 1 should be like": ("w.mtx", MTX.replace("real", "complex") + "3 3 1\n1 2 1 1\n"),
    "an R data file": ("w.RData", gzip.compress(b"RDX3\n")),
    "gzip archive": ("w.csv.gz", gzip.compress(b"0,1\n1,0\n")),
    "numpy.load": ("w.npy", saved(np.save, FLOWS)),
    "load_npz": ("w.npz", saved(sparse.save_npz, sparse.csr_array(FLOWS))),
    "zip archive": ("w.zip", saved(np.savez, FLOWS)),
    "pickle": ("w.pkl", pickle.dumps(FLOWS)),
    "GeoBUGS": ("w.txt", "list(num = c(1, 1),\nadj = c(2, 1))"),
    "spmatrix export": ("w.stswm", bytes(20)),
}


@pytest.mark.parametrize("message", BAD)
def test_false_sizes_damage_and_other_kinds_of_file(read, message):
    with pytest.raises(ValueError, match=message):
        read(*BAD[message])


@pytest.mark.parametrize(
    ("name", "content", "option"),
    [
        ("w.dta", DTA, {"header": True}),
        ("w.swm", SWM, {"format": "gal"}),
        ("w.mat", MAT, {"sheet": 0}),
        ("w.txt", STATA, {"variable": "W"}),
        ("w.mtx", MTX, {"sep": ","}),
    ],
    ids=["dta", "swm", "mat", "text", "mtx"],
)
def test_no_option_is_ignored(read, name, content, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.* does not apply"):
        read(name, content, **option)
