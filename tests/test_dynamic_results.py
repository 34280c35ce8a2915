import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms

from . import dense_dynamic as dense
from .support_dynamic import MAPS, build, draw, quiet_fit

GMM, QML = sms.DynamicPanelGMM, sms.DynamicPanelLag
PROCESS = {"rho": 0.2, "W(L(y))": 0.1, "W(x1)": 0.4, "lambda": 0.2}
FORMULA = "y ~ x1 + W(x1) + L(x1) + center(x2)"
MODELS = {
    "gmm": (GMM, {"spatial": "both", "lags": 2, "space_time_lag": True, "collapse": True}),
    "system": (GMM, {"system": True, "effects": "twoways", "collapse": True}),
    "qml": (QML, {"effects": "twoways"}),
}


@pytest.fixture(params=MODELS)
def case(request):
    """Results for periods 1 to 8 in shuffled rows, those rows, two more periods, and the map."""
    data, w = draw(PROCESS, n=60, periods=10, kind="asymmetric")
    data = data.sample(frac=1, random_state=0).rename(index=lambda i: f"row {i}")
    past, (model, options) = data[data.t <= 8], MODELS[request.param]
    w = sms.Weights(w, ids=range(60))
    return build(model, past, w, FORMULA, **options).fit(), past, data[data.t > 8], w


def wide(values, data):
    return data.assign(value=values).pivot(index="t", columns="id", values="value")


def time_effects(res):
    """The model without them has two lags."""
    return pd.Series(0.0, range(3, 9)) if res.time_effects is None else res.time_effects


def right_side(res, w, y, data, t, x2_mean):
    """All of period t's equation but rho W y and the effects."""
    x1, x2 = wide(data.x1, data), wide(data.x2 - x2_mean, data)
    terms = {
        "Intercept": 1.0,
        "L(y)": y.loc[t - 1],
        "L(y, 2)": y.loc[max(t - 2, 1)],
        "W(L(y))": w @ y.loc[t - 1],
        "x1": x1.loc[t],
        "W(x1)": w @ x1.loc[t],
        "L(x1)": x1.loc[t - 1],
        "center(x2)": x2.loc[t],
    }
    return sum(res.params.get(name, 0) * np.asarray(value) for name, value in terms.items())


def test_rows_follow_the_equation_in_the_callers_order(case):
    res, data, _, w = case
    w, first = w.sparse.toarray(), time_effects(res).index[0]
    for values in (res.resid, res.fittedvalues, res.predict(), res.trend, res.reduced_form):
        assert values.index.equals(data.index)
        assert values.isna().equals(data.t < first)
    assert_allclose((res.resid + res.fittedvalues).dropna(), data.y[data.t >= first])
    y = wide(data.y, data)
    a, b = (np.eye(60) - res.params.get(name, 0) * w for name in ("rho", "lambda"))
    for t, effect in time_effects(res).items():
        trend = right_side(res, w, y, data, t, data.x2.mean()) + res.entity_effects + effect
        assert_allclose(wide(res.trend, data).loc[t], trend, atol=1e-9)
        assert_allclose(wide(res.predict(), data).loc[t], np.linalg.solve(a, trend), atol=1e-9)
        assert_allclose(wide(res.resid, data).loc[t], b @ (a @ y.loc[t] - trend), atol=1e-9)


def test_forecasts_and_dynamic_predictions_follow_the_recursion(case):
    res, past, future, w = case
    w, data = w.sparse.toarray(), pd.concat([past, future])
    a = np.eye(60) - res.params.get("rho", 0) * w

    def run(effects):
        y = wide(past.y, past)
        for t, effect in effects.items():
            trend = right_side(res, w, y, data, t, past.x2.mean()) + res.entity_effects + effect
            y.loc[t] = np.linalg.solve(a, trend)
        return y.loc[list(effects.keys())]

    found = res.forecast(future.drop(columns="y"))
    assert found.index.equals(future.index)
    assert_allclose(wide(found, future), run(dict.fromkeys([9, 10], time_effects(res)[8])))
    assert_allclose(wide(res.forecast(future, time_effects=[1, 2]), future), run({9: 1, 10: 2}))
    assert_allclose(wide(res.predict(which="dynamic"), past).dropna(), run(time_effects(res)))


