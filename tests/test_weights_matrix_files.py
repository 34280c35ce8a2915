"""Square matrices as people type them and as programs save them."""

import itertools

import numpy as np
import openpyxl
import pytest

import statsmodels_spatial.api as sms

from .test_weights_files import assert_same, read_content

MATRIX = np.array(
    [[0, 0.5, 0.5, 0, 0], [1, 0, 0, 0, 0], [0.25, 0, 0, 0, 0.75], [0] * 5, [0, 0, 1, 0, 0]]
)
NAMES = ["Pati", "Kota Tegal", "Kudus", "Demak", "Blora"]
CODES = ["01001", "01003", "02005", "02007", "03001"]
TRACTS = ["1.01", "1.02", "2", "3.01", "3.02"]


def table(ids=NAMES, header=True, labels=True, zero="0", corner="id", order=range(5)):
    rows = [
        [str(name)] * labels + [f"{row[j]:g}" if row[j] else zero for j in order]
        for name, row in zip(ids, MATRIX, strict=True)
    ]
    return [[corner] * labels + [str(ids[j]) for j in order]] * header + rows


def text(rows, sep=","):
    return "".join(sep.join(row) + "\n" for row in rows)


def workbook(path, rows, notes=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([cell or None for cell in row])
    if notes:
        book.create_sheet("other", 0).append(notes)
    book.save(path)
    return path


CLEAN = text(table())


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_content(tmp_path / "w.csv", content, **options)


@pytest.mark.parametrize("ids", [NAMES, CODES, [1, 2, 3, 4, 5], [0, 1, 2, 3, 4], [9, 4, 7, 1, 3]])
@pytest.mark.parametrize(("header", "labels"), list(itertools.product([True, False], repeat=2)))
def test_layouts(read, ids, header, labels):
    titles = [[], [["Neighbours"], []], [["Year", "2017"], ["Source", "BPS"]]]
    for zero, corner, title, sep in itertools.product(["0", ""], ["id", ""], titles, ",;\t"):
        content = text(title + table(ids, header, labels, zero, corner), sep)
        w = read(content.replace(".", ",") if sep == ";" else content)
        assert_same(w, MATRIX, ids if header or labels else range(5))


MESSY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page in the title": ("Régions\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "stray spaces": CLEAN.replace(",", "\N{NO-BREAK SPACE} , "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "margins": text([["", "", *row, ""] for row in table(corner="")]),
    "declared separator": "sep=|\n" + text(table(), "|"),
    "quoted decimal commas": text([[f'"{c}"'.replace(".", ",") for c in r] for r in table()]),
    "fractions": CLEAN.replace("0.5", "1/2"),
    "dashes": text(table(zero="-")),
    "title with commas": "Neighbours, by border, in Java, 2017, final, checked\n" + CLEAN,
    "columns in another order": text(table(order=[3, 0, 4, 2, 1])),
    "labels last": text([row[::-1] for row in table()]),
    "header in capitals": CLEAN.replace("Pati", "PATI", 1),
    "numbered rows": text([[str(i or "No"), *row] for i, row in enumerate(table())]),
    "remarks": text([[*row, "checked"] for row in table()]),
    "numbered columns": text([["", *"12345"], *table(header=False)]),
    "no corner": CLEAN.removeprefix("id,"),
}


@pytest.mark.parametrize("form", MESSY)
def test_messy_files(read, form):
    assert_same(read(MESSY[form]), MATRIX, NAMES)


def from_r(names, row_names, sep=","):
    """The layout of write.csv and, with spaces, of write.table."""
    body = table(header=False, labels=False)
    rows = [[f'"{name}"', *row] for name, row in zip(row_names, body, strict=True)]
    return text([['""'] * (sep == ",") + [f'"{name}"' for name in names], *rows], sep)


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        (from_r([f"V{i}" for i in "12345"], "12345"), [1, 2, 3, 4, 5]),
        (from_r([f"V{i}" for i in "12345"], CODES), CODES),
        (from_r([f"X{code}" for code in CODES], CODES), CODES),
        (from_r([name.replace(" ", ".") for name in NAMES], NAMES), NAMES),
        (from_r(TRACTS, TRACTS), TRACTS),
        (from_r(NAMES, "12345"), NAMES),
        (from_r(NAMES, NAMES, " "), NAMES),
        (text(table([f'"V{i}"' for i in "12345"], labels=False)), range(5)),
    ],
)
def test_what_r_writes(read, content, ids):
    assert_same(read(content), MATRIX, ids)


def test_guesses_are_announced(read):
    with pytest.warns(sms.SpatialWarning, match="taken to be R's"):
        assert_same(read(text(table([f"X{c}" for c in CODES], labels=False))), MATRIX, CODES)
    with pytest.warns(sms.SpatialWarning, match="Line 3 has a blank cell"):
        assert_same(read(CLEAN.replace("1,0,0,0,0", "1,0,,0,0")), MATRIX, NAMES)
    with pytest.warns(sms.SpatialWarning, match="read as islands"):
        assert read("Title,,\n,,\n,,1\n,1,\n,,\n").n == 3


