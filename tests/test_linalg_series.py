"""Power traces against dense powers, and the series against factorisations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import splu

import statsmodels_spatial.api as sms
from statsmodels_spatial import _threads
from statsmodels_spatial.linalg import logdet, moments
from statsmodels_spatial.linalg.moments import PowerTraces
from statsmodels_spatial.linalg.operator import Operator
from statsmodels_spatial.linalg.structure import Structure

from .awkward import CASES
from .support import delaunay, nearest, row_standardized

LARGE = 21_000


@pytest.fixture(autouse=True)
def series_alone_at_any_size(monkeypatch):
    monkeypatch.setattr(logdet, "_FACTORIZED_UNITS", 0)


@pytest.mark.parametrize("case", [c for c in CASES if " one" not in c and "distance" not in c])
def test_power_traces(case):
    w = sparse.csr_array(CASES[case][0]())
    power, expected = np.eye(w.shape[0]), []
    for _ in range(11):
        expected.append(power.trace())
        power = w @ power
    traces = PowerTraces(Structure(sparse.block_diag([w] * 5, "csr")))
    low, high = traces(4), traces(10)
    assert_allclose(high, 5 * np.array(expected), rtol=1e-12)
    assert_array_equal(low, high[:5])


@pytest.mark.parametrize("limit", ["WORK_PER_UNIT", "_LINK_ENTRIES", "_BLOCK_ENTRIES"])
def test_powers_that_fill_in_stop_early(monkeypatch, limit):
    structure = Structure(row_standardized(nearest(3000, 12)))
    expected = PowerTraces(structure)(12)
    monkeypatch.setattr(moments, limit, getattr(moments, limit) // 40)
    found = PowerTraces(structure)(12, moments.WORK_PER_UNIT)
    assert 3 <= len(found) < len(expected)
    assert_array_equal(found, expected[: len(found)])


@pytest.mark.parametrize("sides", [(0,), (1,), (0, 1)])
def test_a_hub_keeps_the_powers_within_their_work(sides):
    plain, spokes = delaunay(3000), sparse.lil_array((3000, 3000))
    spokes[0, 1:] = 1
    with_hub = plain + sum((spokes, spokes.T)[side] for side in sides)
    assert len(PowerTraces(Structure(row_standardized(plain)))(6, 1000)) == 7
    assert len(PowerTraces(Structure(row_standardized(with_hub)))(6, 1000)) == 3


def test_a_dense_city_counts_in_the_work_wherever_it_is():
    def work(city):
        blocks = [delaunay(3000), sparse.csr_array(1 - np.eye(city)), delaunay(18_000)]
        return PowerTraces(Structure(sparse.block_diag(blocks, "csr"))).work(8)

    assert work(300) > work(2) + 3 * 299**3 / 21_300  # its block is multiplied in three more steps
    assert work(900) == np.inf  # and this one outgrows the memory


def exact_expansion(w, rho):
    """tr G by a complex step, and tr G^2 by the difference of two of those."""

    def at(value):
        a = sparse.csc_array(sparse.eye_array(w.shape[0]) - (value + 1e-20j) * w)
        pivots = splu(a, "MMD_AT_PLUS_A", 0.0, 1, 2, {"SymmetricMode": True}).U.diagonal()
        return np.log(np.abs(pivots)).sum(), -(pivots.imag / pivots.real).sum() * 1e20

    level, trace = at(rho)
    return level, trace, (at(rho + 1e-8)[1] - trace) / 1e-8


@pytest.mark.parametrize(
    ("build", "rho", "factorizations"),
    [
        (lambda: delaunay(LARGE), 0.5, 0),
        (lambda: delaunay(LARGE), 0.85, 1),
        (lambda: nearest(LARGE, 8), 0.5, 0),
        (lambda: nearest(LARGE, 8), -0.7, 0),
        (lambda: nearest(LARGE, 8), 0.8, 1),
        (lambda: nearest(LARGE, 1), 0.6, None),  # trees: no sound eigenvectors
        (lambda: sparse.eye_array(LARGE, k=1), 0.6, None),
    ],
)
def test_the_series_keeps_to_its_tolerances(monkeypatch, build, rho, factorizations):
    w = sms.Weights(build(), standardize="row")
    calls, value = [], logdet.SparseLogDet.value
    monkeypatch.setattr(logdet.SparseLogDet, "value", lambda *a: calls.append(a) or value(*a))
    found = Operator(w).expansion(rho, 0.02)
    level, trace, curvature = exact_expansion(w.sparse, rho)
    assert found.logdet == pytest.approx(level, abs=6e-4)
    assert found.trace_g == pytest.approx(trace, abs=0.06)
    assert found.trace_g2 == pytest.approx(curvature, rel=3e-4, abs=1e-3)
    assert factorizations in (None, len(calls)) and not found.approximate


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("units", [1e-12, 1e12])
def test_the_series_takes_weights_in_any_units(units):
    w = row_standardized(delaunay(LARGE))
    found = Operator(sms.Weights(units * w)).expansion(0.97 / units, 0.02 * units)
    level, trace, curvature = exact_expansion(w, 0.97)
    assert found.logdet == pytest.approx(level, abs=6e-4)
    assert found.trace_g / units == pytest.approx(trace, abs=0.06)
    assert found.trace_g2 / units**2 == pytest.approx(curvature, rel=3e-4)


def test_strong_dependence_among_very_many_units_takes_one_factorization(monkeypatch):
    monkeypatch.setattr(logdet, "_FRONTAL_UNITS", 0)
    w = row_standardized(delaunay(LARGE))
    data = sms.simulate(w, {"Intercept": 1, "x": 1, "rho": 0.85}, rng=0)
    calls, value = [], logdet.SparseLogDet.value
    monkeypatch.setattr(logdet.SparseLogDet, "value", lambda *a: calls.append(a) or value(*a))
    res = sms.SpatialLag.from_formula("y ~ x", data, w=w).fit()
    assert len(calls) == 1
    trace, curvature = exact_expansion(w, res.params["rho"])[1:]
    score = res.resid @ (w @ data.y) / np.mean(res.resid**2) - trace
    assert abs(score / curvature) < 1e-6  # about the distance to the true maximum


def test_the_probes_see_a_lone_pair_wherever_it_is():
    """Its eigenvalue of -1 is far from all the others, where an unchecked polynomial is wild."""
    mainland, pair = row_standardized(nearest(LARGE, 6)), sparse.csr_array([[0.0, 1], [1, 0]])
    expected = exact_expansion(mainland, 0.5)[0] + np.log(1 - 0.5**2)
    for islands in (0, 26, 40):  # with the last two, random signs cancel on the pair
        w = sparse.block_diag([mainland, pair, sparse.csr_array((islands, islands))], "csr")
        found = Operator(sms.Weights(w)).expansion(0.5, 0.02)
        assert found.logdet == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("build", [delaunay, nearest])
def test_the_number_of_threads_changes_no_digit(monkeypatch, build):
    w = row_standardized(build(LARGE))
    data = sms.simulate(w, {"Intercept": 1, "x": 1, "rho": 0.5}, rng=0)

    def numbers(cores):
        monkeypatch.setattr(_threads, "_allowed_threads", lambda: cores)
        res = sms.SpatialLag.from_formula("y ~ x", data, w=w).fit()
        return [*res.params, *res.bse, res.llf]

    assert numbers(1) == numbers(3)
