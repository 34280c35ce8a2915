import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms
from statsmodels_spatial.discrete.effects import Effects

from . import dense_probit as dense
from .support import nearest

W = 0.2 * nearest(160)
DURBIN = "y ~ x1 + x2 + d + k + W(x1) + W(W(x1)) + W(d)"
both_models = pytest.mark.parametrize("spatial", ["lag", "error"])


def data():
    return dense.draw(W, 0.6).set_axis(np.arange(160) * 3 + 7)


def new_fit(spatial="lag", formula=DURBIN):
    return sms.SpatialProbit.from_formula(formula, data(), w=W, spatial=spatial).fit()


fit = cache(new_fit)


def at_params(res, params):
    """A copy of the results, moved to other parameters."""
    moved = pickle.loads(pickle.dumps(res))
    moved._results.params, moved._results._cache = np.asarray(params), {}
    return moved


@both_models
def test_predictions_and_classification(spatial):
    res, y = fit(spatial), data().y
    trend = res.model.exog @ res.params.iloc[:-1]
    p = dense.probabilities(W.toarray(), trend, res.params.iloc[-1], spatial)
    pd.testing.assert_series_equal(res.predict(), pd.Series(p, y.index))
    assert_allclose(res.predict(which="linear"), stats.norm.ppf(p))
    assert_allclose(res.predict(which="trend"), trend)
    pd.testing.assert_series_equal(res.resid_response, y - p, check_names=False)
    assert_allclose(res.fittedvalues + res.resid, y, atol=1e-12)
    assert_allclose(res.resid_pearson, (y - p) / np.sqrt(res.predict(which="var")))
    assert_allclose(res.pred_table(0.3), pd.crosstab(y, p > 0.3))
    assert res.accuracy == pytest.approx(np.mean((p > 0.5) == y))
    assert res.sensitivity == pytest.approx(np.mean(p[y == 1] > 0.5))
    assert res.specificity == pytest.approx(np.mean(p[y == 0] <= 0.5))
    assert_allclose(res.predict(data().iloc[::-1]), p[::-1])


def test_predictions_in_new_regions():
    w, frame = sms.Weights(W, data().index), data().rename_axis("id").reset_index()
    with pytest.warns(sms.SpatialWarning):
        res = sms.SpatialProbit.from_formula("y ~ x1", frame[:150], w=w, ids="id").fit()
    trend = res.params.Intercept + res.params.x1 * frame.x1
    expected = dense.probabilities(W.toarray(), trend, res.params.rho, "lag")
    assert_allclose(res.predict(frame[150:], w=w), expected[150:])


def test_likelihood_statistics_follow_statsmodels():
    res, plain = fit(formula="y ~ x1 + x2"), smf.probit("y ~ x1 + x2", data()).fit(disp=0)
    assert res.llnull == pytest.approx(plain.llnull)
    assert res.prsquared == pytest.approx(1 - res.llf / plain.llnull)
    assert res.llr_pvalue == pytest.approx(stats.chi2.sf(2 * (res.llf - plain.llnull), 3), 1e-6, 0)
    assert res.aic == pytest.approx(8 - 2 * res.llf)
    assert res.lr_probit.statistic == pytest.approx(2 * (res.llf - plain.llf))
    assert res.lr_probit.pvalue == pytest.approx(sms.lr_test(res, plain).pvalue)
    assert_allclose(at_params(res, [*plain.params, 0]).resid_generalized, plain.resid_generalized)


@both_models
def test_impacts_equal_the_dense_matrix_of_effects(spatial):
    res = fit(spatial)
    lags = [res.params.index.get_loc(name) for name in ("x1", "W(x1)", "W(W(x1))")]

    def local(params):
        trend = res.model.exog @ params[:-1]
        return dense.local_effects(W.toarray(), trend, params[-1], spatial, params[lags])

    params = res.params.to_numpy()
    found = res.local_impacts().xs("x1", axis=1, level="regressor")
    assert found.index.equals(data().index)
    assert_allclose(found[["direct", "indirect", "total"]], local(params).T, atol=1e-12)
    slopes = approx_fprime(params, lambda p: local(p).mean(axis=1), centered=True)
    row = res.impacts().summary_frame().loc["x1"]
    assert_allclose(row[["direct", "indirect", "total"]], local(params).mean(axis=1))
    errors = np.sqrt(np.diag(slopes @ res.cov_params() @ slopes.T))
    assert_allclose(row[["direct_se", "indirect_se", "total_se"]], errors, 1e-5)


@both_models
def test_simulated_impacts(spatial):
    res = fit(spatial, "y ~ x1 + x2")
    delta, simulated = res.impacts(), res.impacts("simulation", rng=1)
    assert simulated.total.equals(delta.total)
    assert_allclose(simulated.total_se, delta.total_se, 0.15)
    assert simulated.total_se.equals(res.impacts("simulation", rng=1).total_se)
    effects = Effects(res.model, res.model.exog)
    assert_allclose(effects._interpolated_basis(-0.9, 1.2)(0.9), effects.basis(0.9), atol=1e-4)
    if spatial == "error":
        assert (delta.indirect == 0).all() and (simulated.indirect_se == 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"at": "mean", "method": "eyex"},
        {"at": "median", "method": "dyex"},
        {"at": "zero", "method": "eydx"},
        {"at": "all", "method": "eyex"},
        {"dummy": True, "count": True},
        {"dummy": True, "count": True, "method": "eydx"},
        {"atexog": {1: 0.5}},
    ],
)
def test_marginal_effects_without_dependence_are_statsmodels(options):
    formula = "y ~ x1 + d + k"
    plain = smf.probit(formula, data()).fit(disp=0)
    res = at_params(fit(formula=formula), [*plain.params, 0])
    res._results.cov_params_default = np.pad(plain.cov_params(), (0, 1))
    ours, theirs = res.get_margeff(**options), plain.get_margeff(**options)
    assert_allclose(ours.margeff, theirs.margeff, atol=1e-12)
    if options.get("at") == "all":
        with pytest.raises(ValueError, match="only margeff is available"):
            ours.summary()
    elif options.get("method") != "eydx" or "dummy" not in options:
        pd.testing.assert_frame_equal(ours.summary_frame(), theirs.summary_frame(), atol=1e-8)