def test_options_decide_what_is_ambiguous(read):
    numbers = "0,2,3\n2,0,1\n3,1,0\n"
    assert_same(read(numbers, header=True), [[0, 1], [1, 0]], [2, 3])
    assert list(read(numbers, header=False, labels=False, ids=list("abc")).ids) == list("abc")
    assert read("0;1,250\n1,250;0\n", decimal=",").sparse[0, 1] == 1.25
    assert read("0;1,250\n1,250;0\n", decimal=".").sparse[0, 1] == 1250


def test_whole_numbers_above_one_can_be_weights(read):
    distances = np.array([[0, 5, 12, 9], [5, 0, 7, 4], [12, 7, 0, 3], [9, 4, 3, 0]])
    rows = distances.astype(str).tolist()
    assert_same(read(text(rows)), distances, range(4))
    assert_same(read(text([list("abcd"), *rows])), distances, "abcd")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,2,3\n2,0,1\n3,1,0\n", "Line 1 and the first column may hold ids or weights"),
        ("0;1,250\n1,250;0\n", "Line 1 has '1,250'.*decimals or thousands"),
        ("0;1.250\n1.250;0\n", "Line 1 has '1.250'.*decimals or thousands"),
        ("0;0.5\n0,5;0\n", "Line 2 has '0,5'.*Use one decimal mark"),
        (CLEAN.replace("0.25", "NA"), "Line 4 has 'NA' where a weight belongs"),
        (CLEAN.replace("0.25", "0,25"), "Line 4 has 6 cells"),
        (CLEAN.replace("1,0,0,0,0", "1,0,0,0"), "Line 3 has 4 cells for weights"),
        (CLEAN.replace("1,0,0,0,0", "0,1,0,0,0"), "Line 3 makes 'Kota Tegal' its own neighbour"),
        (CLEAN.replace("\nKudus", "\nKudos"), "Line 4 is labelled 'Kudos'.*no row: 'Kudus'"),
        (CLEAN.replace("\nKudus", "\nPati"), "Line 4 repeats the id 'Pati'"),
        (CLEAN.replace("\nKudus", "\n"), "Line 4 lacks an id"),
        (text(table([1, 2, 3, 4, 5], corner="")).replace("5\n", "6\n", 1), "no row: '6'"),
        (text(table()[:-1]), "label no row: 'Blora'"),
        (text(table(header=False, labels=False)[:-1]), "not square.*4 rows and 5 columns"),
        (text(table()[:1]), "no rows follow"),
        (",a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,\n", "Line 4 holds totals"),
    ],
)
def test_bad_matrices(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_workbook_with_a_title_a_margin_and_notes(tmp_path):
    rows = [["Neighbours"], [], *(["", *row] for row in table(zero="", corner=""))]
    path = workbook(tmp_path / "w.xlsx", rows, ["Typed from the map"])
    assert_same(sms.read_weights(path), MATRIX, NAMES)


def test_several_sheets(tmp_path):
    path = workbook(tmp_path / "w.xlsx", table(), ["y", "x"])
    with pytest.raises(ValueError, match="sheets 'other', 'Sheet'.*sheet="):
        sms.read_weights(path)
    with pytest.raises(ValueError, match="sheet=2 is not in the workbook"):
        sms.read_weights(path, sheet=2)
    for sheet in ("Sheet", 1):
        assert_same(sms.read_weights(path, sheet=sheet), MATRIX, NAMES)


def test_a_formula_without_a_result_is_not_a_zero(tmp_path):
    rows = table(zero="")
    rows[3][1] = "=1/4"
    with pytest.raises(ValueError, match="Line 4 has a formula without a result"):
        sms.read_weights(workbook(tmp_path / "w.xlsx", rows))


@pytest.mark.parametrize(("before", "after"), [(1, 0), (0, 1), (2, 2)])
def test_a_margin_round_a_full_matrix_is_no_island(read, tmp_path, before, after):
    matrix = np.arange(1, 17).reshape(4, 4) / 32 * (1 - np.eye(4))
    rows = [[""] * before + [f"{value:g}" for value in row] + [""] * after for row in matrix]
    blank = [[""] * len(rows[0])]
    rows = blank * before + rows + blank * after
    assert_same(read(text(rows)), matrix, range(4))
    assert_same(sms.read_weights(workbook(tmp_path / "w.xlsx", rows)), matrix, range(4))
    with pytest.warns(sms.SpatialWarning, match="read as islands"):
        read(text([["" if cell == "0" else cell for cell in row] for row in rows]))
