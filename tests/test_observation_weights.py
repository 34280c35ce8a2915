"""weights= against spatialreg, statsmodels' WLS, and dense models of the whitened data."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import weighted_forms

from .dense import DenseSARAR
from .dense_reml import DenseAdjusted
from .support import delaunay, draw_data, load, nearest, reference_cases, row_standardized

N, FORMULA = 60, "y ~ x1 + x2"
W, M = row_standardized(delaunay(N)), row_standardized(nearest(N))
DATA = draw_data(W, 0.4, 0.3).assign(
    size=np.random.default_rng(5).lognormal(1, 0.7, N), block=np.arange(N) % 20
)
ROOT = np.sqrt(DATA["size"].to_numpy())
X = np.column_stack([np.ones(N), DATA.x1, DATA.x2])
MODELS = {
    "lag": (sms.SpatialLag, {}, (True, False)),
    "error": (sms.SpatialError, {}, (False, True)),
    "sarar": (sms.SARAR, {}, (True, True)),
    "two matrices": (sms.SARAR, {"w_error": M}, (True, True)),
}
each_model = pytest.mark.parametrize("name", MODELS)


def whitened(matrix):
    return ROOT[:, None] * matrix.toarray() / ROOT


def weighted_model(name, data=DATA, weights="size"):
    kind, options, _ = MODELS[name]
    return kind.from_formula(FORMULA, data, w=W, weights=weights, **options)


def whitened_model(name):
    """The unweighted model of the whitened data, whose weights are S W S^-1."""
    kind, options, _ = MODELS[name]
    options = {key: whitened(value) for key, value in options.items()}
    return kind(
        ROOT * DATA.y.to_numpy(), ROOT[:, None] * X, whitened(W), standardize=None, **options
    )


@pytest.mark.parametrize("case", reference_cases("weighted"), ids=lambda case: case["id"])
def test_agrees_with_spatialreg(case):
    data, w = load(case["data"])
    weights, durbin = data.eval(case["options"]["weights"]), case["options"]["durbin"]
    fit = sms.SpatialError.from_formula(
        case["formula"], data, w=w, ids="id", weights=weights, durbin=durbin
    ).fit()
    params, errors = (np.array(list(case[key].values())) for key in ("params", "bse"))
    assert_allclose((fit.params - params) / errors, 0, atol=1e-4)
    assert_allclose([fit.llf, fit.scale], [case["llf"], case["sigma2"]], rtol=1e-5)
    assert_allclose(fit.bse[:-1], errors[:-1], rtol=1e-4)
    # spatialreg leaves the weights out of the information of lambda, as an unweighted model does.
    unweighted = sms.SpatialError(fit.model.endog, fit.model.exog, fit.model.w, ids=False)
    information = unweighted.information(fit.params.to_numpy())[-1, -1]
    assert_allclose(information**-0.5, errors[-1], rtol=1e-4)


@each_model
def test_likelihood_and_information_are_the_dense_ones(name):
    _, options, free = MODELS[name]
    fit = weighted_model(name).fit()
    m = whitened(options.get("w_error", W))
    dense = DenseSARAR(ROOT * DATA.y, ROOT[:, None] * X, whitened(W), m, free)
    theta = dense.maximum_near(fit.params.to_numpy()[3:])
    beta, resid = dense.regression(theta)
    assert_allclose(fit.params, [*beta, *theta], atol=1e-5)
    assert_allclose(fit.cov_params(), dense.cov(theta), rtol=1e-3, atol=1e-7)
    assert_allclose(fit.llf, dense.profile(theta) + np.log(ROOT).sum())
    assert_allclose(fit.model.loglike(fit.params), fit.llf)
    assert_allclose(fit.wresid, resid, atol=1e-4)
    assert_allclose(fit.resid * ROOT, resid, atol=1e-4)


@each_model
def test_other_covariances_are_those_of_the_whitened_model(name):
    ours, theirs = weighted_model(name), whitened_model(name)
    groups = {"cov_kwds": {"groups": DATA.block.to_numpy()}}
    for cov_type, options in [("observed", {}), ("HC1", {}), ("HC3", {}), ("cluster", groups)]:
        fits = [model.fit(cov_type=cov_type, **options) for model in (ours, theirs)]
        assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-4)


@each_model
def test_reml_centres_the_scores_and_ignores_the_unit_of_the_weights(name):
    _, options, free = MODELS[name]
    fit = weighted_model(name).fit(reml=True)
    m = whitened(options.get("w_error", W))
    dense = DenseAdjusted(ROOT * DATA.y.to_numpy(), ROOT[:, None] * X, whitened(W), m)
    scores = dense.scores(fit.params.get("rho", 0), fit.params.get("lambda", 0))
    assert_allclose(scores[list(free)], 0, atol=1e-3)
    rescaled = weighted_model(name, weights=DATA["size"] * 1000).fit(reml=True)
    assert_allclose(rescaled.llf, fit.llf)
    assert_allclose(rescaled.conf_int(), fit.conf_int(), atol=1e-4)
    assert_allclose(rescaled.scale, 1000 * fit.scale, rtol=1e-5)


@each_model
@pytest.mark.parametrize("which", ["trend", "reduced_form", "blup"])
def test_predictions_are_those_of_the_whitened_model(name, which):
    fits = weighted_model(name).fit(), whitened_model(name).fit()
    ours, theirs = (fit.get_prediction(which=which).summary_frame() for fit in fits)
    assert_allclose(ours.mul(ROOT, axis=0), theirs, atol=1e-3)


def test_new_regions_bring_their_weights():
    w = sms.Weights(delaunay(N), ids=[f"r{i}" for i in range(N)])
    data = DATA.set_axis(w.ids)
    old, new = data.iloc[:-3], data.iloc[:-4:-1]
    with pytest.warns(sms.SpatialWarning):
        fit = sms.SpatialLag.from_formula(FORMULA, old, w=w, weights="size").fit()
    inverse = np.linalg.inv(np.eye(N) - fit.params["rho"] * W.toarray())
    found = fit.get_prediction(new, w=w)
    assert_allclose(found.var_resid, fit.scale * (inverse**2 @ ROOT**-2)[:-4:-1])
    assert_allclose(fit.predict(new.drop(columns="size"), w=w), found.predicted_mean)
    with pytest.raises(ValueError, match="observation weights of the new regions"):
        fit.get_prediction(new.drop(columns="size"), w=w)


def test_probes_estimate_the_traces_of_a_large_map(monkeypatch):
    w = row_standardized(delaunay(900))
    data = draw_data(w, 0.5).assign(size=np.random.default_rng(0).uniform(1, 5, 900))
    model = sms.SpatialError.from_formula(FORMULA, data, w=w, weights="size")
    exact = model.fit().bse
    monkeypatch.setattr(weighted_forms, "_EXACT_UNITS", 0)
    monkeypatch.setattr(weighted_forms, "_TOLERANCE", 5e-3)
    assert_allclose(model.fit().bse, exact, rtol=8e-3)


def slx_and_wls():
    data = DATA.assign(w1=W @ DATA.x1, w2=W @ DATA.x2)
    wls = smf.wls(FORMULA + " + w1 + w2", data, weights=data["size"])
    return sms.SLX.from_formula(FORMULA, DATA, w=W, weights="size"), wls


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC3", "cluster"])
def test_slx_is_wls(cov_type):
    keywords = {"groups": DATA.block} if cov_type == "cluster" else None
    ours, theirs = (model.fit(cov_type=cov_type, cov_kwds=keywords) for model in slx_and_wls())
    for name in ("params", "bse", "llf", "aic", "rsquared", "fvalue", "resid", "wresid", "scale"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), err_msg=name)
    expected = theirs.get_prediction(weights=DATA["size"]).summary_frame()
    assert_allclose(
        ours.get_prediction().se_obs, np.hypot(expected.mean_se, ours.scale**0.5 / ROOT)
    )


def test_slx_tests_and_spatial_hac_use_the_weights():
    ours, theirs = (model.fit() for model in slx_and_wls())
    plain = smf.wls(FORMULA, DATA, weights=DATA["size"]).fit()
    assert_allclose(ours.lr_ols.statistic, theirs.compare_lr_test(plain)[0])
    assert_allclose(sms.lr_test(ours, plain).statistic, ours.lr_ols.statistic)
    options = {"coords": np.random.default_rng(0).random((N, 2)), "bandwidth": 0.3}
    hac = ours.model.fit(cov_type="HAC", cov_kwds=options)
    assert_allclose(hac.bse, sms.conley(theirs, **options).bse)
    wexog = theirs.model.wexog
    assert_allclose(ours.get_influence().hat_matrix_diag, np.diag(wexog @ np.linalg.pinv(wexog)))
    assert_allclose(ours.model.score(ours.params), 0, atol=1e-9)
    with pytest.raises(NotImplementedError, match="weights="):
        ours.conf_int_el(1)


def test_tests_after_wls():
    wls = smf.wls(FORMULA, DATA, weights=DATA["size"]).fit()
    ols = smf.ols(
        "y ~ 0 + c + x1 + x2", DATA[["y", "x1", "x2"]].assign(c=1).mul(ROOT, axis=0)
    ).fit()
    ours, theirs = sms.lm_tests(wls, W), sms.lm_tests(ols, whitened(W), standardize=None)
    for key in ("lag", "error", "robust_lag", "robust_error", "sarma"):
        assert_allclose(ours[key].statistic, theirs[key].statistic)
    lags = slx_and_wls()[1].fit()
    assert_allclose(ours["wx"].statistic, N * (1 - lags.ssr / wls.ssr))
    assert_allclose(sms.moran_test(wls, W).zvalue, sms.moran_test(ols, W).zvalue)
    assert_allclose(sms.normality_test(wls).statistic, sms.normality_test(ols).statistic)
    correlation = np.cov(X[:, 1:].T, aweights=ROOT**2)
    correlation = correlation[0, 1] ** 2 / correlation[0, 0] / correlation[1, 1]
    assert_allclose(sms.diagnostics(wls, W).vif, 1 / (1 - correlation))
    with pytest.raises(ValueError, match="positive weights"):
        sms.moran_test(smf.wls(FORMULA, DATA, weights=DATA.block).fit(), W)


def test_tests_after_weighted_spatial_fits():
    for name, test in [("lag", sms.lm_error_test), ("error", sms.hausman_test)]:
        fits = weighted_model(name).fit(), whitened_model(name).fit()
        for check in (test, sms.normality_test):
            assert_allclose(check(fits[0]).statistic, check(fits[1]).statistic, rtol=1e-4)
    lag = weighted_model("lag").fit()
    wls = smf.wls(FORMULA, DATA, weights=DATA["size"] / 7).fit()
    assert_allclose(sms.lr_test(lag, wls).statistic, lag.lr_ols.statistic)
    with pytest.raises(ValueError, match="observation weights differ"):
        sms.lr_test(lag, smf.ols(FORMULA, DATA).fit())


def test_the_bootstrap_draws_and_refits_with_the_weights():
    fit = pickle.loads(pickle.dumps(slx_and_wls()[0].fit()))
    draws = fit.bootstrap(100, statistic=lambda refit: refit.scale, rng=0)
    assert_allclose(np.mean(draws.draws), fit.scale, rtol=0.06)
    assert "Obs. weights" in str(fit.summary())


def test_bad_weights():
    for weights, message in [
        (DATA.block, "positive numbers, but are not in the rows 0, 20"),
        (W, "spatial weights go in w="),
        (sms.Weights(W), "spatial weights go in w="),
        ("population", "names 'population'"),
        (ROOT[1:], "sizes differ"),
        (pd.Series(ROOT, DATA.index[::-1]), "indices of weights"),
    ]:
        with pytest.raises(ValueError, match=message):
            weighted_model("lag", weights=weights)
    holed = DATA.assign(size=DATA["size"].where(DATA.index != 4))
    with pytest.raises(Exception, match="size"):
        weighted_model("lag", holed)
    with pytest.warns(sms.SpatialWarning, match="Dropped 1 row"):
        model = sms.SLX.from_formula(FORMULA, holed, w=W, weights="size", missing="drop")
    assert_allclose(model.weights, holed["size"].dropna())
