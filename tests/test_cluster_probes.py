"""Robust covariances from random probes, against the exact sums over clusters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import cluster_forms
from statsmodels_spatial.estimation.clusters import Clusters
from statsmodels_spatial.linalg import operator

from .dense_panel import KEYS, draw_panel
from .support import delaunay, draw_data, row_standardized

N = 3000
ROWS, MATRIX = np.arange(N), row_standardized(delaunay(N))
# As with inverse distances, a few close pairs hold most of the squared weights.
UNEVEN = MATRIX.copy()
UNEVEN.data *= np.random.default_rng(2).pareto(2, UNEVEN.nnz)
CASES = {
    "few clusters": (ROWS % 70, MATRIX, 1),
    "equal clusters": (ROWS % 1500, MATRIX, 1),
    "uneven clusters": (np.random.default_rng(1).zipf(1.1, N), MATRIX, 1),
    "one huge cluster": (np.maximum(ROWS, N - 1000), MATRIX, 1),
    "outliers": (ROWS, MATRIX, np.where(ROWS < 30, 30, 1)),
    "uneven weights": (ROWS % 1500, UNEVEN, 1),
}


def model_and_ids(model, n):
    w = sms.Weights(row_standardized(delaunay(n)))
    if model in (sms.SpatialError, sms.SARAR):
        data, keys = draw_data(w.sparse, 0.3, 0.3), {}
    else:
        data, keys = draw_panel(w, model, periods=2), KEYS
    return model.from_formula("y ~ x1 + x2", data, w=w, **keys), data.get("id", data.index)


def cluster_options(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": np.asarray(groups)}}


def split_and_columns(monkeypatch, codes, *forms):
    monkeypatch.setattr(cluster_forms, "_ENTRIES", 1)  # as with very many rows
    widths = []

    def images(z):
        widths.append(z.shape[1])
        return [form @ z for form in forms]

    return cluster_forms.accurate_between(Clusters(codes), images), sum(widths)


@pytest.mark.parametrize("case", CASES)
def test_probes_are_accurate_wherever_the_variance_is(monkeypatch, case):
    groups, w, sd = CASES[case]
    codes = np.unique(groups, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(N), (codes, ROWS)))
    for seed in range(4):
        e = sparse.diags_array(sd * np.random.default_rng(seed).normal(size=N))
        form = e @ (w + w.T) @ e
        pairs = members @ form @ members.T
        found, columns = split_and_columns(monkeypatch, codes, form)
        assert columns < 700
        expected = (pairs.power(2).sum() - np.sum(pairs.diagonal() ** 2)) / 2
        assert_allclose(found.between(), expected, rtol=5e-3)
        # What the inner parts add to a variance is as accurate.
        squares = np.sum(found.inside**2 - found.noise**2)
        assert squares == pytest.approx(np.sum(pairs.diagonal() ** 2) / 4, abs=5e-3 * expected)
        if case not in ("equal clusters", "uneven weights"):
            largest = np.argmax(members @ e.diagonal() ** 2)
            assert found.inside[largest, 0] == pytest.approx(pairs.diagonal()[largest] / 2)


def ring(n):
    """A form in which every row has the same share."""
    return sparse.diags_array([1.0] * 4, offsets=[1 - n, -1, 1, n - 1], shape=(n, n))


def test_few_clusters_are_all_exact(monkeypatch):
    found, columns = split_and_columns(monkeypatch, np.arange(700), ring(700))
    assert columns == 700
    assert_allclose(found.between(), 700)


def test_there_are_never_more_probes_than_clusters():
    exact, probes = cluster_forms._exact_and_probes(np.full(705, 1 / 705), 64)
    assert exact.all()
    assert probes == 0


@pytest.mark.parametrize("diagonal", [0, 30])
def test_equal_clusters_get_probes_by_their_number(monkeypatch, diagonal):
    form = ring(2000) + diagonal * sparse.eye_array(2000)
    found, _ = split_and_columns(monkeypatch, np.arange(2000), form)
    assert found.probes == pytest.approx(500_000 / 2000, abs=4)
    assert not found.exact.any()


def test_the_strong_links_of_any_form_count(monkeypatch):
    strong = ring(N) + sparse.coo_array(([50, 50], ([5, 9], [9, 5])), shape=(N, N))
    found, _ = split_and_columns(monkeypatch, ROWS, ring(N), strong)
    assert np.flatnonzero(found.exact).tolist() == [5, 9]


def ring_with_a_common_pattern(n, strength):
    """With the variance between its rows."""
    pattern = aslinearoperator(np.full((n, 1), np.sqrt(strength / n)))
    link = strength / n
    return aslinearoperator(ring(n)) + pattern @ pattern.T, n * (
        1 + 2 * link + link**2 * (n - 1) / 2
    )


@pytest.mark.parametrize(("n", "strength", "exact"), [(2000, 60, True), (10_000, 30, False)])
def test_a_pattern_over_the_whole_map_gets_more_columns(monkeypatch, n, strength, exact):
    form, expected = ring_with_a_common_pattern(n, strength)
    found, columns = split_and_columns(monkeypatch, np.arange(n), form)
    assert found.exact.all() == exact
    assert columns > 400
    assert_allclose(found.between(), expected, rtol=5e-3)


def test_refined_probes_leave_a_strong_link_exact(monkeypatch):
    form, _ = ring_with_a_common_pattern(10_000, 30)
    link = sparse.coo_array(([30, 30], ([5, 9], [9, 5])), shape=form.shape)
    found, _ = split_and_columns(monkeypatch, np.arange(10_000), form + aslinearoperator(link))
    assert found.probes > 400
    assert np.flatnonzero(found.exact).tolist() == [5, 9]


def test_probes_that_stay_noisy_say_by_how_much(monkeypatch):
    form, _ = ring_with_a_common_pattern(10_000, 100)
    # The pattern has a third of the variance, and 640 probes find it to sqrt(2 / 640).
    with pytest.warns(sms.SpatialWarning, match=r"about (0\.[89]|1\.[01])% off"):
        split_and_columns(monkeypatch, np.arange(10_000), ring(10_000), form)


def test_tiny_units_leave_the_robust_errors_in_proportion():
    w = row_standardized(delaunay(100))
    data = draw_data(w, 0.3).filter(["y", "x1"])
    usual, tiny = (
        sms.SpatialLag.from_formula("y ~ x1", data * units, w=w).fit(cov_type="HC0").bse
        for units in (1, 1e-85)
    )
    assert_allclose(tiny, usual * [1e-85, 1, 1], rtol=1e-6)


def test_a_large_cluster_among_many_small_ones_is_exact(monkeypatch):
    """It has few of the links, but the noise in its inner part would count a hundred times."""
    n = 20_000
    form = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-100, 0, 100], shape=(n, n))
    found, columns = split_and_columns(monkeypatch, np.maximum(np.arange(n) - 99, 0), form)
    assert found.inside[0, 0] == pytest.approx(100)
    assert columns < 200


@pytest.mark.parametrize("size", [0, 1])
def test_one_round_of_probes_is_exact_if_no_link_leaves_a_cluster(monkeypatch, size):
    diagonal = size * np.random.default_rng(0).lognormal(size=N)
    found, columns = split_and_columns(monkeypatch, ROWS, sparse.diags_array(diagonal))
    assert_allclose(found.inside[:, 0], diagonal / 2)
    assert columns == 64


@pytest.mark.parametrize("model", [sms.SpatialError, sms.SARAR, sms.PanelSARAR, sms.PanelErrorGMM])
def test_the_noise_of_the_probes_does_not_inflate_the_variances(monkeypatch, model):
    """With four probes it would add 10% to 30%."""
    built, ids = model_and_ids(model, 1600)
    options = cluster_options(ids % 800)
    exact = built.fit(**options).cov_params()
    for name in ["_ENTRIES", "_PER_SQUARED_SHARES", "_PER_SHARE", "_ERROR_TO_REFINE"]:
        monkeypatch.setattr(cluster_forms, name, 1)
    monkeypatch.setattr(cluster_forms, "_ERROR_TO_WARN", 1)
    monkeypatch.setattr(cluster_forms, "_FEWEST_PROBES", 4)
    monkeypatch.setattr(cluster_forms, "_BLOCK_ENTRIES", 3 * len(ids))
    found = built.fit(**options).cov_params()
    assert_allclose(np.diag(found), np.diag(exact), rtol=0.05)
    assert not found.equals(exact)


@pytest.mark.filterwarnings("ignore:.*of the weights link members")
@pytest.mark.parametrize("model", [sms.SpatialError, sms.PanelError])
def test_a_huge_cluster_is_solved_to_all_digits(monkeypatch, model):
    built, ids = model_and_ids(model, 6000)
    options = cluster_options(np.maximum(ids // 10, 540))
    found = built.fit(**options).bse
    monkeypatch.setattr(operator, "_ITERATIVE_UNITS", 6000)
    assert_allclose(found, built.fit(**options).bse, 1e-9)
