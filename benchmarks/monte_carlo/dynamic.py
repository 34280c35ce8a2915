"""Dynamic panels: GMM, quasi-maximum likelihood, and adjusted scores on real regressors."""

from functools import cache, partial

import numpy as np
import pandas as pd

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, true_impacts

BASE = {"L(y)": 0.4, "x": 1.0}
ERROR, LAG = {"lambda": 0.5}, {"rho": 0.3}
TIME_SPACE = {"W(L(y))": 0.1, "rho": 0.3}
BURN_IN = 30
DELTA, BOTH = ("delta",), ("delta", "fieller")


def both_horizons(matrix, params):
    rho, beta, theta = params.get("rho", 0), params["x"], params.get("W(x)", 0)
    rest = 1 - params.get("L(y)", 0) - params.get("L(y, 2)", 0)
    lasting = np.array([rho + params.get("W(L(y))", 0), beta, theta]) / rest
    return {"short": true_impacts(matrix, rho, beta, theta), "long": true_impacts(matrix, *lasting)}


def outcome(results, params, truth, methods):
    """``methods`` are those of the long-run intervals."""
    found = estimates(results, params)
    tables = [("short", "delta", "")]
    tables += [("long", method, f" ({method})") for method in methods if results.is_stable]
    for horizon, method, label in tables:
        row = results.impacts(method, horizon=horizon).summary_frame().loc["x"]
        for kind, value in truth[horizon].items():
            if row[f"{kind}_se"] > 0:
                limits = row[f"{kind}_lower"], row[f"{kind}_upper"]
                found[f"{horizon}-run {kind} x{label}"] = (value, row[kind], *limits)
    return found


def with_feedback(w, params, delay, generator):
    """A panel whose x responds to the error of ``delay`` periods before."""
    shocks, fresh = generator.standard_normal((2, BURN_IN + 6, w.n))
    x = np.zeros_like(shocks)
    for t in range(1, len(x)):
        x[t] = 0.5 * x[t - 1] + 0.5 * shocks[t - delay] + 2 * fresh[t]
    # simulate starts 100 periods before those that it returns.
    rows = iter(np.concatenate([np.zeros((100, w.n)), shocks]))
    options = {"effects": "random", "error_structure": "kkp", "exog": {"x": x.ravel()}}
    data = sms.simulate(
        w, params, periods=len(x), errors=lambda g, n: next(rows), rng=generator, **options
    )
    return data[data.t > BURN_IN]


def draw_gmm(w, params, truth, options, fit, design, methods, generator):
    if "predetermined" in options or "endogenous" in options:
        data = with_feedback(w, params, int("predetermined" in options), generator)
    else:
        design = {"effects": options.get("effects", "entity"), "error_structure": "kkp"} | design
        data = sms.simulate(w, params, periods=6, rng=generator, **design)
    model = sms.DynamicPanelGMM.from_formula("y ~ x", data, w=w, entity="id", time="t", **options)
    results = model.fit(**fit)
    tests = results.specification_tests
    return outcome(results, params, truth, methods) | {
        name: tests[name].pvalue for name in ("hansen", "ar2")
    }


def gmm(label, extra, fit=None, design=None, methods=DELTA, **options):
    matrix, params = maps.delaunay(400), BASE | extra
    arguments = params, both_horizons(matrix, params), options, fit or {}, design or {}, methods
    name = f"DynamicPanelGMM, {label}, N = 400, T = 6"
    return Study(name, partial(draw_gmm, sms.Weights(matrix), *arguments), 500)


def draw_qml(w, params, truth, options, corrected, methods, generator):
    effects = options.get("effects", "entity")
    data = sms.simulate(w, params, periods=21, effects=effects, rng=generator)
    model = sms.DynamicPanelLag.from_formula("y ~ x", data, w=w, entity="id", time="t", **options)
    return outcome(model.fit(bias_correction=corrected), params, truth, methods)


def qml(label, params, corrected=True, methods=DELTA, **options):
    matrix = maps.delaunay(100)
    arguments = params, both_horizons(matrix, params), options, corrected, methods
    name = f"DynamicPanelLag, {label}, N = 100, T = 20"
    return Study(name, partial(draw_qml, sms.Weights(matrix), *arguments), 500)


def draw_unit_root(w, generator):
    """The edge of the stability test's null hypothesis: tau + rho + eta = 1."""
    data = sms.simulate(w, BASE | {"W(L(y))": 0.3, "rho": 0.3}, periods=21, rng=generator)
    model = sms.DynamicPanelLag.from_formula("y ~ x", data, w=w, entity="id", time="t")
    return {"stability": model.fit().stability_test().pvalue}


REAL = {
    "cigarettes30": ("logc", {"x": "logp", "z": "logy"}),
    "produc": ("log(gsp)", {"x": "log(emp)", "z": "log(pc)", "u": "unemp"}),
}


