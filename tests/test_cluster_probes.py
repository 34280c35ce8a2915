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
GROUPS = {
    "few": ROWS % 70,
    "some": ROWS % 1000,
    "uneven": np.random.default_rng(1).zipf(1.1, N),
    "one huge": np.maximum(ROWS, N - 100),
    "outliers": ROWS,
}


@pytest.mark.parametrize("kind", GROUPS)
def test_few_clusters_may_hold_most_of_the_errors(monkeypatch, kind):
    monkeypatch.setattr(clusters, "_ENTRIES", 1)  # as with very many rows
    codes = np.unique(GROUPS[kind], return_inverse=True)[1]
    members = sparse.csr_array((np.ones(N), (codes, ROWS)))
    for seed in range(4):
        e = np.random.default_rng(seed).normal(size=N)
        e[:30] *= 30 if kind == "outliers" else 1
        form = sparse.diags_array(e) @ (MATRIX + MATRIX.T) @ sparse.diags_array(e)
        pairs = members @ form @ members.T
        found = clusters.Clusters(codes).quadratic_moments(e, lambda z, form=form: [form @ z])
        expected = (pairs.power(2).sum() - np.sum(pairs.diagonal() ** 2)) / 2
        assert_allclose(found.between, expected, rtol=5e-3)
        # What the inner parts add to a variance is as accurate.
        squares = np.sum(found.inside**2 - found.noise**2)
        assert squares == pytest.approx(np.sum(pairs.diagonal() ** 2) / 4, abs=5e-3 * expected)


def test_up_to_700_clusters_need_no_probes(monkeypatch):
    monkeypatch.setattr(clusters, "_ENTRIES", 1)
    for e in (np.ones(N), np.exp(ROWS % 700 / 50)):
        found = clusters.Clusters(ROWS % 700).quadratic_moments(e, lambda z: [MATRIX @ z])
        assert not found.noise.any()


@pytest.mark.parametrize("model", [sms.SpatialError, sms.PanelSARAR, sms.PanelErrorGMM])
def test_the_noise_of_the_probes_does_not_inflate_the_variances(monkeypatch, model):
    """With four probes it would add 10% to 30%."""
    w = sms.Weights(row_standardized(delaunay(1600)))
    if model is sms.SpatialError:
        data, keys = draw_data(w.sparse, 0.3, 0.3), {}
    else:
        data, keys = draw_panel(w, model, periods=2), KEYS
    groups = data.get("id", data.index) % 800
    built = model.from_formula("y ~ x1 + x2", data, w=w, **keys)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.asarray(groups)}}
    exact = built.fit(**options).cov_params()
    for name, value in {"_ENTRIES": 1, "_CLUSTER_PROBES": 1, "_FEWEST_PROBES": 4}.items():
        monkeypatch.setattr(clusters, name, value)
    monkeypatch.setattr(clusters, "_BLOCK_ENTRIES", 3 * len(data))
    found = built.fit(**options).cov_params()
    assert_allclose(found.iloc[-1, -1], exact.iloc[-1, -1], rtol=0.05)
    assert not found.equals(exact)


@pytest.mark.filterwarnings("ignore:.*of the weights link members")
def test_a_huge_cluster_is_solved_to_all_digits(monkeypatch):
    w = row_standardized(delaunay(6000))
    model = sms.SpatialError.from_formula("y ~ x1", draw_data(w, 0, 0.5), w=w)
    groups = np.maximum(np.arange(6000) // 10, 540)
    found = model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse
    monkeypatch.setattr(operator, "_ITERATIVE_UNITS", 6000)
    assert_allclose(found, model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, 1e-9)