@both_models
def test_marginal_effects_are_changes_in_the_predictions(spatial):
    res, frame = fit(spatial), data()
    total = res.get_margeff(dummy=True, count=True, kind="total").summary_frame()["dy/dx"]

    def change(name, high, low, rows=slice(None)):
        tables = [frame.astype(float), frame.astype(float)]
        tables[0].loc[rows, name], tables[1].loc[rows, name] = high, low
        return res.predict(tables[0]) - res.predict(tables[1])

    assert total["d"] == pytest.approx(change("d", 1, 0).mean())
    assert total["k"] == pytest.approx(change("k", frame.k + 1, frame.k - 1).mean() / 2)
    direct = pd.DataFrame(res.get_margeff("all", dummy=True).margeff, frame.index, total.index)
    assert direct.loc[10, "d"] == pytest.approx(change("d", 1, 0, [10])[10])
    semi = res.get_margeff(method="dyex", kind="total").margeff[0]
    assert semi == pytest.approx(change("x1", frame.x1 * 1.0001, frame.x1 * 0.9999).mean() / 2e-4)
    at_one = res.get_margeff(atexog={"x1": 1}, kind="total").margeff[0]
    assert at_one == pytest.approx(change("x1", 1.0001, 0.9999).mean() / 2e-4)
    assert_allclose(res.get_margeff(kind="indirect").margeff_se, res.impacts().indirect_se)
    assert "Marginal Effects" in str(res.get_margeff())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.get_margeff(at="mode"), "at='mode' is not known"),
        (lambda r: r.get_margeff(method="eyex", dummy=True), "not allowed for discrete"),
        (lambda r: r.get_margeff(method="eyex"), "needs the values of 'x2'"),
        (lambda r: r.get_margeff(atexog={"z": 1}), "atexog has 'z'"),
        (lambda r: r.get_margeff(atexog=[1, 2]), "atexog needs a value for each"),
        (lambda r: r.get_margeff(atexog={"x1": np.nan}), "missing or infinite"),
        (lambda r: r.pred_table(50), "between 0 and 1"),
        (lambda r: r.predict(which="blup"), "which='blup' is not known"),
        (lambda r: r.predict(ids="id"), "Pass exog as well"),
        (lambda r: r.predict(data().head()), "160 regions"),
        (lambda r: r.model.predict(r.params, np.ones((2, 3))), "a row for each of the 160"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit(formula="y ~ x1 + W(x2)"))


def test_statsmodels_tools():
    res = fit()
    assert res.t_test("rho = 0").tvalue.item() == pytest.approx(res.tvalues["rho"])
    assert res.wald_test_terms().table.loc["W(d)", "pvalue"] == pytest.approx(res.pvalues["W(d)"])
    assert "rho" in str(summary_col([smf.ols("y ~ x1", data()).fit(), res]))
    assert_allclose(res.summary2().tables[1]["Coef."], res.params)
    assert "accuracy" in res.summary().as_html()


def test_arrays_give_arrays():
    res = fit(formula="y ~ x1 + x2")
    plain = sms.SpatialProbit(res.model.endog, res.model.exog, W).fit()
    for name in ("params", "bse", "resid", "resid_generalized"):
        assert type(getattr(plain, name)) is np.ndarray
        assert_allclose(getattr(plain, name), getattr(res, name))
    assert type(plain.predict()) is type(plain.predict(res.model.exog)) is np.ndarray


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_work(remove_data, tmp_path):
    new_fit().save(tmp_path / "fit.pickle", remove_data=remove_data)
    assert b"frontal" not in (tmp_path / "fit.pickle").read_bytes()
    saved, res = fit().load(tmp_path / "fit.pickle"), fit()
    assert (str(saved.summary()), str(saved.impacts())) == (str(res.summary()), str(res.impacts()))
    assert saved.accuracy == res.accuracy
    assert_allclose(saved.predict(data()), res.predict())
    if remove_data:
        for call in (saved.get_margeff, saved.pred_table, lambda: saved.impacts("simulation")):
            with pytest.raises(ValueError, match="remove_data"):
                call()


@both_models
def test_simulated_responses_follow_the_fit(spatial):
    res, generator = fit(spatial, "y ~ x1 + x2"), np.random.default_rng(0)
    draws = [res._simulate_endog(generator) for _ in range(200)]
    assert np.abs(np.mean(draws, axis=0) - res.predict()).mean() < 0.03
    again = res.model._with_endog(draws[0]).fit(**res._fit_options)
    assert 0 < ((again.params - res.params) / res.bse).abs().max() < 4
