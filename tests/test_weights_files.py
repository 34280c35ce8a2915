import libpysal
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_spatial.api as sms

from .support import nearest, with_islands

TABLES = [(name, form) for name in ("w.csv", "w.tsv", "w.xlsx") for form in ("matrix", "edges")]
FILES = [("w.gal", None), ("w.gwt", None), *TABLES]
AWKWARD = ["=1+1", "'=1+1", "-a", "@b", '"c"', "d,e", "f;g", "O'Hare", "São", "東京", "#N/A", "NA"]
IDS = {
    "shuffled integers": [7, 3, 1, 0, 2, 11, 5, 4, -6, 9, 8, 2**62 + 1],
    "row numbers": list(range(12)),
    "codes": [f"0{1001 + i}" for i in range(12)],
    "census tracts": [f"{101 + i}.02" for i in range(12)],
    "awkward": AWKWARD,
    "like a header": [
        "from",
        "to",
        "id",
        "weight",
        "V1",
        "X2",
        "i",
        "j",
        "TRUE",
        "1.5",
        "-",
        "sum",
    ],
}
PATH = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
GAL = "4\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n"


def read_content(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return sms.read_weights(path, **options)


@pytest.fixture
def read(tmp_path):
    return lambda name, content, **options: read_content(tmp_path / name, content, **options)


def assert_same(w, matrix, ids):
    assert list(w.ids) == list(ids)
    assert_array_equal(w.sparse.toarray(), matrix)


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize(("name", "form"), FILES)
def test_round_trip(tmp_path, name, form, ids):
    matrix = with_islands(nearest(12), 2).toarray()
    matrix[-1] = 0
    if name != "w.gal":
        rng = np.random.default_rng(0)
        matrix *= rng.normal(size=(12, 12)) * 10.0 ** rng.integers(-30, 30, (12, 12))
    sms.Weights(matrix, IDS[ids]).to_file(tmp_path / name, format=form)
    assert_same(sms.read_weights(tmp_path / name), matrix, IDS[ids])


@pytest.mark.parametrize("ids", [[0, 1], [1, 0], [1, 2], ["New York", "Kab. Tegal, Jawa"]])
@pytest.mark.parametrize(("name", "form"), TABLES)
def test_round_trip_of_two_units(tmp_path, name, form, ids):
    sms.Weights([[0, 1], [0, 0]], ids).to_file(tmp_path / name, format=form)
    assert_same(sms.read_weights(tmp_path / name), [[0, 1], [0, 0]], ids)


@pytest.mark.parametrize(
    ("name", "form", "content"),
    [
        ("w.gal", None, "0 3 unknown id\n01 1\n=b\n=b 1\n01\nc 0\n\n"),
        ("w.gwt", None, "0 3 unknown id\n01 =b 1\n=b 01 1\nc c 0\n"),
        ("w.csv", "matrix", 'id,01,"\'=b",c\n01,0,1,0\n"\'=b",1,0,0\nc,0,0,0\n'),
        ("w.csv", "edges", 'focal,neighbor,weight\n01,"\'=b",1\n"\'=b",01,1\nc,c,0\n'),
    ],
)
def test_the_written_formats_are_fixed(tmp_path, read, name, form, content):
    matrix, ids = [[0, 1, 0], [1, 0, 0], [0, 0, 0]], ["01", "=b", "c"]
    assert_same(read(name, content), matrix, ids)
    sms.Weights(matrix, ids).to_file(tmp_path / name, format=form)
    assert (tmp_path / name).read_text() == content


def test_ids_are_not_formulas_in_a_workbook(tmp_path):
    sms.Weights(nearest(12), AWKWARD).to_file(tmp_path / "w.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "w.xlsx").active
    assert [(c.value, c.data_type) for c in sheet[1][1:]] == [(name, "s") for name in AWKWARD]
    assert sheet["B2"].data_type == "n"


@pytest.mark.parametrize(
    ("w", "name", "form", "message"),
    [
        (sms.Weights(PATH, standardize="row"), "w.gal", None, "not all 0 or 1"),
        (sms.Weights(PATH, ["a b", *"cde"]), "w.gal", None, "spaces: 'a b'.*edges"),
        (sms.Weights(PATH, ["a b", *"cde"]), "w.gwt", None, "spaces: 'a b'"),
        (sms.Weights(PATH, ["a\nb", *"cde"]), "w.csv", None, "control characters"),
        (sms.Weights(PATH, ["", *"cde"]), "w.xlsx", None, "are empty"),
        (sms.Weights(PATH), "w.xls", None, "Cannot write 'w.xls'"),
        (sms.Weights(PATH), "w.gal", "edges", "with format='edges'"),
        (sms.Weights(nearest(10_001)), "w.csv", None, "format='edges'"),
        (sms.Weights(1 - np.eye(1025)), "w.xlsx", "edges", "only 1,048,576 rows"),
    ],
)
def test_a_refusal_to_write_leaves_the_file_alone(tmp_path, w, name, form, message):
    (tmp_path / name).write_text("kept")
    with pytest.raises(ValueError, match=message):
        w.to_file(tmp_path / name, format=form)
    assert (tmp_path / name).read_text() == "kept"


def test_exchange_with_libpysal(tmp_path):
    w = sms.datasets.load("papua").w
    graph = libpysal.graph.Graph.from_sparse(w.sparse, ids=w.ids)
    graph.to_gal(tmp_path / "a.gal")
    graph.to_gwt(tmp_path / "a.gwt")
    graph.adjacency.to_csv(tmp_path / "a.csv")
    w.to_file(tmp_path / "b.gal")
    w.to_file(tmp_path / "b.gwt")
    theirs = [
        libpysal.graph.read_gal(tmp_path / "b.gal"),
        libpysal.graph.read_gwt(tmp_path / "b.gwt"),
    ]
    for other in [*map(sms.read_weights, tmp_path.glob("a.*")), *map(sms.Weights, theirs)]:
        assert_same(other, w.sparse.toarray(), w.ids)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("w.gal", GAL),
        ("W.GAL", '0 4 "my map" POLYID' + GAL[1:]),
        ("w.gal", GAL.replace("\n", " \r\n") + "\x1a"),
        ("w.gal", GAL.replace("\n", "\r").replace(" ", "\t").strip()),
        ("w.gal", "4\n1 1\n2.0\n\n2 2\n01 3\n3 1\n2\n4 0"),
        ("w.gal", GAL.encode("utf-16")),
        ("w.gwt", "4\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n4 4 0\n"),
        ("w.gwt", "1 2 1,0\n2 1 1,0\n2 3 1,0\n3 2 1,0\n4 4 0,0\n"),
        ("w.csv", "1,2,1\n2,1,1\n2,3,1\n3,2,1\n4,4,0\n"),
        (
            "w.csv",
            "Links\n\nWeight;Target;Source;km\n1;2;1;9\n1;1;2;9\n1;3;2;8\n1;2;3;8\n0;4;4;0\n",
        ),
        ("w.txt", "a b w\n1 2.0 1\n2 1.0 1\n2 3.0 1\n3 2.0 1\n4 4.0 0\n"),
    ],
)
def test_lists_of_links(read, name, content):
    assert_same(read(name, content), PATH, [1, 2, 3, 4])


