"""Robust covariances from random probes, against the exact sums over clusters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import clusters
from statsmodels_spatial.linalg import operator

from .dense_panel import KEYS, draw_panel
from .support import delaunay, draw_data, row_standardized

N = 3000
ROWS, MATRIX = np.arange(N), row_standardized(delaunay(N))
# As with inverse distances, a few close pairs hold most of the squared weights.
UNEVEN = MATRIX.copy()
UNEVEN.data *= np.random.default_rng(2).pareto(2, UNEVEN.nnz)
CASES = {
    "equal clusters": (ROWS % 1500, MATRIX, 1),
    "uneven clusters": (np.random.default_rng(1).zipf(1.1, N), MATRIX, 1),
    "one huge cluster": (np.maximum(ROWS, N - 1000), MATRIX, 1),
    "outliers": (ROWS, MATRIX, np.where(ROWS < 30, 30, 1)),
    "uneven weights": (ROWS % 1500, UNEVEN, 1),
}


def model_and_ids(model, n):
    w = sms.Weights(row_standardized(delaunay(n)))
    if model is sms.SpatialError:
        data, keys = draw_data(w.sparse, 0.3, 0.3), {}
    else:
        data, keys = draw_panel(w, model, periods=2), KEYS
    return model.from_formula("y ~ x1 + x2", data, w=w, **keys), data.get("id", data.index)


def cluster_options(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": np.asarray(groups)}}


def moments_and_columns(monkeypatch, codes, form):
    monkeypatch.setattr(clusters, "_ENTRIES", 1)  # as with very many rows
    widths = []

    def images(z):
        widths.append(z.shape[1])
        return [form @ z]

    return clusters.Clusters(codes).quadratic_moments(images), sum(widths)


@pytest.mark.parametrize("case", CASES)
def test_probes_are_accurate_wherever_the_variance_is(monkeypatch, case):
    groups, w, sd = CASES[case]
    codes = np.unique(groups, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(N), (codes, ROWS)))
    for seed in range(4):
        e = sparse.diags_array(sd * np.random.default_rng(seed).normal(size=N))
        form = e @ (w + w.T) @ e
        pairs = members @ form @ members.T
        found, columns = moments_and_columns(monkeypatch, codes, form)
        assert columns < 700
        expected = (pairs.power(2).sum() - np.sum(pairs.diagonal() ** 2)) / 2
        assert_allclose(found.between, expected, rtol=5e-3)
        # What the inner parts add to a variance is as accurate.
        squares = np.sum(found.inside**2 - found.noise**2)
        assert squares == pytest.approx(np.sum(pairs.diagonal() ** 2) / 4, abs=5e-3 * expected)


def test_up_to_700_clusters_need_no_probes(monkeypatch):
    found, columns = moments_and_columns(monkeypatch, ROWS % 700, MATRIX + MATRIX.T)
    assert columns == 700
    assert not found.noise.any()


def test_a_large_cluster_among_many_small_ones_is_exact(monkeypatch):
    """It has few of the links, but the noise in its inner part would count a hundred times."""
    n = 20_000
    form = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-100, 0, 100], shape=(n, n))
    found, columns = moments_and_columns(monkeypatch, np.maximum(np.arange(n) - 99, 0), form)
    assert found.inside[0, 0] == pytest.approx(100)
    assert columns < 200


@pytest.mark.parametrize("size", [0, 1])
def test_one_round_of_probes_is_exact_if_no_link_leaves_a_cluster(monkeypatch, size):
    diagonal = size * np.random.default_rng(0).lognormal(size=N)
    found, columns = moments_and_columns(monkeypatch, ROWS, sparse.diags_array(diagonal))
    assert_allclose(found.inside[:, 0], diagonal / 2)
    assert columns == 64


@pytest.mark.parametrize("model", [sms.SpatialError, sms.PanelSARAR, sms.PanelErrorGMM])
def test_the_noise_of_the_probes_does_not_inflate_the_variances(monkeypatch, model):
    """With four probes it would add 10% to 30%."""
    built, ids = model_and_ids(model, 1600)
    options = cluster_options(ids % 800)
    exact = built.fit(**options).cov_params()
    for name in ["_ENTRIES", "_CLUSTER_PROBES", "_SHARE_PROBES"]:
        monkeypatch.setattr(clusters, name, 1)
    monkeypatch.setattr(clusters, "_FEWEST_PROBES", 4)
    monkeypatch.setattr(clusters, "_BLOCK_ENTRIES", 3 * len(ids))
    found = built.fit(**options).cov_params()
    assert_allclose(found.iloc[-1, -1], exact.iloc[-1, -1], rtol=0.05)
    assert not found.equals(exact)


@pytest.mark.filterwarnings("ignore:.*of the weights link members")
@pytest.mark.parametrize("model", [sms.SpatialError, sms.PanelError])
def test_a_huge_cluster_is_solved_to_all_digits(monkeypatch, model):
    built, ids = model_and_ids(model, 6000)
    options = cluster_options(np.maximum(ids // 10, 540))
    found = built.fit(**options).bse
    monkeypatch.setattr(operator, "_ITERATIVE_UNITS", 6000)
    assert_allclose(found, built.fit(**options).bse, 1e-9)
