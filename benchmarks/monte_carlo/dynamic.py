"""Dynamic panels: GMM with few periods and quasi-maximum likelihood with many."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts, true_impacts

BASE = {"L(y)": 0.4, "x": 1.0}
ERROR, LAG = {"lambda": 0.5}, {"rho": 0.3}
TIME_SPACE = {"W(L(y))": 0.1, "rho": 0.3}
BURN_IN = 30


def both_horizons(matrix, params):
    rho, beta, theta = params.get("rho", 0), params["x"], params.get("W(x)", 0)
    rest = 1 - params.get("L(y)", 0) - params.get("L(y, 2)", 0)
    lasting = np.array([rho + params.get("W(L(y))", 0), beta, theta]) / rest
    return {"short": true_impacts(matrix, rho, beta, theta), "long": true_impacts(matrix, *lasting)}


def outcome(results, params, truth):
    found = estimates(results, params)
    for horizon, values in truth.items():
        if horizon == "short" or results.is_stable:
            found |= impacts(results.impacts(horizon=horizon), "x", values, f"{horizon}-run ")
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


def draw_gmm(w, params, truth, options, fit, design, generator):
    if "predetermined" in options or "endogenous" in options:
        data = with_feedback(w, params, int("predetermined" in options), generator)
    else:
        design = {"effects": options.get("effects", "entity"), "error_structure": "kkp"} | design
        data = sms.simulate(w, params, periods=6, rng=generator, **design)
    model = sms.DynamicPanelGMM.from_formula("y ~ x", data, w=w, entity="id", time="t", **options)
    results = model.fit(**fit)
    tests = results.specification_tests
    return outcome(results, params, truth) | {
        name: tests[name].pvalue for name in ("hansen", "ar2")
    }


def gmm(label, extra, fit=None, design=None, **options):
    matrix, params = maps.delaunay(400), BASE | extra
    arguments = params, both_horizons(matrix, params), options, fit or {}, design or {}
    name = f"DynamicPanelGMM, {label}, N = 400, T = 6"
    return Study(name, partial(draw_gmm, sms.Weights(matrix), *arguments))


def draw_qml(w, params, truth, options, corrected, generator):
    effects = options.get("effects", "entity")
    data = sms.simulate(w, params, periods=21, effects=effects, rng=generator)
    model = sms.DynamicPanelLag.from_formula("y ~ x", data, w=w, entity="id", time="t", **options)
    return outcome(model.fit(bias_correction=corrected), params, truth)


def qml(label, params, corrected=True, **options):
    matrix = maps.delaunay(100)
    arguments = params, both_horizons(matrix, params), options, corrected
    name = f"DynamicPanelLag, {label}, N = 100, T = 20"
    return Study(name, partial(draw_qml, sms.Weights(matrix), *arguments))


def draw_unit_root(w, generator):
    """The edge of the stability test's null hypothesis: tau + rho + eta = 1."""
    data = sms.simulate(w, BASE | {"W(L(y))": 0.3, "rho": 0.3}, periods=21, rng=generator)
    model = sms.DynamicPanelLag.from_formula("y ~ x", data, w=w, entity="id", time="t")
    return {"stability": model.fit().stability_test().pvalue}


TWO_STEP = {"steps": 2}
OUTSIDE = {"error_structure": "baltagi"}
STUDIES = [
    gmm("no spatial term", {}, spatial=None),
    gmm("error, two steps, all six moments", ERROR, TWO_STEP | {"moments": "full"}),
    gmm("error, 2SLS weights", ERROR, {"first_step": "2sls", "cov_type": "nonrobust"}),
    gmm("error, effects outside the spatial process", ERROR, None, OUTSIDE),
    gmm("lag", LAG, spatial="lag"),
    gmm("lag and error", LAG | ERROR, spatial="both"),
    gmm("time-space lag", TIME_SPACE, spatial="lag", space_time_lag=True),
    gmm("Durbin lag (weak instruments)", LAG | {"W(x)": 0.5}, spatial="lag", durbin=True),
    gmm("two lags", ERROR | {"L(y, 2)": 0.2}, lags=2),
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
    qml("near a unit root", {"L(y)": 0.95, "x": 1.0, "W(L(y))": -0.29, "rho": 0.3}),
    Study(
        "DynamicPanelLag, unit root, N = 100, T = 20",
        partial(draw_unit_root, sms.Weights(maps.delaunay(100))),
    ),
]
