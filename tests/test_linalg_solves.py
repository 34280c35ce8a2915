"""Solves for probes, and at and beyond the ends of the admissible interval."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

import statsmodels_spatial.api as sms
from statsmodels_spatial.linalg import gram
from statsmodels_spatial.linalg.factor import SymmetricPencil
from statsmodels_spatial.linalg.iteration import iterative_solver
from statsmodels_spatial.linalg.operator import Operator
from statsmodels_spatial.linalg.structure import Structure

from .support import delaunay, nearest, row_standardized

MAPS = {
    "small": lambda: delaunay(60),
    "lattice": lambda: sms.lattice_weights(25, 25).sparse,
    "symmetric": lambda: delaunay(600),
    "asymmetric": lambda: nearest(600),
    "pairs": lambda: sparse.block_diag([1 - np.eye(2)] * 300, "csr"),
}


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("rho", [1 - 1e-6, 2 + 1e-12, 2.0, 4.1, -3.3])
def test_solves_need_no_strong_diagonal(name, rho):
    w = row_standardized(MAPS[name]())
    n = w.shape[0]
    a, b = np.eye(n) - rho * w.toarray(), np.random.default_rng(1).normal(size=(n, 2))
    operator = Operator(sms.Weights(w))
    if np.linalg.cond(a, 1) > 1e11:  # 1 / 2 is an eigenvalue of some of these maps
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            operator.solve(rho, b)
    else:
        assert_allclose(a @ operator.solve(rho, b), b, atol=1e-7)
        assert_allclose(a.T @ operator.solve(rho, b, transpose=True), b, atol=1e-7)


@pytest.mark.parametrize("name", MAPS)
def test_a_prediction_at_a_singular_value_is_refused(name):
    w = row_standardized(MAPS[name]())
    y, x = np.random.default_rng(0).normal(size=(2, w.shape[0]))
    model = sms.SpatialLag(y, np.column_stack([np.ones(len(x)), x]), w)
    with pytest.raises(ValueError, match="admissible interval"):
        model.predict([0.1, 1, 1.0])


def test_a_zero_pivot_gives_no_determinant():
    pencil = SymmetricPencil(sparse.eye_array(600), MAPS["pairs"]())
    found = [pencil.logdet(t) for t in (1.0, 0.5, 1.0, 2.0)]
    assert_allclose(found, [-np.inf, 300 * np.log(0.75), -np.inf, -np.inf])


@pytest.mark.parametrize("build", [delaunay, nearest])
@pytest.mark.parametrize(("rho", "units"), [(0.6, 1), (-0.4, 1e-60), (0.995, 1e60)])
def test_probes_keep_four_digits_in_any_units(build, rho, units):
    w = row_standardized(build(6000))
    z = units * np.random.default_rng(0).normal(size=(6000, 3))
    lu = splu(sparse.csc_array(sparse.eye_array(6000) - rho * w), "MMD_AT_PLUS_A")
    expected = lu.solve(w @ z) + lu.solve(w.T @ z, "T")
    found = Operator(sms.Weights(w)).symmetrized_probes(rho, z)
    assert np.linalg.norm(found - expected) < 2e-4 * np.linalg.norm(expected)


def ring(n):
    return sparse.csr_array(np.roll(np.eye(n), 1, axis=1))


ONE_WAY = {
    "nearest": lambda: nearest(600),
    "river": lambda: sparse.eye_array(600, k=1, format="csr"),
    "rings": lambda: sparse.block_diag([ring(4)] * 150, "csr"),
    "nearest and a ring": lambda: sparse.block_diag([nearest(597), ring(3)], "csr"),
}


@pytest.mark.parametrize("name", ONE_WAY)
@pytest.mark.parametrize(
    ("rho", "precision", "tolerance"),
    [(0.6, "f8", 1e-13), (-0.8, "f8", 1e-13), (0.6, "f4", 1e-4), (0.995, "f4", 1e-4)],
)
def test_iteration_converges_whatever_the_eigenvalues(name, rho, precision, tolerance):
    """Chebyshev iteration alone diverges on rivers and rings, at 0.995 until it overflows."""
    structure = Structure(row_standardized(ONE_WAY[name]()))
    a = np.eye(600) - rho * structure.matrix.toarray()
    b = np.random.default_rng(0).normal(size=(600, 3)) * [1e6, 1e-6, 0]
    solve = iterative_solver(structure, rho, abs(rho), tolerance)
    for transpose in (False, True):
        expected = np.linalg.solve(a.T if transpose else a, b)
        errors = np.linalg.norm(solve(b.astype(precision), transpose) - expected, axis=0)
        assert np.all(errors <= 3 * tolerance * np.linalg.norm(expected, axis=0))


@pytest.mark.parametrize(
    ("precision", "units"), [("f8", 1e-170), ("f8", 1e153), ("f4", 1e-24), ("f4", 1e18)]
)
def test_iteration_checks_its_residual_in_any_units(precision, units):
    structure = Structure(ONE_WAY["rings"]())
    b = np.random.default_rng(0).normal(size=(600, 1))
    found = iterative_solver(structure, 0.7, 0.7, 1e-5)((units * b).astype(precision), False)
    expected = np.linalg.solve(np.eye(600) - 0.7 * structure.matrix.toarray(), b)
    assert_allclose(found / units, expected, atol=1e-4)


@pytest.mark.parametrize("hubs", [2, 5])
def test_hubs_need_no_factorization_for_the_standard_errors(hubs, monkeypatch):
    """Linked hubs in each of many copies of a map, whose traces a dense inverse gives."""
    links = delaunay(700).toarray()
    links[:hubs, 100:] = links[100:, :hubs] = links[0, 1] = links[1, 0] = 1
    w, rhos = row_standardized(sparse.csr_array(links)), (0.7, -0.4)
    g = [np.linalg.solve(np.eye(700) - rho * w.toarray(), w.toarray()) for rho in rhos]
    monkeypatch.delattr(gram, "_by_factorization")
    found = Operator(sms.Weights(sparse.block_diag([w] * 8, "csr"))).trace_products(rhos)[1]
    assert_allclose(found, [[8 * np.vdot(a, b) for a in g] for b in g], rtol=1e-3)


def test_heavy_links_between_hubs_count_once(monkeypatch):
    links = delaunay(700).toarray()
    links[:2, 100:] = links[100:, :2] = 0.2
    links[0, 1] = 1e4
    w = row_standardized(sparse.csr_array(links))
    g = np.linalg.solve(np.eye(700) - 0.7 * w.toarray(), w.toarray())
    monkeypatch.delattr(gram, "_by_factorization")
    found = Operator(sms.Weights(sparse.block_diag([w] * 8, "csr"))).trace_products([0.7])[1]
    assert_allclose(found, 8 * np.vdot(g, g), rtol=1e-3)


def test_the_units_of_a_dense_city_are_no_hubs():
    """Each hub costs a solve."""
    spokes = sparse.lil_array((6000, 6000))
    spokes[0, 1:1000] = spokes[1:1000, 0] = 1
    links = sparse.block_diag([delaunay(6000) + spokes, 1 - np.eye(600)], "csr")
    structure = Structure(row_standardized(links))
    assert structure.order[gram._hubs(structure)].tolist() == [0]


@pytest.mark.parametrize("units", [1e-45, 1e40])
def test_probes_take_weights_beyond_single_precision(units):
    w = row_standardized(nearest(400))
    g = np.linalg.solve(np.eye(400) - 0.6 * w.toarray(), w.toarray())
    operator = Operator(sms.Weights(units * sparse.block_diag([w] * 15, "csr")))
    found = operator.trace_products([0.6 / units])[1]
    assert_allclose(found / units**2, 15 * np.vdot(g, g), rtol=2e-3)
    image = operator.symmetrized_probes(0.6 / units, np.ones((6000, 1)))
    assert_allclose(image[:400, 0] / units, (g + g.T).sum(axis=1), rtol=1e-3)


def test_a_hub_linked_to_everyone_keeps_the_accuracy():
    """A wheel, where G has a closed form on the constant and Fourier's modes give the rest."""
    m, rho = 60_000, 0.95
    rim = sparse.diags_array([1.0] * 4, offsets=[1 - m, -1, 1, m - 1], shape=(m, m))
    w = row_standardized(sparse.block_array([[None, np.ones((1, m))], [np.ones((m, 1)), rim]]))
    core = np.array([[0, m**-0.5], [m**0.5 / 3, 2 / 3]])
    modes = 2 / 3 * np.cos(2 * np.pi * np.arange(1, m) / m)
    expected = np.sum(np.linalg.solve(np.eye(2) - rho * core, core) ** 2)
    expected += np.sum((modes / (1 - rho * modes)) ** 2)
    found = Operator(sms.Weights(w)).trace_products([rho])[1]
    assert_allclose(found, expected, rtol=3e-4)  # the accuracy that this trace aims at
