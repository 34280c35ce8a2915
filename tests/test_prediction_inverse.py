"""Entries of sparse inverses against dense ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import statsmodels_spatial.api as sms
from statsmodels_spatial.linalg.cholesky import selected_inverse
from statsmodels_spatial.linalg.operator import Operator

from .support import delaunay, nearest, with_islands

MAPS = {
    "small": lambda: nearest(60),
    "symmetric": lambda: delaunay(600),
    "asymmetric with islands": lambda: with_islands(nearest(600), 50),
    "many components": lambda: sparse.block_diag([delaunay(6)] * 90 + [delaunay(200)]),
    "chain": lambda: sparse.eye_array(500, k=1),
}


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("rho", [0.0, -0.6, 0.99])
def test_inverse_diagonals(name, rho):
    w = sms.Weights(MAPS[name](), standardize="row")
    w = w.subset(np.random.default_rng(0).permutation(w.n))
    inverse = np.linalg.inv(np.eye(w.n) - rho * w.sparse.toarray())
    expected = [np.diag(w.sparse @ inverse), (inverse**2).sum(axis=1)]
    assert_allclose(Operator(w).inverse_diagonals(rho), expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", MAPS)
def test_entries_outside_the_pattern(name):
    links = sparse.csr_array(MAPS[name]())
    matrix = 30 * sparse.eye_array(links.shape[0]) - links - links.T
    rows, columns = np.random.default_rng(0).integers(links.shape[0], size=(2, 200))
    rows, columns = np.append(rows, columns[:9]), np.append(columns, rows[:9])
    expected = np.linalg.inv(matrix.toarray())[rows, columns]
    assert_allclose(selected_inverse(matrix, rows, columns), expected, rtol=1e-9, atol=1e-30)


def test_a_factor_that_fills_up_is_refused(monkeypatch):
    monkeypatch.setattr("statsmodels_spatial._checks.DENSE_LIMIT", 10)
    matrix = 30 * sparse.eye_array(600) - delaunay(600)
    with pytest.raises(ValueError, match="far-reaching weights"):
        selected_inverse(matrix, np.arange(3), np.arange(3))
