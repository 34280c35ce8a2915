"""Static panels by least squares and by instruments."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .panel import BOTH, KEYS, LAG, SERIAL, VOLATILE, autoregressive, regressor_and_errors
from .study import Study, estimates

REPLICATIONS = 500


def instrumented(model, w, periods, params, effects, kind, fit, generator):
    """x is exogenous, and v is correlated with the innovations and with its instrument z."""
    shape = periods, w.n
    design = regressor_and_errors(kind, generator, shape) if kind else None
    x, z, noise, shocks = generator.standard_normal((4, *shape))
    if design:
        x, shocks = design["exog"]["x"], np.array([design["errors"](None, w.n) for _ in shocks])
    rows = iter(shocks)
    data = sms.simulate(
        w,
        params,
        periods=periods,
        effects=effects,
        error_structure="kkp",
        exog={"x": x.ravel(), "v": (z + noise + shocks / 2).ravel()},
        errors=lambda g, n: next(rows),
        rng=generator,
    ).assign(z=z.ravel())
    options = {"effects": effects, "endogenous": "v", "instruments": "z", **KEYS}
    results = model.from_formula("y ~ x + v", data, w=w, **options).fit(**fit)
    return estimates(results, params) | {"J test": results.overid_test.pvalue}


def instrumented_study(model, spatial, effects, n=100, periods=5, kind="", **fit):
    parts = [model.__name__, effects, f"N = {n}, T = {periods}"] + [f"{kind} errors"] * bool(kind)
    name = ", ".join(parts + [f"{key}={value}" for key, value in fit.items()])
    w, params = sms.Weights(maps.delaunay(n)), {"x": 1.0, "v": -1.0, **spatial}
    draw = partial(instrumented, model, w, periods, params, effects, kind, fit)
    return Study(name, draw, REPLICATIONS)


def unbalanced(w, effects, cov_type, generator):
    """A fifth of the cells are absent. With clusters, x and the errors persist."""
    shape, correlation = (6, w.n), 0.7 * (cov_type == "cluster")
    x, shocks = (autoregressive(generator, shape, correlation) for _ in range(2))
    data = sms.simulate(w, {"x": 1.0}, periods=6, exog={"x": x.ravel()}, rng=generator)
    data["y"] = (x + shocks + generator.standard_normal(w.n)).ravel()
    data = data[generator.random(len(data)) > 0.2]
    model = sms.PanelSLX.from_formula("y ~ x", data, w=w, effects=effects, missing="absent", **KEYS)
    return estimates(model.fit(cov_type=cov_type), {"x": 1.0, "W(x)": 0.0})


MAP = sms.Weights(maps.delaunay(100), ids=list(range(100)))
STUDIES = [
    *(
        Study(
            f"PanelSLX, {effects}, N = 100, T = 6, a fifth absent, cov_type={cov_type}",
            partial(unbalanced, MAP, effects, cov_type),
            REPLICATIONS,
        )
        for effects, cov_type in (("twoways", "cluster"), ("random", "nonrobust"))
    ),
    instrumented_study(sms.PanelLagGMM, LAG, "twoways"),
    instrumented_study(sms.PanelLagGMM, LAG, "random"),
    instrumented_study(sms.PanelLagGMM, LAG, "entity", kind=SERIAL, cov_type="cluster"),
    instrumented_study(sms.PanelSARARGMM, BOTH, "entity"),
    instrumented_study(sms.PanelSARARGMM, BOTH, "random", moments="full"),
    instrumented_study(sms.PanelSARARGMM, BOTH, "random", kind=SERIAL, cov_type="cluster"),
    instrumented_study(
        sms.PanelSARARGMM, BOTH, "entity", 30, 60, VOLATILE, cov_type="driscoll-kraay"
    ),
]