def test_islands_that_spdep_leaves_out(read):
    gwt = "0 4 unknown unknown\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n"
    with pytest.warns(sms.SpatialWarning, match="numbered from 1, with the islands 4"):
        assert_same(read("w.gwt", gwt), PATH, [1, 2, 3, 4])
    csv = '"","from","to","weights"\n"1",1,2,1\n"2",2,1,1\n"3",2,3,1\n"4",3,2,1\n'
    for name, content in [("w.gwt", gwt), ("w.csv", csv)]:
        assert_same(read(name, content, ids=[9, 3, 2, 1]), np.flip(PATH), [9, 3, 2, 1])


def test_distances_are_not_taken_for_weights_in_silence(read):
    geoda = "0 3 map ID\n1 2         14.5\n2 1         14.5\n2 3            0\n3 2            0\n"
    with pytest.warns(sms.SpatialWarning, match="may be distances.*GeoDa"):
        read("w.gwt", geoda)
    assert_same(read("w.gwt", geoda, binary=True), np.array(PATH)[:3, :3], [1, 2, 3])
    assert read("w.gwt", geoda, binary=False).sparse[0, 1] == 14.5
    with pytest.warns(sms.SpatialWarning, match="column is called 'km'"):
        read("w.csv", "from,to,km\na,b,3\nb,a,3\n")