@cache
def real_design(name, periods, tau, effects, durbin, unequal):
    """The last periods of a shipped panel, with its regressors and its first response.

    The slopes, the effects and the mean variance are the data's own, given tau, eta and rho.
    Unequal standard deviations are exp(z / 2), for standard normal z, times a constant.
    """
    dataset, (response, regressors) = sms.datasets.load(name), REAL[name]
    w, data = dataset.w.standardize("row"), pd.DataFrame(dataset.data)
    keys = pd.MultiIndex.from_product([np.unique(data.t)[-periods - 1 :], w.ids], names=["t", "id"])
    data, matrix = data.set_index(["t", "id"]).loc[keys], w.sparse.toarray()
    exog = pd.DataFrame({new: data.eval(old) for new, old in regressors.items()}).swaplevel()
    y = data.eval(response).to_numpy().reshape(periods + 1, -1)
    columns = {name: exog[name].to_numpy().reshape(y.shape)[1:] for name in exog}
    columns |= {f"W({name})": x @ matrix.T for name, x in columns.items() if durbin}
    params = {"L(y)": tau, "W(L(y))": -0.2, "rho": 0.3}
    rest = y[1:] - tau * y[:-1] - (0.3 * y[1:] - 0.2 * y[:-1]) @ matrix.T
    within = np.dstack([*columns.values(), rest])
    within -= within.mean(axis=0)
    within -= (effects == "twoways") * within.mean(axis=1, keepdims=True)
    rows = within.reshape(rest.size, -1)
    slopes = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    resid = within @ np.append(-slopes, 1)
    spread = np.exp(unequal * np.random.default_rng(0).standard_normal(w.n) / 2)
    spread *= np.sqrt(resid.var(axis=0, ddof=1).mean() / np.mean(spread**2))
    params |= dict(zip(columns, slopes, strict=True))
    return w, exog, y[0], rest - resid, spread, params, both_horizons(w.sparse, params)


def draw_real(design, fit, generator):
    w, exog, first, inputs, spread, params, truth = real_design(*design)
    matrix, y = w.sparse.toarray(), [first]
    inverse = np.linalg.inv(np.eye(w.n) - params["rho"] * matrix)
    for driven in inputs + spread * generator.standard_normal(inputs.shape):
        y.append(inverse @ (params["L(y)"] * y[-1] + params["W(L(y))"] * matrix @ y[-1] + driven))
    endog = pd.Series(np.ravel(y), exog.index, name="y")
    results = sms.DynamicPanelLag(endog, exog, w, effects=design[3], durbin=design[4]).fit(**fit)
    shown = {name: params[name] for name in ("L(y)", "W(L(y))", "x", "rho")}
    return outcome(results, shown, truth, ["fieller"])


def real(fit, name, periods, effects, unequal, tau=0.5, durbin=False):
    parts = [*fit.values(), name, effects + " Durbin" * durbin, f"T = {periods}"]
    label = f"DynamicPanelLag, {', '.join(parts)}, {'unequal' if unequal else 'equal'} variances"
    draw = partial(draw_real, (name, periods, tau, effects, durbin, unequal), fit)
    return Study(label, draw, 1000 if fit == AQS and periods == 4 else 500)


QML, AQS = {"method": "qml"}, {"method": "aqs"}
TWO_STEP = {"steps": 2}
OUTSIDE = {"error_structure": "baltagi"}
STUDIES = [
    gmm("no spatial term", {}, spatial=None),
    gmm("error, two steps, all six moments", ERROR, TWO_STEP | {"moments": "full"}),
    gmm("error, 2SLS weights", ERROR, {"first_step": "2sls", "cov_type": "nonrobust"}),
    gmm("error, effects outside the spatial process", ERROR, None, OUTSIDE),
    gmm("lag", LAG, spatial="lag"),
    gmm("lag and error", LAG | ERROR, spatial="both"),
    gmm("time-space lag", TIME_SPACE, methods=BOTH, spatial="lag", space_time_lag=True),
    gmm("Durbin lag (weak instruments)", LAG | {"W(x)": 0.5}, spatial="lag", durbin=True),
    gmm("two lags", ERROR | {"L(y, 2)": 0.2}, methods=BOTH, lags=2),
    gmm("time effects", ERROR, effects="twoways"),
    gmm("predetermined", ERROR, predetermined="x"),
    gmm(
        "endogenous, collapsed, lags 2 to 4",
        ERROR,
        endogenous="x",
        collapse=True,
        instrument_lags=4,
    ),
    gmm("system", ERROR, system=True),
    gmm("system, lag, two steps", LAG, TWO_STEP, spatial="lag", system=True),
    qml("uncorrected", BASE | TIME_SPACE, corrected=False),
    qml("corrected", BASE | TIME_SPACE),
    qml("two-way Durbin", BASE | TIME_SPACE | {"W(x)": 0.5}, effects="twoways", durbin=True),
    qml("time lag only", BASE | LAG, space_time_lag=False),
    qml("space-time lag only", {"x": 1.0, "W(L(y))": 0.4, "rho": 0.3}, time_lag=False),
    qml("near a unit root", {"L(y)": 0.95, "x": 1.0, "W(L(y))": -0.29, "rho": 0.3}, methods=BOTH),
    Study(
        "DynamicPanelLag, unit root, N = 100, T = 20",
        partial(draw_unit_root, sms.Weights(maps.delaunay(100))),
        500,
    ),
    *(
        study
        for unequal in (False, True)
        for study in (
            real(QML, "cigarettes30", 4, "entity", unequal),
            real(AQS, "cigarettes30", 4, "entity", unequal),
            real(AQS, "produc", 4, "twoways", unequal, durbin=True),
            real(AQS, "produc", 9, "entity", unequal),
            real(AQS, "cigarettes30", 29, "twoways", unequal, tau=0.85),
        )
    ),
    real(QML | {"cov_type": "cluster"}, "cigarettes30", 29, "twoways", True),
    real(QML | {"cov_type": "driscoll-kraay"}, "cigarettes30", 29, "twoways", True),
]
