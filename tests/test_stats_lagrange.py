import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_spatial.api as sms

from . import dense_stats
from .support import JAVA_FORMULA, delaunay, draw_data, load, reference_cases, row_standardized

MAPS = dense_stats.awkward_maps()
pytestmark = pytest.mark.filterwarnings(
    "ignore:.* has islands", "ignore:The weights have .* island"
)


@pytest.mark.parametrize("case", reference_cases("diagnostics"), ids=lambda c: c["data"] + c["ids"])
def test_agrees_with_spdep(case):
    data, w = load(case["data"])
    frame = sms.lm_tests(smf.ols(case["formula"], data).fit(), w, ids=case["ids"]).summary_frame()
    assert list(frame.index[:5]) == ["lag", "error", "robust_lag", "robust_error", "sarma"]
    assert list(frame.columns) == ["statistic", "df", "pvalue"]
    assert_allclose(frame.statistic[list(case["lm"])], list(case["lm"].values()), rtol=1e-8)
    assert_allclose(frame.pvalue, stats.chi2.sf(frame.statistic, frame.df))


def test_agrees_with_the_book_spreg_and_spatialreg():
    data, w = load("central_java")
    tests = sms.lm_tests(smf.ols(JAVA_FORMULA, data).fit(), w, ids="book_id")
    found = tests.summary_frame().statistic
    assert_allclose(found[["lag", "error"]], [4.0865, 1.6706], atol=5e-5)
    assert_allclose(found["wx":], [13.32307185, 10.9071437, 1.67055511, 14.99362696, 14.99362697])
    for model, expected in ((sms.SpatialLag, 1.0479297), (sms.SpatialDurbin, 7.4497445)):
        fit = model.from_formula(JAVA_FORMULA, data, w=w, ids="book_id").fit()
        assert sms.lm_error_test(fit).statistic == pytest.approx(expected)


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("formula", ["y ~ x1 + x2 + g", "y ~ 0 + x1"])
def test_agrees_with_dense_score_tests(name, formula):
    w = MAPS[name]
    data = draw_data(w, rho=0.3, lam=0.2)
    model = smf.ols(formula, data)
    lags = w @ model.exog[:, model.k_constant :]
    expected = dense_stats.lm_tests(model.endog, model.exog, lags, w.toarray())
    rescaled = smf.ols(formula, data.assign(x1=data.x1 * 1e6, y=data.y * 1e-6)).fit()
    frame = sms.lm_tests(rescaled, w).summary_frame()
    assert list(frame.index) == list(expected)
    assert_allclose(frame[["statistic", "df"]], list(expected.values()), rtol=1e-7)


def test_lags_that_the_fit_has_are_not_tested_again():
    w = MAPS["nearest"]
    data = draw_data(w, lam=0.7)
    full = sms.lm_tests(sms.SLX.from_formula("y ~ x1 + x2", data, w=w).fit())
    assert len(full) == 5
    assert full.suggested in ("SpatialDurbin", "SpatialDurbinError")
    assert sms.lm_tests(sms.SLX.from_formula("y ~ x1 + x2 + W(x1)", data, w=w).fit())["wx"].df == 1
    assert sms.lm_tests(smf.ols("y ~ 0 + g", data).fit(), w)["wx"].df == 2


@pytest.mark.parametrize(
    ("params", "suggested", "words"),
    [
        ({}, "OLS", "Neither lag nor error rejects"),
        ({"rho": 0.5}, "SpatialLag", "only robust_lag does"),
        ({"lambda": 0.6}, "SpatialError", "only robust_error does"),
        ({"rho": 0.6, "lambda": 0.4}, "SpatialLag", "consider SARAR"),
        ({"rho": 0.3, "W(x)": -2.0}, "SpatialError", "consider SpatialDurbinError"),
    ],
)
def test_decision_rule(params, suggested, words):
    w = delaunay(600)
    data = sms.simulate(w, {"x": 1.0, "z": 1.5, **params}, rng=3)
    tests = sms.lm_tests(smf.ols("y ~ x + z", data).fit(), w)
    assert tests.suggested == suggested
    assert words in " ".join(str(tests).split())