@pytest.mark.parametrize("content", ["from,to\na,b\nb,c\n", ",a,b,c\na,,1,\nb,,,1\nc,,,\n"])
def test_each_pair_named_once(read, content):
    with pytest.warns(sms.SpatialWarning, match="symmetric=True"):
        read("w.csv", content)
    assert read("w.csv", content, symmetric=False).n_links == 2
    assert_same(read("w.csv", content, symmetric=True), np.array(PATH)[:3, :3], "abc")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to\nab,c\nc,Ab\nc,d\nd,c\n", "'ab', 'Ab' were read as different units.*line 2"),
        ("from,to\na,b\nb,a\nFrom the census\n", "'From the census' on line 4 was read as an isl"),
    ],
)
def test_doubtful_units_in_an_edge_list(read, content, message):
    with pytest.warns(sms.SpatialWarning, match=message):
        read("w.csv", content)


def test_a_code_page_is_not_guessed_in_silence(read):
    content = "2\nSão 1\nb\nb 1\nSão\n".encode("cp1252")
    with pytest.warns(sms.SpatialWarning, match="Line 2 is not UTF-8.*'São'.*encoding="):
        assert read("w.gal", content).ids[0] == "São"
    assert read("w.gal", content, encoding="cp1251").ids[0] == "Sгo"


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("w.gal", " \n", {}, "w.gal: The file is empty"),
        ("w.gal", "My map\n" + GAL, {}, "Line 1 should be a header"),
        ("w.gal", "1000000000" + GAL[1:], {}, "Line 1 announces 1,000,000,000 units"),
        ("w.gal", "5" + GAL[1:], {}, "announces 5 units, but the file has 4"),
        ("w.gal", GAL.replace("1 3", "1"), {}, "Line 5 lists 1 neighbour, but line 4 announces 2"),
        ("w.gal", GAL.replace("1 3", "1 7"), {}, "Line 5 lists the neighbour '7'"),
        ("w.gal", GAL.replace("1 3", "1 1"), {}, "Line 5 repeats the link from 2 to 1"),
        ("w.gal", GAL.replace("1 3", "1 2"), {}, "Line 5 makes 2 its own neighbour"),
        ("w.gal", GAL.replace("4 0", "3 0"), {}, "Line 8 repeats the id '3'"),
        ("w.gal", GAL.replace("4 0", "4 x"), {}, "Line 8 should hold an id and its number"),
        ("w.gal", GAL, {"ids": [1, 2, 3]}, "4 units but ids= has 3"),
        ("w.gal", GAL, {"ids": [1, 2, 3, 5]}, "not in the list ids=: 4"),
        ("w.gal", GAL, {"sep": ","}, "sep= does not apply"),
        ("w.gal", GAL, {"encoding": "latin-99"}, "is not known"),
        ("w.gal", b"4\n\xe3", {"encoding": "utf-8"}, "Line 2 is not utf-8"),
        ("w.gal", GAL + "\0", {}, "Line 10 holds binary data"),
        ("w.gwt", "0 1000000000 a b\n1 2 1\n", {}, "1,000,000,000 units but the links name 2"),
        ("w.gwt", "0 3 a b\nx y 1\n", {}, "pass ids= with all the units"),
        ("w.gwt", "0 2 a b\n1 2\n", {}, "Line 2 should hold two ids and a value"),
        ("w.gwt", "0 2 a b\n1 2 1\n2 1 nan\n", {}, "Line 3 has 'nan'"),
        ("w.gwt", "0 2 a b\n", {}, "no links follow"),
        ("w.gwt", "2\n1 2 1\n2 1 2\n", {"symmetric": True}, "Line 2 gives 1 and 2 a weight"),
        ("w.csv", "from,to\n", {}, "no links follow"),
        ("w.csv", "from,to\n,b\n", {}, "Line 2 lacks the id"),
        ("w.csv", "from,to,w\na,,2\n", {}, "Line 2 has a weight but lacks"),
        ("w.csv", "from,to,w\na,b,0,5\n", {}, "Line 2 has more than the 3 cells"),
        ("w.csv", "from,to,km,min\na,b,1,2\n", {}, "'km', 'min', and any of them"),
        ("w.csv", "p,q\na,b\nb,a\nb,c\n", {}, "Line 1.*may be a header or a link"),
        ("w.csv", 'from,to\n"a,b\nb,a\n', {}, "Line 2.*quotation mark is not closed"),
        ("w.csv", "0,1\n1,0\n", {"sep": "ab"}, "sep must be one character"),
        ("w.xls", b"\xd0\xcf\x11\xe0", {}, "Save it as .xlsx"),
        ("w.xlsx", "0,1\n1,0\n", {}, "not a readable .xlsx"),
        ("w.shp", "", {}, "contiguity_weights"),
    ],
)
def test_bad_files(read, name, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(name, content, **options)


@pytest.mark.parametrize("name", ["w.csv", "w.xlsx"])
def test_what_pandas_writes(tmp_path, name):
    frame = sms.datasets.load("papua").w.standardize().to_frame()
    (frame.to_csv if name == "w.csv" else frame.to_excel)(tmp_path / name)
    assert_allclose(sms.read_weights(tmp_path / name).to_frame(), frame, rtol=1e-15)
    pd.testing.assert_index_equal(sms.read_weights(tmp_path / name).ids, frame.index)


def test_a_kernel_file(read):
    kwt = "0 3 a b\n" + "".join(
        f"{i} {j} {value:>18}\n"
        for i, j, value in [(1, 1, 1), (1, 2, 0.5), (2, 2, 1), (2, 1, 0.5), (3, 3, 1), (3, 2, 0)]
    )
    with pytest.raises(ValueError, match="Line 2 makes 1 its own.*drop_diagonal=True"):
        read("w.kwt", kwt)
    pair = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert_same(read("w.kwt", kwt, drop_diagonal=True), pair / 2, [1, 2, 3])
    assert_same(read("w.kwt", kwt, binary=True), pair, [1, 2, 3])


def test_listed_zeros_do_not_become_links_in_silence(read):
    def listing(pairs, value):
        return "from,to,km\n" + "".join(f"{i},{j},{value * PATH[i][j]}\n" for i, j in pairs)

    pairs = list(np.ndindex(4, 4))
    half = [(i, j) for i, j in pairs if i < j]
    for listed, value in [(pairs, 7), (pairs[:-2], 7), (half, 7), ([(0, 1), (1, 2), (2, 3)], 1)]:
        w = read("w.csv", listing(listed, value), binary=True, symmetric=True)
        assert_same(w, PATH, range(4))
    content = listing([(0, 1), (1, 2), (2, 3)], 7)
    with pytest.warns(sms.SpatialWarning, match="1 pair with the value 0.*line 4.*'weight'"):
        assert read("w.csv", content, binary=True, symmetric=True).n_links == 6
    w = read("w.csv", content.replace("km", "weight"), binary=True, symmetric=True)
    assert_same(w, PATH, range(4))
