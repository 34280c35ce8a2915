"""Lags, neighbours, and weights handed to libpysal and esda."""

import libpysal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_spatial.api as sms

from .support import nearest, with_islands

RNG = np.random.default_rng(0)
DENSE = nearest(12).toarray()
IDS = [f"r{i}" for i in RNG.permutation(12)]
W = sms.Weights(DENSE, IDS)
DATA = pd.DataFrame({"id": IDS, "x": RNG.normal(size=12), "z": RNG.normal(size=12) > 0})
MEANS = DENSE @ DATA[["x", "z"]].astype(float).to_numpy() / DENSE.sum(axis=1)[:, None]
EXPECTED = pd.DataFrame(MEANS, columns=["x", "z"])


def test_a_lag_follows_the_ids_and_keeps_the_index():
    data = DATA.sample(frac=1, random_state=1)
    expected = EXPECTED.loc[data.index]
    pd.testing.assert_frame_equal(W.lag(data, ids="id"), expected)
    pd.testing.assert_series_equal(W.lag(data["x"], ids=data["id"]), expected["x"])
    pd.testing.assert_series_equal(
        W.lag(data.set_index("id")["x"]), expected["x"].set_axis(data["id"])
    )
    assert_allclose(W.lag(data["x"].to_numpy(), ids=list(data["id"])), expected["x"])
    assert_allclose(W.lag(DATA[["x", "z"]].to_numpy(), ids=False), MEANS)
    assert_allclose(W.lag(DATA["x"], False, standardize=None), DENSE @ DATA["x"])


def test_polars_frames():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"id": IDS} | {f"m{j + 1}": DENSE[:, j] for j in range(12)})
    data = polars.from_pandas(DATA).reverse()
    assert_allclose(sms.Weights(table).lag(data, ids="id"), MEANS[::-1])
    assert_allclose(W.lag(data["x"], ids=data["id"]), MEANS[::-1, 0])


def test_a_lag_is_that_of_a_model_on_the_same_rows():
    data = sms.datasets.load("central_java").data.sample(30, random_state=0)
    w = sms.datasets.load("central_java").w
    with pytest.warns(sms.SpatialWarning, match="cut from 35 to 30"):
        model = sms.SpatialLag.from_formula("AHH ~ W(RLS)", data, w=w, ids="id")
    with pytest.warns(sms.SpatialWarning, match="cut from 35 to 30"):
        assert_allclose(w.lag(data["RLS"], ids=data["id"]), model.exog[:, 1])


def test_a_missing_value_reaches_only_those_who_have_it_as_a_neighbour():
    x = DATA["x"].astype("Float64").mask(DATA.index == 3)
    assert_allclose(W.lag(x, ids=IDS), EXPECTED["x"].mask(DENSE[:, 3] > 0))


def test_lags_that_cannot_be_known():
    with pytest.warns(sms.SpatialWarning, match="matched by position"):
        W.lag(DATA["x"])
    with pytest.raises(ValueError, match="holds the ids of the weights, but in another order"):
        W.lag(DATA[::-1])
    with pytest.raises(ValueError, match="not numbers, in the columns 'id'"):
        W.lag(DATA, ids=IDS)
    with pytest.raises(ValueError, match="not numbers"):
        W.lag(DATA["z"].astype("category"), ids=IDS)
    with pytest.raises(TypeError, match="data\\['x'\\]"):
        W.lag("x")


def test_neighbors():
    for row, name in zip(DENSE, IDS, strict=True):
        assert W.neighbors(name) == W.neighbors(f" {name}") == list(np.array(IDS)[row > 0])
    w = sms.Weights([[0, 2, 1], [0, 0, 0], [1, 0, 0]], ["01", "02", "03"])
    assert (w.neighbors(1), w.neighbors("02"), w.neighbors(3.0)) == (["02", "03"], [], ["01"])
    assert sms.Weights(w.sparse).neighbors(2) == [0]
    with pytest.raises(ValueError, match="not in the weights: 4"):
        w.neighbors(4)
    with pytest.raises(TypeError, match="one id"):
        w.neighbors([1, 2])


@pytest.mark.parametrize("ids", [IDS, RNG.permutation(12), 5 * RNG.permutation(12) + 1, None])
@pytest.mark.parametrize("method", ["to_graph", "to_W"])
def test_libpysal_gets_the_same_ids_order_and_values(ids, method):
    matrix = with_islands(nearest(12), 2).toarray() * np.arange(1, 13)
    w = sms.Weights(matrix, ids)
    theirs = getattr(w, method)()
    assert_array_equal(theirs.sparse.toarray(), matrix)
    assert list(sms.Weights(theirs).ids) == list(w.ids)
    assert list(theirs.neighbors[w.ids[5]]) == w.neighbors(w.ids[5])
    assert list(theirs.isolates if method == "to_graph" else theirs.islands) == w.islands
    if method == "to_graph":
        assert_allclose(theirs.transform("r").sparse.toarray(), w.standardize().to_frame())


@pytest.mark.parametrize("method", ["to_graph", "to_W"])
def test_esda_takes_them(method):
    esda = pytest.importorskip("esda")
    java = sms.datasets.load("central_java")
    data = java.data.sample(frac=1, random_state=0)
    theirs = getattr(java.w.subset(data["id"]), method)()
    z = data["AHH"] - data["AHH"].mean()
    products = z * java.w.lag(z, ids=data["id"]) / (z @ z)
    assert_allclose(esda.Moran(data["AHH"], theirs, permutations=0).I, products.sum())
    assert_allclose(esda.Moran_Local(data["AHH"], theirs, permutations=0).Is, 34 * products)


def test_the_diagonal_of_a_kernel_can_be_dropped():
    kernel = libpysal.weights.Kernel(np.random.default_rng(0).random((12, 2)), k=4)
    with pytest.raises(ValueError, match="drop_diagonal=True"):
        sms.Weights(kernel)
    w = sms.Weights(kernel, drop_diagonal=True)
    assert_allclose(w.to_frame(), kernel.full()[0] - np.eye(12))
    assert_array_equal(kernel.sparse.diagonal(), 1)