def test_the_level_of_the_rule_and_the_group_of_tests():
    data, w = load("columbus")
    ols = smf.ols("CRIME ~ INC + HOVAL", data).fit(cov_type="HC1")
    tests = {alpha: sms.lm_tests(ols, w, ids="id", alpha=alpha) for alpha in (0.05, 0.01, 0.001)}
    assert [t.suggested for t in tests.values()] == ["SpatialLag", "SpatialLag", "OLS"]
    assert "choice is weak" in tests[0.05].notes[0]
    assert "only lag rejects" in tests[0.01].notes[0]
    group = pickle.loads(pickle.dumps(tests[0.05]))
    assert all(test.null in str(group) for test in group.values())
    assert "HC1" in group.summary().as_html()
    with pytest.raises(KeyError, match="The tests are 'lag'"):
        group["LMlag"]
    with pytest.raises(ValueError, match="alpha must lie"):
        sms.lm_tests(ols, w, ids="id", alpha=5)


def test_without_regressors_lag_and_error_are_one_model():
    w = MAPS["nearest"]
    data = draw_data(w, rho=0.7)
    with pytest.warns(sms.SpatialWarning, match="cannot be told"):
        tests = sms.lm_tests(smf.ols("y ~ 1", data).fit(), w)
    assert tests["lag"].statistic == pytest.approx(tests["error"].statistic)
    assert np.isnan(tests["robust_lag"].pvalue)
    with pytest.raises(ValueError, match="cancel out"):
        sms.lm_tests(smf.ols("y ~ x1", data).fit(), w - w.T)


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("model", [sms.SpatialLag, sms.SpatialDurbin])
def test_remaining_dependence_agrees_with_dense_algebra(name, model):
    w, other = MAPS[name], row_standardized(delaunay(60, seed=5))
    data = draw_data(w, rho=0.4, lam=0.3)
    fit = model.from_formula("y ~ x1 + x2", data, w=w).fit()
    rescaled = model.from_formula("y ~ x1 + x2", data.assign(x1=data.x1 * 1e6), w=w)
    for given, m in ((None, w), (other, other)):
        arrays = fit.model.endog, fit.model.exog, w.toarray(), m.toarray(), fit.params.to_numpy()
        found = sms.lm_error_test(rescaled.fit(cov_type="HC0"), given)
        assert found.statistic == pytest.approx(dense_stats.lm_error(*arrays), rel=1e-6)


def test_remaining_dependence_on_the_sparse_path():
    w = dense_stats.awkward_maps(700)["nearest"]
    fit = sms.SpatialLag.from_formula("y ~ x1", draw_data(w, rho=0.6, lam=0.1), w=w).fit()
    arrays = fit.model.endog, fit.model.exog, w.toarray(), w.toarray(), fit.params.to_numpy()
    assert sms.lm_error_test(fit).statistic == pytest.approx(dense_stats.lm_error(*arrays), 2e-3)


@pytest.mark.parametrize("function", [sms.lm_tests, sms.moran_test])
def test_the_wrong_kind_of_fit_is_sent_to_the_right_function(function):
    w = MAPS["nearest"]
    data = draw_data(w).assign(b=lambda d: (d.y > 1).astype(int))
    for fit, message in [
        (smf.gls("y ~ x1", data, sigma=data.x2**2).fit(), "not GLS. Fit the model by OLS"),
        (smf.glm("y ~ x1", data).fit(), "not GLM"),
        (smf.ols("y ~ x1", data).fit_regularized(), "not a regularised OLS fit"),
        (smf.probit("b ~ x1", data).fit(disp=0), "probit_dependence_tests"),
        (sms.SpatialLag.from_formula("y ~ x1", data, w=w).fit(), "lm_error_test"),
        (sms.SpatialError.from_formula("y ~ x1", data, w=w).fit(), "lr_test"),
    ]:
        with pytest.raises(TypeError, match=message):
            function(fit, w)
    with pytest.raises(TypeError, match="use lm_tests"):
        sms.lm_error_test(smf.ols("y ~ x1", data).fit(), w)
