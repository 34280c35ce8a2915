"""``fit(reml=True)`` against dense algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg, sparse, spatial, stats

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import windows
from statsmodels_spatial.linalg import structure

from .dense_reml import DenseAdjusted, DenseDistribution
from .support import (
    JAVA_FORMULA,
    delaunay,
    draw_data,
    load,
    nearest,
    row_standardized,
    with_islands,
)

MAPS = {
    "delaunay": lambda n: row_standardized(delaunay(n)),
    "nearest": lambda n: row_standardized(nearest(n)),
    "islands": lambda n: row_standardized(with_islands(delaunay(n))),
    "binary": lambda n: delaunay(n) / 6,
}


def java(model, **options):
    data, w = load("central_java")
    return model.from_formula(JAVA_FORMULA, data, w=w, ids="id").fit(reml=True, **options)


def simulated(model, matrix, rho=0.3, lam=0.2, **options):
    data = draw_data(matrix, rho, lam, seed=1)
    return model.from_formula("y ~ x1 + x2", data, w=matrix, standardize=None, **options)


def dense_of(model):
    w, m = (weights._matrix.toarray() for weights in (model.w, model._error_weights))
    return DenseAdjusted(model.endog, model.exog, w, m)


def assert_solves_scores(results, dense):
    rho, lam = (results.params.get(name, 0.0) for name in ("rho", "lambda"))
    fitted = [name in results.params for name in ("rho", "lambda")]
    assert_allclose(dense.scores(rho, lam)[fitted], 0, atol=2e-4)
    beta, _, _, scale = dense.regression(rho, lam)
    k = len(results.model.exog_names)
    assert_allclose(results.params.iloc[:k], beta[:k], rtol=1e-7)
    assert_allclose(results.scale, scale)
    assert results.converged


@pytest.mark.filterwarnings("ignore:.*no neighbours")
@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize(
    "model", [sms.SpatialLag, sms.SpatialDurbin, sms.SpatialDurbinError, sms.SARAR]
)
def test_estimates_solve_the_centred_scores(model, kind):
    model = simulated(model, MAPS[kind](60))
    assert_solves_scores(model.fit(reml=True), dense_of(model))


def test_errors_with_weights_of_their_own():
    model = simulated(sms.SARAR, MAPS["delaunay"](60), w_error=MAPS["nearest"](60))
    assert_solves_scores(model.fit(reml=True), dense_of(model))


def panel(model, kind, effects, formula="y ~ x1 + x2"):
    matrix = MAPS[kind](25)
    periods = [draw_data(matrix, 0.3, 0.2, seed=t).assign(t=t, id=range(25)) for t in range(3)]
    data = pd.concat(periods, ignore_index=True)
    model = model.from_formula(
        formula, data, w=matrix, entity="id", time="t", effects=effects, standardize=None
    )
    dummies = {"entity": ["id"], "time": ["t"], "twoways": ["id", "t"], "pooled": []}[effects]
    columns = [pd.get_dummies(data[name], drop_first=i > 0) for i, name in enumerate(dummies)]
    x = np.column_stack([model.exog, *columns]).astype(float)
    return model, DenseAdjusted(model.endog, x, np.kron(np.eye(3), matrix.toarray()))


@pytest.mark.filterwarnings("ignore:Lee and Yu")
@pytest.mark.parametrize("effects", ["entity", "time", "twoways", "pooled"])
@pytest.mark.parametrize("kind", ["nearest", "binary"])
@pytest.mark.parametrize("model", [sms.PanelLag, sms.PanelError, sms.PanelSARAR])
def test_panels_are_regressions_with_dummies(model, kind, effects):
    refused = model is sms.PanelSARAR and kind == "binary" and effects in ("time", "twoways")
    model, dense = panel(model, kind, effects)
    if refused:
        with pytest.raises(ValueError, match="reml=True with time effects.*row-standardised"):
            model.fit(reml=True)
    else:
        assert_solves_scores(model.fit(reml=True), dense)


def test_without_regressors_a_panel_has_nothing_more_to_adjust():
    model, _ = panel(sms.PanelSARAR, "delaunay", "entity", "y ~ 1")
    assert_allclose(model.fit(reml=True).llf, model.fit().llf)
    assert model.fit(reml=True).conf_int().shape == (2, 2)


def test_error_model_has_the_likelihood_of_the_residual_contrasts():
    results = java(sms.SpatialError)
    dense = dense_of(results.model)
    contrasts = linalg.null_space(dense.x.T)

    def loglike(lam):
        root = contrasts.T @ np.linalg.inv(dense.eye - lam * dense.w)
        cov = dense.regression(0, lam)[3] * root @ root.T
        return stats.multivariate_normal(cov=cov).logpdf(contrasts.T @ dense.y)

    assert_allclose(results.llf, loglike(results.params["lambda"]))
    assert_allclose(results.lr_ols.statistic, 2 * (results.llf - loglike(0)))


def assert_same_distribution(results, dense):
    exact = DenseDistribution(dense, "rho" in results.params, cells=600)
    k, unit = len(results.model.exog_names), np.eye(dense.x.shape[1])
    limits = [exact.interval(unit[j], 0.1) for j in range(k)]
    limits = np.vstack([*limits, exact.spatial_quantiles([0.05, 0.95])])
    assert np.abs((results.conf_int(0.1) - limits) / np.diff(limits)).max(axis=None) < 1e-3
    below = np.array([*(exact.below(unit[j])(0) for j in range(k)), exact.spatial_below(0)])
    assert_allclose(results.pvalues, 2 * np.minimum(below, 1 - below), rtol=0.02, atol=1e-8)


@pytest.mark.parametrize("model", [sms.SpatialLag, sms.SpatialDurbin, sms.SpatialError])
def test_intervals_and_pvalues(model):
    results = java(model)
    assert_same_distribution(results, dense_of(results.model))


@pytest.mark.filterwarnings("ignore:Lee and Yu")
def test_intervals_of_a_panel():
    model, dense = panel(sms.PanelError, "binary", "twoways")
    assert_same_distribution(model.fit(reml=True), dense)


def test_intervals_with_two_spatial_parameters():
    results = simulated(sms.SARAR, MAPS["delaunay"](30)).fit(reml=True)
    dense, (rho, anchor) = dense_of(results.model), results.params[-2:]
    low, high = 1 / np.sort(np.linalg.eigvals(dense.w).real)[[0, -1]]
    edges = np.linspace(low, high, 51)
    grid = (edges[1:] + edges[:-1]) / 2
    nodes, vectors = np.linalg.eig(dense.w)
    inverse = np.linalg.inv(vectors)
    limit = results.conf_int().loc["x1", 0]
    logs, below = np.empty((2, 50, 50))

    def removed(lam):
        b = dense.eye - lam * dense.w
        return np.diag(inverse @ dense.x @ np.linalg.pinv(b @ dense.x) @ b @ vectors)

    for j, lam in enumerate(grid):
        b = dense.eye - lam * dense.w
        x, kept = b @ dense.x, 1 - (removed(lam) + removed(anchor)) / 2
        own = np.linalg.slogdet(b)[1] - np.linalg.slogdet(x.T @ x)[1] / 2
        for i, value in enumerate(grid):
            beta, cov, _, scale = dense.regression(value, lam)
            jacobian = (kept @ np.log((1 - value * nodes) / (1 - rho * nodes))).real
            logs[i, j] = own + jacobian - dense.df / 2 * np.log(scale)
            below[i, j] = stats.t.cdf((limit - beta[1]) / np.sqrt(cov[1, 1]), dense.df)
    mass = np.exp(logs - logs.max())
    mass /= mass.sum()
    assert_allclose(np.sum(mass * below), 0.025, atol=2e-4)
    for name, axis in (("rho", 1), ("lambda", 0)):
        limits = np.interp([0.025, 0.975], np.append(0, mass.sum(axis=axis).cumsum()), edges)
        assert_allclose(results.conf_int().loc[name], limits, atol=0.01)


@pytest.mark.parametrize("kind", ["delaunay", "nearest"])
@pytest.mark.parametrize("whole_units", [2000, 0])
@pytest.mark.parametrize("model", [sms.SpatialDurbin, sms.SARAR])
def test_sparse_algebra_gives_the_same(model, kind, whole_units, monkeypatch):
    expected = simulated(model, MAPS[kind](200), 0.7).fit(reml=True)
    monkeypatch.setattr(structure, "_DENSE_UNITS", 10)
    monkeypatch.setattr(windows, "_WHOLE_UNITS", whole_units)
    found = simulated(model, MAPS[kind](200), 0.7).fit(reml=True)
    assert not found.model._operator.structure.is_dense
    assert_allclose(found.llf, expected.llf, atol=1e-5)
    assert_allclose((found.conf_int() - expected.conf_int()).div(found.bse, axis=0), 0, atol=5e-3)


def test_in_a_large_sample_it_agrees_with_maximum_likelihood():
    model = simulated(sms.SpatialLag, MAPS["delaunay"](8000), lam=0)
    plain, adjusted = model.fit(), model.fit(reml=True)
    assert adjusted._distribution.is_narrow
    assert_allclose((adjusted.conf_int() - plain.conf_int()).div(plain.bse, axis=0), 0, atol=0.06)
    assert_allclose(adjusted.bse, plain.bse, rtol=0.02)
    assert "reml" not in str(plain.summary())


def test_a_maximum_at_the_edge_gives_way_to_the_median():
    matrix = MAPS["delaunay"](35)
    data = draw_data(matrix, 0.0, 0.99, seed=1)
    with pytest.warns(UserWarning, match="lambda = 1.*median"):
        results = sms.SpatialError.from_formula("y ~ x1 + x2", data, w=matrix).fit(reml=True)
    exact = DenseDistribution(dense_of(results.model), False, cells=400)
    assert_allclose(results.params["lambda"], exact.spatial_quantiles(0.5), atol=5e-4)
    assert_allclose(results.conf_int().iloc[-1], exact.spatial_quantiles([0.025, 0.975]), atol=1e-3)
    assert "median" in str(results.summary())


@pytest.mark.parametrize("model", [sms.SpatialDurbin, sms.SpatialError, sms.SARAR])
def test_units_origins_and_the_order_of_rows_do_not_matter(model):
    data, w = load("central_java")
    moved = data.assign(AHH=1e4 * data.AHH + 1e6, RLS=1e-5 * (data.RLS - 50))[::-1]
    first, second = (
        model.from_formula(JAVA_FORMULA, d, w=w, ids="id").fit(reml=True) for d in (data, moved)
    )
    assert_allclose(second.pvalues[1:], first.pvalues[1:], rtol=1e-3)
    assert_allclose(second.conf_int().loc["RLS"], 1e9 * first.conf_int().loc["RLS"], rtol=1e-4)
    assert_allclose(second.tvalues[1:], first.tvalues[1:], rtol=1e-4)


def test_links_that_run_one_way():
    """The lowest eigenvalue of these neighbours, which lie mostly to the east, is defective."""
    points = np.random.default_rng(0).random((7, 40, 2))[-1]
    east = np.where(points[:, :1] < points[:, 0], 1, 10)
    order = np.argsort(spatial.distance_matrix(points, points) * east, axis=1)
    matrix = np.zeros((40, 40))
    np.put_along_axis(matrix, order[:, 1:4], 1 / 3, axis=1)
    model = simulated(sms.SpatialDurbin, sparse.csr_array(matrix), 0.4, 0)
    results = model.fit(reml=True)
    assert_solves_scores(results, dense_of(model))
    assert -1 < results.conf_int().loc["rho", 0] < 0.4 < results.conf_int().loc["rho", 1]


@pytest.mark.filterwarnings("ignore:.*no neighbours")
def test_weights_without_an_interval_are_refused():
    river = simulated(sms.SpatialLag, sparse.eye_array(30, k=1, format="csr"))
    with pytest.raises(ValueError, match="reml=True needs an upper limit"):
        river.fit(reml=True)
    assert "reml" not in str(river.fit().summary())


def test_summary_and_wald_tests():
    results = java(sms.SpatialDurbin)
    text = " ".join(str(results.summary()).split())
    assert "Method: REML" in text and "would raise" not in text
    table = results.summary2().tables[1]
    assert_allclose(table.iloc[:, 3:], np.column_stack([results.pvalues, results.conf_int()]))
    assert_allclose(results.t_test("rho = 0").sd.item(), results.bse["rho"])
    exact = DenseDistribution(dense_of(results.model), True, cells=300)
    centres = np.column_stack([[beta for beta, _ in exact.fits], exact.theta])
    spread = np.cov(centres.T, aweights=exact.mass, ddof=0)
    spread[:-1, :-1] += exact.model.regression(results.params["rho"], 0)[1]
    units = np.outer(results.bse, results.bse)
    assert_allclose(results.cov_params() / units, spread / units, atol=1e-3)


@pytest.mark.parametrize("model", [sms.SpatialDurbin, sms.SARAR])
def test_saving_and_removing_the_data(model, tmp_path):
    results = java(model)
    text, limits = str(results.summary()), results.conf_int(0.2)
    results.save(tmp_path / "fit.pickle", remove_data=True)
    loaded = type(results).load(tmp_path / "fit.pickle")
    assert str(loaded.summary()) == text
    assert_allclose(loaded.conf_int(0.2), limits)


def test_bootstrap_and_prediction_use_the_adjusted_fit():
    results = java(sms.SpatialLag)
    draws = results.bootstrap(3, statistic=lambda fit: "REML" in str(fit.summary()), rng=0)
    assert np.all(np.asarray(draws.draws) == 1)
    dense, (*beta, rho) = dense_of(results.model), results.params
    mean = np.linalg.solve(dense.eye - rho * dense.w, dense.x @ beta)
    assert_allclose(results.get_prediction().predicted_mean, mean)


def test_options_that_cannot_go_with_it():
    with pytest.raises(ValueError, match="cov_type='HC0' cannot go with reml=True"):
        java(sms.SpatialLag, cov_type="HC0")
    model, _ = panel(sms.PanelLag, "delaunay", "entity")
    with pytest.raises(ValueError, match="cov_type='cluster' cannot go"):
        model.fit(reml=True, cov_type="cluster")
    with pytest.raises(ValueError, match="bias_correction=False"):
        model.fit(reml=True, bias_correction=False)
    with pytest.raises((TypeError, ValueError), match="reml"):
        model.fit(reml="no")
    data, w = load("produc")
    random = sms.PanelLag.from_formula(
        "gsp ~ emp", data, w=w, entity="id", time="t", effects="random"
    )
    with pytest.raises(ValueError, match="reml=True does not cover random effects"):
        random.fit(reml=True)


def test_likelihoods_that_cannot_be_compared():
    lag, durbin = java(sms.SpatialLag), java(sms.SpatialDurbin)
    data, w = load("central_java")
    for other in (durbin, durbin.model.fit(), smf.ols(JAVA_FORMULA, data).fit()):
        with pytest.raises(ValueError, match="lr_test needs maximum likelihood, not reml=True"):
            sms.lr_test(lag, other)
        assert not sms.compare([lag, other]).comparable
    for function in (sms.lm_error_test, sms.plot_profile):
        with pytest.raises(ValueError, match="not reml=True"):
            function(lag)

    def on_two_maps(model):
        fits = [model.from_formula(JAVA_FORMULA, data, w=m) for m in (delaunay(35), nearest(35))]
        return sms.compare([fit.fit(reml=True) for fit in fits])

    assert on_two_maps(sms.SpatialError).comparable
    assert not on_two_maps(sms.SpatialDurbinError).comparable  # their W(x) differ


def test_the_default_summary_names_the_option_if_it_matters():
    adjusted = java(sms.SpatialDurbin)
    plain = adjusted.model.fit()
    move = (adjusted.params["rho"] - plain.params["rho"]) / plain.bse["rho"]
    text = " ".join(str(plain.summary()).split())
    assert f"fit(reml=True) adjusts for that, and would raise rho by about {move:.1f}" in text
    assert "reml" not in str(simulated(sms.SpatialLag, MAPS["delaunay"](200)).fit().summary())


def test_the_advice_in_a_sample_too_large_for_eigenvalues():
    matrix = MAPS["delaunay"](450)
    data = draw_data(matrix, 0, 0.5)
    for j in range(20):
        data[f"z{j}"] = draw_data(matrix, 0.9, seed=j + 1).y
    model = sms.SpatialError(data.y, data.drop(columns=["y", "g"]), matrix)
    plain = model.fit()
    move = (model.fit(reml=True).params["lambda"] - plain.params["lambda"]) / plain.bse["lambda"]
    assert f"raise lambda by about {move:.1f}" in " ".join(str(plain.summary()).split())


def test_a_durbin_model_is_tested_against_slx():
    data, w = load("central_java")
    durbin, slx, lag = (
        model.from_formula(JAVA_FORMULA, data, w=w, ids="id").fit()
        for model in (sms.SpatialDurbin, sms.SLX, sms.SpatialLag)
    )
    assert_allclose(durbin.lr_ols.statistic, 2 * (durbin.llf - slx.llf))
    assert "against SLX" in str(durbin.lr_ols) and "LR test vs SLX" in str(durbin.summary())
    assert "LR test vs OLS" in str(lag.summary())


def test_diagnostics_leave_out_the_test_that_needs_maximum_likelihood():
    report = " ".join(str(sms.diagnostics(java(sms.SpatialLag))).split())
    assert "not reml=True" in report and "breusch_pagan" in report


def test_dummies_in_the_formula_give_the_fit_with_effects():
    effects, dummies = (
        panel(sms.PanelLag, "delaunay", *case)[0].fit(reml=True)
        for case in (("twoways",), ("entity", "y ~ x1 + x2 + C(t)"))
    )
    limits = dummies.conf_int().loc[effects.params.index]
    assert_allclose(limits, effects.conf_int(), atol=1e-5)
