"""Unknown values, absent entities and changing weights against dense algebra and other programs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation import gaps

from . import dense_gaps as dense
from .support import delaunay, load, nearest, reference_cases, slow_but

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_spatial.exceptions.SpatialWarning")

CROSS = {sms.SpatialLag: [True, False], sms.SpatialError: [False, True], sms.SARAR: [True, True]}
PANEL = {sms.PanelLag: [True, False], sms.PanelError: [False, True], sms.PanelSARAR: [True, True]}
TRUTH = {"Intercept": 2.0, "x1": 1.0, "x2": -0.7, "rho": 0.4, "lambda": 0.2}
KEYS = {"entity": "id", "time": "t"}
FORMULA = "y ~ x1 + x2"


def labelled(matrix):
    return sms.Weights(matrix, ids=range(matrix.shape[0]))


def with_holes(data, seed=0, **shares):
    rng = np.random.default_rng(seed)
    return data.assign(**{k: data[k].mask(rng.random(len(data)) < p) for k, p in shares.items()})


def design(data, intercept=True):
    return data.assign(one=1.0)[["one"] * intercept + ["x1", "x2"]].to_numpy()


def spatial_params(results):
    return results.params.filter(["rho", "lambda"]).to_numpy()


def assert_solves(results, score):
    params, scale = score.fit(0.99 * spatial_params(results))
    assert results.converged
    assert_allclose(results.params, params, atol=2e-6)
    assert_allclose(results.scale, scale, rtol=1e-6)


def assert_is_marginal_maximum(results, free, *problem):
    def loglike(values):
        theta = np.zeros(2)
        theta[free] = values
        return dense.marginal_loglike(theta, *problem)

    start, options = 0.9 * spatial_params(results), {"xatol": 1e-7, "fatol": 1e-12}
    best = optimize.minimize(lambda v: -loglike(v)[0], start, method="Nelder-Mead", options=options)
    value, beta, scale = loglike(best.x)
    assert_allclose(results.params, np.append(beta, best.x), atol=1e-5)
    assert_allclose([results.llf, results.scale], [value, scale], rtol=1e-6)


@pytest.mark.parametrize("links", [delaunay, nearest])
@pytest.mark.parametrize("model", CROSS)
def test_unknown_responses_give_the_marginal_likelihood(model, links):
    matrix, free = links(70), CROSS[model]
    data, w = with_holes(sms.simulate(matrix, TRUTH, rng=1), y=0.3), labelled(matrix)
    m = dense.row_standardized(matrix.toarray())
    options = {"w_error": nearest(70, 3)} if model is sms.SARAR and links is delaunay else {}
    shuffled = data.sample(frac=1, random_state=0)
    results = model.from_formula(FORMULA, shuffled, w, ids="id", missing="latent", **options).fit()
    error = dense.row_standardized(options["w_error"].toarray()) if options else m
    problem = data["y"].to_numpy(), design(data), m, error
    assert_is_marginal_maximum(results, free, *problem)
    cov = dense.fisher_covariance(results.params, results.scale, *problem, free)
    assert_allclose(results.cov_params(), cov, rtol=1e-5, atol=1e-8)
    assert results.nobs == data["y"].count()
    point, model = 0.8 * results.params.to_numpy(), results.model
    assert_allclose(model.score(point), approx_fprime(point, model.loglike, centered=True), 1e-5)
    assert_allclose(model.hessian(point), approx_hess(point, model.loglike), 1e-4, 1e-4)


def test_missing_responses_are_conditional_means_with_their_variances():
    matrix = delaunay(60)
    data = with_holes(sms.simulate(matrix, TRUTH, rng=2), y=0.25)
    results = sms.SARAR.from_formula(FORMULA, data, matrix, missing="latent").fit()
    w, y, lost = dense.row_standardized(matrix.toarray()), data["y"].to_numpy(), data["y"].isna()

    def conditional(params):
        spread = np.linalg.inv(np.eye(60) - params[3] * w)
        root = spread @ np.linalg.inv(np.eye(60) - params[4] * w)
        mean, cov = spread @ design(data) @ params[:3], results.scale * root @ root.T
        gain = np.linalg.solve(cov[~lost][:, ~lost], cov[~lost][:, lost]).T
        return mean[lost] + gain @ (y - mean)[~lost]

    params = results.params.to_numpy()
    precision_root = (np.eye(60) - params[4] * w) @ (np.eye(60) - params[3] * w)
    own = np.diag(np.linalg.inv((precision_root.T @ precision_root)[lost][:, lost]))
    slopes = optimize.approx_fprime(params, lambda p: conditional(p), 1e-7)
    se = np.sqrt(results.scale * own + np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T))
    found = results.predict_missing(alpha=0.1)
    assert found.index.equals(data.index[lost])
    assert_allclose(found["mean"], conditional(params), rtol=1e-8)
    assert_allclose(found["se"], se, rtol=1e-5)
    assert_allclose(found["upper"] - found["mean"], 1.644854 * se, rtol=1e-5)
    blup = results.get_prediction(which="blup")
    assert_allclose(blup.predicted_mean[lost], found["mean"])
    assert_allclose(blup.se_obs[lost], se, rtol=1e-5)


@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize("model", CROSS)
def test_unknown_regressors_and_lacking_regions_solve_the_adjusted_score(model, lagged):
    matrix = delaunay(120)
    data = with_holes(sms.simulate(matrix, TRUTH, rng=3), y=0.1, x1=0.03 if lagged else 0.15)
    lacking = data.index < 4 if lagged else data.index % 5 == 0
    given = data[~lacking].sample(frac=1, random_state=0)
    formula = FORMULA + " + W(x1)" * lagged
    results = model.from_formula(formula, given, labelled(matrix), ids="id", missing="latent").fit()
    data.loc[lacking, ["y", "x1"]] = np.nan
    w = dense.row_standardized(matrix.toarray())
    x = np.column_stack([design(data), *[sparse.csr_array(w) @ data["x1"].to_numpy()] * lagged])
    assert_solves(results, dense.AdjustedScore(data["y"].to_numpy(), x, w, x[:, :0], CROSS[model]))
    assert results.nobs == results.resid.count() == np.isfinite(x.sum(axis=1) + data["y"]).sum()


@pytest.mark.parametrize("how", ["formula", "durbin", "arrays"])
def test_only_an_unknown_value_that_is_lagged_costs_the_neighbours_their_equations(how):
    matrix = delaunay(120)
    data = with_holes(sms.simulate(matrix, TRUTH, rng=3), y=0.1, x2=0.2)
    data.loc[7, "x1"] = np.nan
    given, weights = data.sample(frac=1, random_state=0), labelled(matrix)
    options = {"missing": "latent"} | ({} if how == "formula" else {"durbin": ["x1"]})
    if how == "arrays":
        y, ids = given["y"].to_numpy(), given["id"].to_numpy()
        model = sms.SpatialLag(y, design(given), weights, ids=ids, **options)
    else:
        formula = FORMULA + " + W(x1)" * (how == "formula")
        model = sms.SpatialLag.from_formula(formula, given, weights, ids="id", **options)
    results, w = model.fit(), dense.row_standardized(matrix.toarray())
    x = np.column_stack([design(data), sparse.csr_array(w) @ data["x1"].to_numpy()])
    score = dense.AdjustedScore(data["y"].to_numpy(), x, w, x[:, :0], [True, False])
    assert_allclose(results.params, score.fit([0.4])[0], atol=2e-6)
    assert results.nobs == np.isfinite(x.sum(axis=1) + data["y"]).sum()
    beside = (np.isnan(x[:, 3]) & data["x2"].notna()).sum()
    assert f"unknown regressors includes {beside} rows" in str(results.summary())


def panel(effects, n=24, periods=4, scale=1.0):
    matrix = delaunay(n)
    return sms.simulate(matrix, TRUTH, periods=periods, effects=effects, scale=scale, rng=4), matrix


def panel_score(model, data, w, effects):
    x, dummies = design(data, effects == "pooled"), dense.effect_dummies(data, effects)
    return dense.AdjustedScore(data["y"].to_numpy(), x, w, dummies, PANEL[model])


@pytest.mark.parametrize(
    "effects", slow_but(["entity", "time", "twoways", "pooled"], "entity", "twoways")
)
@pytest.mark.parametrize("model", PANEL)
@pytest.mark.parametrize("kind", ["absent", "changing", "latent"])
def test_panels_solve_the_adjusted_score(kind, model, effects):
    data, matrix = panel(effects)
    by_period = {t: matrix if kind != "changing" else nearest(24, 3, t) for t in range(1, 5)}
    w = {t: labelled(m) for t, m in by_period.items()} if kind == "changing" else labelled(matrix)
    given = data.sample(frac=0.9, random_state=1)
    if kind == "latent":
        given = with_holes(given, y=0.1, x2=0.05)
        data = data[["id", "t"]].join(given[["y", "x1", "x2"]])
    else:
        data = given
    missing = "latent" if kind == "latent" else "absent"
    results = model.from_formula(FORMULA, given, w, **KEYS, effects=effects, missing=missing).fit()
    stack = dense.stacked(data, lambda t: by_period[t].toarray())
    assert_solves(results, panel_score(model, data, stack, effects))


@pytest.mark.parametrize("effects", ["entity", "twoways"])
@pytest.mark.parametrize("model", PANEL)
def test_unknown_responses_of_a_panel_give_the_likelihood_of_the_contrasts(model, effects):
    data, matrix = panel(effects)
    data = with_holes(data, y=0.15)
    data.loc[data["id"] == 3, "y"] = np.nan
    options = {"effects": effects, "missing": "latent"}
    results = model.from_formula(FORMULA, data, matrix, **KEYS, **options).fit()
    w, dummies = (
        dense.stacked(data, lambda t: matrix.toarray()),
        dense.effect_dummies(data, effects),
    )
    y = data["y"].to_numpy()
    assert_is_marginal_maximum(results, PANEL[model], y, design(data, False), w, w, dummies)

    found, unknown = results.predict_missing()["mean"], (data["id"] == 3)[np.isnan(y)]
    completed = panel_score(model, data, w, effects).at(spatial_params(results))[3]
    assert found.isna().equals(unknown)
    assert_allclose(found[~unknown], completed[np.isnan(y)][~unknown], rtol=1e-7)
    reached = (matrix.toarray()[3] > 0) * PANEL[model][0] + (np.arange(24) == 3)
    assert np.array_equal(results.entity_effects.isna(), reached > 0)


@pytest.mark.parametrize("kind", ["absent", "latent"])
def test_the_effects_leave_the_residuals(kind):
    data, matrix = panel("twoways")
    data = data.sample(frac=0.9, random_state=1) if kind == "absent" else with_holes(data, y=0.1)
    options = {"effects": "twoways", "missing": kind}
    results = sms.PanelSARAR.from_formula(FORMULA, data, labelled(matrix), **KEYS, **options).fit()
    w, params = dense.stacked(data, lambda t: matrix.toarray()), results.params
    y = data["y"].fillna(results.predict_missing()["mean"]).to_numpy()
    trend = design(data, False) @ params.iloc[:2] + data["id"].map(results.entity_effects)
    trend += data["t"].map(results.time_effects)
    a, b = (np.eye(len(w)) - params[name] * w for name in ("rho", "lambda"))
    assert_allclose(
        results.resid, np.where(data["y"].isna(), np.nan, b @ (a @ y - trend)), atol=1e-8
    )
    assert_allclose(results.time_effects.sum(), 0, atol=1e-10)
    assert_allclose(results.trend, trend)
    assert_allclose(results.predict(), np.linalg.solve(a, trend))
    moved = data.assign(x1=data["x1"] + 1).iloc[::-1]
    expected = np.linalg.solve(a, trend + params["x1"])[::-1]
    assert_allclose(results.predict(moved), expected)


def test_the_covariance_allows_for_the_error_of_the_effects():
    """H is the covariance of the score with that of the full model, in which effects are known."""
    data, _ = panel("entity")
    by_period = {t: nearest(24, 3, t) for t in range(1, 5)}
    results = sms.PanelLag.from_formula(FORMULA, data, by_period, **KEYS).fit()
    w, d = (
        dense.stacked(data, lambda t: by_period[t].toarray()),
        dense.effect_dummies(data, "entity"),
    )
    q, scale = np.eye(96) - d @ np.linalg.pinv(d), results.scale
    g = w @ np.linalg.inv(np.eye(96) - results.params["rho"] * w)
    slopes = q @ np.column_stack([design(data, False), g @ results.trend])
    variance, slope = (slopes.T @ slopes / scale for _ in range(2))
    shared = np.trace(q @ g @ q @ g.T) - 2 * np.trace(q @ g) ** 2 / 72
    variance[2, 2] += np.trace(q @ g @ q @ g) + shared
    slope[2, 2] += np.trace(q @ g @ g) + shared
    bread = np.linalg.inv(slope)
    assert_allclose(results.cov_params(), bread @ variance @ bread, rtol=1e-7)


@pytest.mark.parametrize("kind", ["absent", "responses", "regressors"])
def test_the_covariance_of_sarar_is_the_sandwich_of_its_equations(kind):
    data, matrix = panel("twoways")
    if kind == "absent":
        data = data.sample(frac=0.9, random_state=1)
    else:
        data = with_holes(data, y=0.1, x2=0.05 * (kind == "regressors"))
    options = {"effects": "twoways", "missing": "absent" if kind == "absent" else "latent"}
    results = sms.PanelSARAR.from_formula(FORMULA, data, labelled(matrix), **KEYS, **options).fit()
    w = dense.stacked(data, lambda t: matrix.toarray())
    score = panel_score(sms.PanelSARAR, data, w, "twoways")
    expected = score.sarar_covariance(results.params.to_numpy(), results.scale)
    assert_allclose(results.cov_params(), expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize("effects", ["entity", "twoways"])
@pytest.mark.parametrize("model", PANEL)
def test_without_gaps_the_adjusted_likelihood_is_that_of_the_balanced_panel(
    model, effects, corrected
):
    data, matrix = panel(effects)
    options = {"effects": effects, **KEYS}
    plain = model.from_formula(FORMULA, data, matrix, **options).fit(bias_correction=corrected)
    for choice in (
        {"missing": "latent"},
        {"missing": "absent"},
        {"w": dict.fromkeys(range(5), matrix)},
    ):
        same = model.from_formula(FORMULA, data, **{"w": matrix} | choice, **options)
        assert same.fit(bias_correction=corrected).params.equals(plain.params)
    w = sparse.csr_array(dense.row_standardized(matrix.toarray()))
    nearly = {t: w * (1 + 1e-13 * t) for t in range(1, 5)}
    found = model.from_formula(FORMULA, data, nearly, **options).fit(bias_correction=corrected)
    assert "change over time" in found.summary().as_text()
    assert_allclose(found.params, plain.params, atol=1e-6)
    assert_allclose(found.bse, plain.bse, rtol=1e-5)
    for name in ("llf", "aic", "df_resid", "rsquared", "rsquared_within", "rsquared_between"):
        assert_allclose(getattr(found, name), getattr(plain, name), rtol=1e-5)
    assert_allclose(found.entity_effects, plain.entity_effects, atol=1e-5)
    assert_allclose(
        found.model.hessian(plain.params), plain.model.hessian(plain.params), 1e-4, 1e-3
    )


@pytest.mark.parametrize("case", reference_cases("panel_gaps"), ids=lambda case: case["model"])
def test_the_regression_with_dummies_is_that_of_spatialreg(case):
    data, w = load(case["data"])
    position = pd.Series(np.arange(1, w.n + 1), w.ids)[data["id"]].to_numpy()
    rank = data["t"].rank(method="dense").to_numpy()
    if "absent" in case["model"]:
        data, options = data[(position + 3 * rank) % 11 != 0], {"w": w, "missing": "absent"}
    else:
        first = w.sparse.toarray()
        wider = sms.Weights((first + first @ first > 0) * (1 - np.eye(w.n)), ids=w.ids)
        periods = sorted(data["t"].unique())
        options = {"w": {t: wider if p % 2 else w for p, t in enumerate(periods)}}
    model = sms.PanelLag.from_formula(case["formula"], data, **KEYS, **options, **case["options"])
    results = model.fit(**case["fit"])
    assert_allclose(results.params, pd.Series(case["params"]), atol=1e-6)
    assert_allclose(results.bse, pd.Series(case["bse"]), rtol=1e-5)
    assert_allclose([results.llf, results.scale], [case["llf"], case["scale"]], rtol=1e-6)
    assert results.nobs == case["nobs"]


def test_the_likelihood_is_the_integral_of_the_score():
    data, matrix = panel("twoways")
    data = data.sample(frac=0.85, random_state=1)
    options = {"effects": "twoways", "missing": "absent", **KEYS}
    model = sms.PanelLag.from_formula(FORMULA, data, labelled(matrix), **options)
    point = np.array([0.8, -0.5, 0.6])
    assert_allclose(model.score(point), optimize.approx_fprime(point, model.loglike, 1e-7), 1e-4)
    assert_allclose(model.hessian(point), optimize.approx_fprime(point, model.score, 1e-6), 1e-3)
    results = model.fit()
    assert_allclose(results.llf, model.loglike(results.params))


def test_random_probes_stay_within_two_percent_of_a_standard_error(monkeypatch):
    monkeypatch.setattr(gaps, "_EXACT_ENTRIES", 0)
    data, matrix = panel("twoways", 500, 14)
    data = data.sample(frac=0.9, random_state=1)
    options = {"effects": "twoways", "missing": "absent", **KEYS}
    model = sms.PanelLag.from_formula(FORMULA, data, labelled(matrix), **options)
    quick = model.fit()
    exact = model.fit(quick.params, exact=True)
    assert quick.approximate and not exact.approximate
    assert np.all(np.abs(quick.params - exact.params) < 0.02 * exact.bse)


@pytest.mark.parametrize("kind", ["absent", "changing", "latent"])
def test_impacts_average_the_dense_effects_over_all_cells(kind):
    data, matrix = panel("entity", scale=0.02)
    by_period = {t: matrix if kind != "changing" else nearest(24, 3, t) for t in range(1, 5)}
    w = {t: labelled(m) for t, m in by_period.items()}
    if kind == "latent":
        data = with_holes(data, y=0.1, x1=0.03)
    else:
        data = data.sample(frac=0.85, random_state=1)
    missing = "latent" if kind == "latent" else "absent"
    formula = "y ~ x1 + I(x1 ** 2) + W(x1) + x2"
    results = sms.PanelLag.from_formula(formula, data, w, **KEYS, missing=missing).fit()
    stack, b = dense.stacked(data, lambda t: by_period[t].toarray()), results.params
    spread = np.linalg.inv(np.eye(len(data)) - b["rho"] * stack)
    x1 = data["x1"].fillna(data.groupby("t")["x1"].transform("mean")).to_numpy()
    for by, own in (("column", b["x1"] + 0 * x1), ("variable", b["x1"] + 2 * b["I(x1 ** 2)"] * x1)):
        effects, found = spread @ (np.diag(own) + b["W(x1)"] * stack), results.impacts(by=by)
        assert_allclose(found.direct["x1"], np.trace(effects) / len(data), rtol=1e-6)
        assert_allclose(found.total["x1"], effects.sum() / len(data), rtol=1e-6)
        drawn = results.impacts("simulation", by=by)
        assert_allclose(drawn.direct_se, found.direct_se, rtol=0.15)