def test_forecasts_need_every_entity_in_the_next_periods(case):
    res, past, future, _ = case
    for data, message in [
        (future.iloc[1:], "exactly one row for each entity"),
        (pd.concat([future, future.head(1)]), "exactly one row for each entity"),
        (future[future.t == 10], "must follow 8, the last of the fit, without a gap"),
        (past[past.t == 8], "must follow 8"),
        (future.assign(t="soon"), "not of the same kind"),
        (future.assign(id=future.id + 1), "not in the model: 60"),
        (future.drop(columns="x2"), "lacks the columns 'x2'"),
        (future.assign(x1=np.nan), "Missing values"),
        (future.head(0), "no rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.forecast(data)
    with pytest.raises(ValueError, match="each of the 2 future periods"):
        res.forecast(future, time_effects=[1, 2, 3])
    with pytest.raises(ValueError, match=r"use forecast\(\)"):
        res.predict(future)


def test_impacts_are_the_changes_in_predictions(case):
    res, past, future, _ = case
    change = res.predict(past.assign(x2=past.x2 + 1).iloc[::-1]) - res.predict()
    assert change.mean() == pytest.approx(res.impacts().total["center(x2)"])
    distant = pd.DataFrame({"id": np.tile(range(60), 150), "t": np.repeat(range(9, 159), 60)})
    low, high = (res.forecast(distant.assign(x1=x1, x2=0.0)) for x1 in (0.0, 1.0))
    assert (high - low).tail(60).mean() == pytest.approx(res.impacts(horizon="long").total["x1"])


@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize(("name", "n"), [("gmm", 420), ("qml", 60)])
def test_impacts_match_the_dense_version(kind, name, n):
    data, w = draw(PROCESS, n, 10, kind)
    res, w = quiet_fit(MODELS[name][0], data, w, FORMULA, **MODELS[name][1]), w.toarray()
    for long_run, horizon in enumerate(("short", "long")):

        def expected(values, long_run=long_run):
            p = dict(zip(res.params.index, values, strict=True))
            own = 1 - long_run * (p["L(y)"] + p.get("L(y, 2)", 0))
            neighbours, beta = p["rho"] + long_run * p["W(L(y))"], p["x1"] + long_run * p["L(x1)"]
            return dense.impacts(w, own, neighbours, beta, p["W(x1)"])

        found = res.impacts(horizon=horizon).summary_frame().loc["x1"]
        slopes = approx_fprime(res.params.to_numpy(), expected)
        errors = np.sqrt(np.diag(slopes @ res.cov_params() @ slopes.T))
        assert_allclose(found[["direct", "indirect", "total"]], expected(res.params), rtol=1e-6)
        assert_allclose(found[["direct_se", "indirect_se", "total_se"]], errors, rtol=1e-4)


@pytest.mark.parametrize("horizon", ["short", "long"])
def test_simulated_errors_agree_with_the_delta_method(horizon):
    data, w = draw(PROCESS, 200, 20, "unstandardised with islands")
    res = quiet_fit(QML, data, w, durbin=True)
    delta, drawn = (res.impacts(m, horizon=horizon, draws=4000) for m in ("delta", "simulation"))
    assert_allclose(drawn.total, delta.total)
    for name in ("direct_se", "indirect_se", "total_se"):
        assert_allclose(getattr(drawn, name), getattr(delta, name), rtol=0.05)
    assert f"{horizon.title()}-run" in str(drawn.summary())


def ring(n):
    """Each unit's only neighbour is the next; for odd n no eigenvalue is real and negative."""
    return sparse.csr_array(np.roll(np.eye(n), 1, axis=1))


@pytest.mark.parametrize(
    "w", [*(build_map(n) for build_map in MAPS.values() for n in (30, 420)), ring(31)]
)
def test_the_largest_root_is_that_of_the_whole_map(w):
    data = sms.simulate(w, {"L(y)": 0.3, "x1": 1.0, "x2": 1.0}, periods=8, rng=0)
    options = {"spatial": "lag", "lags": 2, "space_time_lag": True, "collapse": True}
    model = quiet_fit(GMM, data, w, **options).model
    for rho, taus, eta in [(0.3, [0.5], 0.1), (0.1, [0.6], -0.7), (-0.5, [-0.3, 0.4], 0.5)]:
        found = model._largest_root(np.array([*np.append(taus, 0)[:2], eta, 1, 1, rho]))
        assert found == pytest.approx(dense.largest_root(w.toarray(), rho, taus, eta), rel=1e-3)


@pytest.mark.parametrize("model", [GMM, QML])
@pytest.mark.parametrize(("tau", "eta"), [(0.7, 0.4), (0.8, -0.6)])
def test_an_unstable_process_has_no_long_run(model, tau, eta):
    w = MAPS["plain"](100)
    x, y = np.random.default_rng(0).normal(size=(2, 12, 100))
    for t in range(1, 12):
        y[t] = tau * y[t - 1] + eta * w @ y[t - 1] + x[t] + 0.1 * y[t]
    data = pd.DataFrame({"y": y.ravel(), "x": x.ravel()})
    data["t"], data["id"] = np.divmod(data.index, 100)
    res = build(model, data, w, "y ~ L(y) + W(L(y)) + x").fit()
    assert not res.is_stable
    assert res.stability_test().pvalue > 0.99
    assert "not stable" in str(res.summary())
    assert res.impacts().direct["x"] == pytest.approx(1, abs=0.02)
    with pytest.raises(ValueError, match="not stable: its largest root has modulus 1.[01]"):
        res.impacts(horizon="long")


def test_the_stability_test_without_spatial_terms_is_a_z_test():
    res = build(GMM, *draw(n=100), spatial=None).fit()
    z = (res.params["L(y)"] - 1) / res.bse["L(y)"]
    assert res.stability_test().statistic == pytest.approx(z)
    assert res.stability_test().pvalue < 1e-6


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_work(case, remove_data, tmp_path):
    res, past, future, _ = case

    def outputs(r):
        impacts = r.impacts("simulation", horizon="long", draws=50)
        return str(r.summary()), str(impacts), r.predict(past).to_csv(), r.forecast(future).to_csv()

    expected = outputs(pickle.loads(pickle.dumps(res)))
    res.save(tmp_path / "fit.pickle", remove_data=remove_data)
    loaded = res.load(tmp_path / "fit.pickle")
    assert outputs(loaded) == outputs(res) == expected
    if remove_data:
        assert loaded.model.endog is None
        with pytest.raises(ValueError, match="data was removed"):
            loaded.predict()


def test_statsmodels_tools(case):
    res, past, _, _ = case
    assert res.t_test("L(y) = 0").tvalue.item() == pytest.approx(res.tvalues["L(y)"])
    assert res.wald_test_terms().table.loc["L(x1)", "pvalue"] == pytest.approx(res.pvalues["L(x1)"])
    assert res.f_test("x1 = 0, L(x1) = 0").pvalue < 1e-6
    assert "L(y)" in str(summary_col([smf.ols("y ~ x1", past).fit(), res], stars=True))
    assert_allclose(res.summary2().tables[1]["Coef."], res.params)
    for text in (res.summary().as_html(), res.summary().as_latex(), res.summary().as_csv()):
        assert "L(x1)" in text


def test_a_new_response_renews_the_lags_and_instruments(case, request):
    res, past, _, w = case
    y = res._simulate_endog(np.random.default_rng(0))
    initial = res.resid.isna().to_numpy()
    assert np.array_equal(y == past.y, initial)
    model, options = MODELS[request.node.callspec.params["case"]]
    expected = build(model, past.assign(y=y), w, FORMULA, **options).fit()
    refit = res.model._with_endog(y).fit(**res._fit_options)
    assert_allclose(refit.params, expected.params)
    assert np.abs((refit.params - res.params) / res.bse).max() < 4


@pytest.mark.parametrize("name", MODELS)
def test_order_labels_and_units_do_not_matter(name):
    (model, options), (data, w) = MODELS[name], draw(PROCESS, 60, 8)
    res = build(model, data, w, **options).fit()
    order = np.random.default_rng(0).permutation(60)
    relabelled = sms.Weights(w[order][:, order], ids=[f"unit {i}" for i in order])
    other = data.assign(id="unit " + data.id.astype(str), x1=1e6 * data.x1, y=data.y / 1e4)
    other = other.sample(frac=1, random_state=0)
    before = other.copy()
    changed = build(model, other, relabelled, **options).fit()
    assert_allclose(changed.tvalues, res.tvalues, rtol=1e-5)
    assert_allclose(1e4 * changed.resid.sort_index(), res.resid, atol=1e-6)
    pd.testing.assert_frame_equal(other, before)


@pytest.mark.parametrize("model", [GMM, QML])
def test_arrays_and_a_two_level_index(model):
    data, w = draw(periods=7)
    past, future = data[data.t < 7], data[data.t == 7]
    expected = build(model, past, w, durbin=True).fit()
    keys = {"entity": past.id.to_numpy(), "time": past.t.to_numpy()}
    res = model(past.y.to_numpy(), past[["x1", "x2"]].to_numpy(), w, durbin=True, **keys).fit()
    assert type(res.params) is type(res.resid) is np.ndarray
    assert_allclose(res.params, expected.params)
    found = res.forecast(
        future[["x1", "x2"]].to_numpy(), entity=future.id.to_numpy(), time=[7] * 40
    )
    assert_allclose(found, expected.forecast(future))
    past, future = (frame.set_index(["id", "t"]) for frame in (past, future))
    indexed = model(past.y, past[["x1", "x2"]], w, durbin=True).fit()
    assert_allclose(indexed.forecast(future), found)


@pytest.mark.parametrize("model", [GMM, QML])
def test_no_regressors(model):
    data, w = draw({"x1": 0.0, "x2": 0.0}, n=100, periods=7)
    past, future = data[data.t < 7], data.loc[data.t == 7, ["id", "t"]]
    res = build(model, past, w, "y ~ 1").fit()
    bare = model(past.y, None, w, entity=past.id, time=past.t).fit()
    assert_allclose(bare.params, res.params)
    assert res.forecast(future).notna().all()
    assert res.impacts(horizon="long").total.empty
