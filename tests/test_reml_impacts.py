"""The impacts of ``fit(reml=True)`` against dense algebra."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import windows

from .dense_reml import DenseDistribution
from .support import draw_data
from .test_reml import MAPS, dense_of, java, panel, simulated


def assert_same_impacts(row, dense, has_lag, changes):
    """``changes`` maps a column of X to the matrix of its derivatives in the variable."""
    exact, n = DenseDistribution(dense, has_lag, cells=600), len(dense.y)
    direct, total = np.zeros((2, len(exact.points), dense.x.shape[1]))
    for i, (rho, _) in enumerate(exact.points):
        inverse = np.linalg.inv(dense.eye - rho * dense.w)
        for j, change in changes.items():
            direct[i, j], total[i, j] = np.trace(inverse @ change) / n, (inverse @ change).sum() / n
    for kind, loadings in {"direct": direct, "indirect": total - direct, "total": total}.items():
        below = exact.below(loadings)
        found = [below(row[f"{kind}_lower"]), below(row[f"{kind}_upper"])]
        assert_allclose(found, [0.025, 0.975], atol=2e-4)
        assert_allclose(
            row[f"{kind}_pvalue"], 2 * min(below(0), 1 - below(0)), rtol=0.05, atol=1e-7
        )


@pytest.mark.parametrize("model", [sms.SpatialDurbin, sms.SpatialDurbinError])
def test_by_column(model):
    results = java(model)
    dense, names = dense_of(results.model), results.model.exog_names
    changes = {names.index("MSKN"): dense.eye, names.index("W(MSKN)"): dense.w}
    row = results.impacts().summary_frame().loc["MSKN"]
    assert_same_impacts(row, dense, model is sms.SpatialDurbin, changes)


@pytest.mark.parametrize("kind", ["nearest", "binary"])
def test_by_variable(kind):
    matrix = MAPS[kind](40)
    data = draw_data(matrix, 0.4)
    results = sms.SpatialLag.from_formula("y ~ x1 * x2", data, w=matrix).fit(reml=True)
    dense = dense_of(results.model)
    row = results.impacts(by="variable").summary_frame().loc["x1"]
    assert_same_impacts(row, dense, True, {1: dense.eye, 3: np.diag(data.x2)})
    row = results.impacts(at={"x2": [-1, 2]}).summary_frame().loc["x1", 2]
    assert_same_impacts(row, dense, True, {1: dense.eye, 3: 2 * dense.eye})


def test_in_a_panel():
    model, dense = panel(sms.PanelLag, "delaunay", "twoways")
    row = model.fit(reml=True).impacts().summary_frame().loc["x2"]
    assert_same_impacts(row, dense, True, {1: dense.eye})


def test_an_error_model_has_no_indirect_impacts():
    results = java(sms.SpatialError)
    frame = results.impacts().summary_frame(0.1)
    assert_allclose(frame[["total_lower", "total_upper"]], results.conf_int(0.1)[1:-1])
    assert_allclose(frame[["indirect_lower", "indirect_upper", "indirect_pvalue"]], [[0, 0, 1]] * 5)


def test_with_two_spatial_parameters_they_match_draws_from_the_distribution():
    results = simulated(sms.SARAR, MAPS["delaunay"](40)).fit(reml=True)
    found, dense, rng = results._distribution, dense_of(results.model), np.random.default_rng(0)
    mass, totals = found._mass, []
    for (i, j), count in np.ndenumerate(rng.multinomial(400_000, mass.ravel()).reshape(mass.shape)):
        if count:
            rho, lam = found.rhos[i], found._axes()[1][j]
            beta, cov, _, _ = dense.regression(rho, lam)
            slopes = beta[1] + np.sqrt(cov[1, 1]) * rng.standard_t(dense.df, count)
            totals.extend(slopes / (1 - rho))
    row = results.impacts().summary_frame().loc["x1"]
    shares = np.mean(np.array(totals)[:, None] < [row.total_lower, row.total_upper], axis=0)
    assert_allclose(shares, [0.025, 0.975], atol=1e-3)


def test_the_shortcuts_of_a_large_sample_change_little(monkeypatch):
    model = simulated(sms.SpatialDurbin, MAPS["delaunay"](12_000), 0.3, 0)
    quick = model.fit(reml=True)
    monkeypatch.setattr(windows, "_NARROW", 0)
    full = model.fit(reml=True)
    assert quick._distribution.is_narrow and not full._distribution.is_narrow
    first, second = (
        fit.impacts().summary_frame().to_numpy().reshape(-1, 6) for fit in (quick, full)
    )
    assert_allclose((first - second)[:, 4:] / first[:, [1]], 0, atol=0.02)


def test_they_outlast_the_data_and_can_be_saved():
    results = java(sms.SpatialDurbin)
    expected = results.impacts().summary_frame()
    results.remove_data()
    impacts = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(results)).impacts()))
    assert_allclose(impacts.summary_frame(), expected)
    assert "adjusted likelihood" in " ".join(str(impacts.summary()).split())
    assert_allclose(
        sms.compare([results]).summary_frame().loc["total_pvalue"].iloc[:, 0], expected.total_pvalue
    )


def test_simulation_is_refused():
    with pytest.raises(ValueError, match="method='simulation' cannot go with reml=True"):
        java(sms.SpatialLag).impacts("simulation")


def test_a_model_without_regressors_has_an_empty_table():
    model, _ = panel(sms.PanelLag, "delaunay", "entity", "y ~ 1")
    assert model.fit(reml=True).impacts().summary_frame().empty
