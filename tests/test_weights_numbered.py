"""A column of ids beside columns that are merely numbered, in a file or a DataFrame."""

import itertools

import numpy as np
import pandas as pd
import pytest

import statsmodels_spatial.api as sms

from .support import delaunay, nearest
from .test_weights_files import assert_same, read_content

N = 12
MATRIX = nearest(N).toarray() * np.arange(1, N + 1) / 16
SHUFFLE = np.random.default_rng(3).permutation(N)
IDS = {
    "numbers": list(range(1, N + 1)),
    "numbers with gaps": [1, 2, 4, 5, 6, 8, 9, 10, 11, 12, 13, 15],
    "shuffled numbers": list(SHUFFLE + 1),
    "codes": list(3300 + SHUFFLE),
    "names": [f"Kota {letter}" for letter in "QWERTYUIOPAS"],
}
HEADS = [("m{}", 1), ("v{}", 1), ("V{}", 1), ("W1{}", 1), ("w_{:02}", 1), ("{}", 0), ("c{}", 0)]


@pytest.fixture(params=["file", "frame"])
def weights_of(request, tmp_path):
    if request.param == "frame":
        return sms.Weights
    return lambda frame: read_content(tmp_path / "w.csv", frame.to_csv(index=False))


def numbered(matrix, ids, head="m{}", first=1):
    frame = pd.DataFrame(matrix, columns=[head.format(first + j) for j in range(len(matrix))])
    frame.insert(0, "id", ids)
    return frame


@pytest.mark.parametrize("ids", IDS)
def test_ids_beside_numbered_columns(weights_of, ids):
    for (head, first), extra in itertools.product(HEADS, ["none", "counter", "names", "id last"]):
        frame = numbered(MATRIX, IDS[ids], head, first)
        if extra == "counter":
            frame.insert(0, "Unnamed: 0", range(N))
        elif extra == "names":
            frame.insert(1, "name", IDS["names"])
        elif extra == "id last":
            frame = frame[[*frame.columns[1:], "id"]]
        assert_same(weights_of(frame), MATRIX, IDS[ids])


@pytest.mark.parametrize("head", ["m{}", "V{}", "{}"])
def test_rows_that_were_sorted_after_the_columns_were_numbered(weights_of, head):
    frame = numbered(MATRIX, IDS["numbers"], head).iloc[SHUFFLE].reset_index(drop=True)
    assert_same(weights_of(frame).subset(IDS["numbers"]), MATRIX, IDS["numbers"])


def test_where_the_diagonal_does_not_tell(weights_of):
    matrix = delaunay(30).toarray()
    order = np.arange(30)
    stranger = np.flatnonzero(matrix[0] == 0)[1]
    order[[0, stranger]] = stranger, 0
    assert_same(weights_of(numbered(matrix, order + 1)), matrix, order + 1)
    assert_same(weights_of(numbered(matrix[order], order + 1)), matrix[order][:, order], order + 1)
    ring = np.roll(np.eye(8), 1, axis=1)
    with pytest.warns(sms.SpatialWarning, match="taken to be in the order of the rows"):
        weights_of(numbered(ring, [4, 2, 3, 1, 5, 6, 7, 8]))


@pytest.mark.parametrize("prefix", ["", "w", "_"])
def test_columns_named_after_the_ids(weights_of, prefix):
    frame = pd.DataFrame(MATRIX, columns=[f"{prefix}{code}" for code in IDS["codes"]])
    frame = frame.iloc[:, ::-1]
    frame.insert(0, "id", IDS["codes"])
    assert_same(weights_of(frame), MATRIX, IDS["codes"])


def test_the_column_that_holds_the_heads_has_the_ids(weights_of):
    frame = numbered(MATRIX, IDS["numbers"], "{}").rename(columns={"id": "No"})
    frame.insert(0, "name", IDS["names"])
    assert_same(weights_of(frame), MATRIX, IDS["numbers"])


def test_a_frame_that_was_indexed_or_sorted():
    frame = numbered(MATRIX, IDS["names"], "{}", 0)
    before = frame.copy()
    for changed in (frame, frame.set_index("id"), frame.sort_values("id")):
        assert_same(sms.Weights(changed).subset(IDS["names"]), MATRIX, IDS["names"])
    pd.testing.assert_frame_equal(frame, before)


def test_what_is_not_such_a_table(weights_of):
    frame = numbered(MATRIX, IDS["codes"])
    for wrong in (frame[:-1], frame.drop(columns=["m5", "m6"]), frame.assign(id=[7] * N)):
        with pytest.raises(ValueError, match="square|label no row|repeats"):
            weights_of(wrong)
    with pytest.raises(ValueError, match="13 rows but 12 numbered columns beside 'id'"):
        weights_of(pd.concat([0 * frame[:1], frame], ignore_index=True))


@pytest.mark.parametrize("ids", IDS)
def test_ids_that_were_numbered_with_the_weights(weights_of, ids):
    frame = numbered(MATRIX, IDS[ids], "v{}", 2).rename(columns={"id": "v1"})
    assert_same(weights_of(frame), MATRIX, IDS[ids])
    if ids != "shuffled numbers":  # to which the heads 1 to N are matched by name
        assert_same(sms.Weights(frame.set_axis(range(N + 1), axis=1)), MATRIX, IDS[ids])
    with pytest.raises(ValueError, match="square|label no row|repeats"):
        weights_of(frame.drop(columns="v1").set_axis(frame.columns[:-1], axis=1)[:-1])


def test_an_emptied_column_of_ids_is_refused(weights_of):
    with pytest.raises(ValueError, match="square|id"):
        weights_of(numbered(MATRIX, [None] * N, "{}", 0))
