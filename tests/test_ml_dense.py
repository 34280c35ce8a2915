"""The sparse route against dense algebra, on awkward weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import statsmodels_spatial.api as sms

from .awkward import CASES, N
from .dense import DenseSARAR, dense_impacts
from .support import delaunay, draw_data, nearest, row_standardized

pytestmark = pytest.mark.filterwarnings("ignore:.*island")
FREE = {sms.SpatialLag: (True, False), sms.SpatialError: (False, True), sms.SARAR: (True, True)}


def check_against_dense(res, dense):
    k = dense.x.shape[1]
    theta = dense.maximum_near(res.params.to_numpy()[k:])
    assert res.converged
    assert_allclose(res.params[k:], theta, atol=1e-6)
    assert res.llf == pytest.approx(dense.profile(theta), abs=1e-6)
    assert_allclose(res.bse, np.sqrt(np.diag(dense.cov(theta))), rtol=1e-4)
    assert_allclose(res.resid, dense.regression(theta)[1], atol=1e-4)


@pytest.mark.parametrize("model", FREE)
@pytest.mark.parametrize("case", CASES)
def test_fit_and_impacts(case, model):
    build, value = CASES[case]
    w = build()
    rho, lam = {sms.SpatialLag: (value, 0), sms.SpatialError: (0, value)}.get(
        model, (value, value / 3)
    )
    data = draw_data(w, rho, lam)
    res = model.from_formula("y ~ x1 + x2 + W(x1)", data, w=w, standardize=None).fit()
    check_against_dense(res, DenseSARAR(data.y, res.model.exog, w.toarray(), free=FREE[model]))
    impacts = res.impacts().summary_frame().loc["x1", ["direct", "indirect", "total"]]
    expected = dense_impacts(w.toarray(), res.params.get("rho", 0), *res.params[["x1", "W(x1)"]])
    assert_allclose(impacts, expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("n", [60, N])
def test_separate_error_weights(n):
    w, m = row_standardized(delaunay(n)), row_standardized(nearest(n, seed=0))
    data = draw_data(w, 0.4, 0.5, w_error=m)
    res = sms.SARAR.from_formula("y ~ x1 + x2", data, w=w, w_error=m).fit()
    check_against_dense(res, DenseSARAR(data.y, res.model.exog, w.toarray(), m.toarray()))
    assert "Error weights" in str(res.summary())


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x1", "y ~ 0"])
@pytest.mark.parametrize("model", [sms.SpatialLag, sms.SpatialError])
def test_minimal_formulas(model, formula):
    w = row_standardized(delaunay(80))
    data = draw_data(w, 0.5)
    res = model.from_formula(formula, data, w=w).fit()
    check_against_dense(res, DenseSARAR(data.y, res.model.exog, w.toarray(), free=FREE[model]))
    assert list(res.impacts().total.index) == (["x1"] if "x1" in formula else [])
    assert "Log-Likelihood" in str(res.summary())
    assert "direct" in str(res.impacts().summary())


@pytest.mark.parametrize("model", [*FREE, sms.SLX])
def test_score_hessian_and_information(model):
    w = row_standardized(nearest(70))
    mod = model.from_formula("y ~ x1 + x2", draw_data(w, 0.3, 0.3), w=w)
    res = mod.fit()
    assert mod.loglike(res.params) == pytest.approx(res.llf, abs=1e-9)
    assert_allclose(mod.score(res.params), 0, atol=1e-6)
    inverse = np.linalg.inv(mod.information(res.params))
    assert_allclose(
        inverse * (70 / res.df_resid if model is sms.SLX else 1), res.cov_params(), rtol=1e-8
    )
    away = res.params.to_numpy() + 0.05
    assert_allclose(mod.score(away), approx_fprime(away, mod.loglike, centered=True), rtol=1e-6)
    assert_allclose(mod.hessian(away), approx_hess(away, mod.loglike), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("model", FREE)
def test_sandwich(model):
    w = row_standardized(nearest(90))
    data = draw_data(w, 0.3, 0.3)
    res = model.from_formula("y ~ x1 + x2", data, w=w).fit(cov_type="HC0")
    dense = DenseSARAR(data.y, res.model.exog, w.toarray(), free=FREE[model])
    slopes, forms = dense.score_parts(res.params.to_numpy()[3:])
    e = res.resid.to_numpy()
    scores = slopes * e[:, None]
    scores[:, 3:] += np.transpose([(np.diag(f) - np.diag(f).mean()) * e**2 for f in forms])
    meat = scores.T @ scores
    off = [(f - np.diag(np.diag(f))) * np.outer(e, e) for f in forms]
    meat[3:, 3:] += [[np.sum(a * (b + b.T)) for a in off] for b in off]
    bread = np.linalg.inv(res.model.hessian(res.params))
    assert_allclose(res.cov_params(), bread @ meat @ bread / res.scale**2, rtol=1e-8)


def test_sarar_returns_the_higher_mode():
    java = sms.datasets.load("central_java")
    formula = "AHH ~ RLS + PHBSP + PA + MSKN + PGLRN"
    model = sms.SARAR.from_formula(formula, java.data, w=java.w, ids="id")
    best = model.fit()
    other = model.fit(start_params=[*best.params[:-2], *best.params[:-3:-1]])
    assert (best.llf, other.llf) == pytest.approx((-45.829, -46.656), abs=1e-3)
