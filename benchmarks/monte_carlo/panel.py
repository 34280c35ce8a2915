"""Static panels, and the tests for choosing among them."""

import warnings
from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts, true_impacts

KEYS = {"entity": "id", "time": "t"}
LAG, ERROR = {"rho": 0.5}, {"lambda": 0.5}
BOTH = {"rho": 0.4, "lambda": 0.3}


def autoregressive(generator, shape, correlation=0.7):
    values = generator.standard_normal(shape)
    for t in range(1, len(values)):
        values[t] = correlation * values[t - 1] + np.sqrt(1 - correlation**2) * values[t]
    return values


def regressor_and_errors(kind, generator, shape):
    """Designs in which the usual standard errors are too small."""
    if kind == "serially correlated":
        spread = generator.uniform(0.3, 2, shape[1])
        x, errors = (spread * autoregressive(generator, shape) for _ in range(2))
    else:
        x, errors = generator.uniform(0.3, 2, (shape[0], 1)) * generator.normal(size=(2, *shape))
    rows = iter(errors)
    return {"exog": {"x": x.ravel()}, "errors": lambda g, n: next(rows)}


def draw(model, w, periods, params, truth, options, fit, kind, generator):
    design = regressor_and_errors(kind, generator, (periods, w.n)) if kind else {}
    structure = {"error_structure": "kkp"} if model is sms.PanelErrorGMM else {}
    data = sms.simulate(w, params, periods=periods, rng=generator, **options, **structure, **design)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The weights have|Lee and Yu")
        results = model.from_formula("y ~ x", data, w=w, **KEYS, **options).fit(**fit)
    return estimates(results, params) | impacts(results.impacts(), "x", truth)


def study(model, spatial, effects, n=100, periods=3, kind="", islands=0, **fit):
    matrix, params = maps.delaunay(n), {"Intercept": 1.0, "x": 1.0, **spatial}
    if islands:
        linked = np.arange(n) >= islands
        matrix = sms.Weights(matrix * np.outer(linked, linked), standardize="row").sparse
    options = {"effects": effects}
    if "error_structure" in fit:
        options["error_structure"] = fit.pop("error_structure")
    parts = [model.__name__, *options.values(), f"N = {n}, T = {periods}"]
    parts += [f"{kind} errors"] * bool(kind) + [f"{islands} islands"] * bool(islands)
    name = ", ".join(parts + [f"{key}={value}" for key, value in fit.items()])
    truth = true_impacts(matrix, params.get("rho", 0), 1.0)
    arguments = model, sms.Weights(matrix), periods, params, truth, options, fit, kind
    return Study(name, partial(draw, *arguments))


def pvalues(group, prefix):
    return {f"{prefix} {name}": test.pvalue for name, test in group.items()}


def independence_tests(w, generator):
    found = {}
    for effects in ("entity", "twoways", "pooled"):
        data = sms.simulate(w, {"x": 1.0}, periods=4, effects=effects, rng=generator)
        model = sms.PanelLag.from_formula("y ~ x", data, w=w, effects=effects, **KEYS)
        found |= pvalues(sms.panel_lm_tests(model), f"LM, {effects},")
        if effects == "entity":
            found["CD"] = sms.pesaran_cd_test(model).pvalue
    return found | pvalues(sms.baltagi_song_koh_tests(model), "BSK")


def conditional_tests(w, generator):
    found = {}
    for name, params, effects in (("effects", ERROR, "pooled"), ("error", {}, "random")):
        data = sms.simulate(w, {"x": 1.0, **params}, periods=4, effects=effects, rng=generator)
        tests = sms.baltagi_song_koh_tests("y ~ x", data, w, **KEYS)
        found[f"BSK conditional_{name}"] = tests[f"conditional_{name}"].pvalue
    return found


def effects_tests(w, generator):
    data = sms.simulate(w, {"x": 1.0, **LAG}, periods=4, effects="pooled", rng=generator)
    return {
        f"LR, {effects}": sms.effects_lr_test(
            sms.PanelLag.from_formula("y ~ x", data, w=w, effects=effects, **KEYS).fit()
        ).pvalue
        for effects in ("entity", "time", "random")
    }


def hausman(model, spatial, w, generator):
    params = {"x": 1.0, "z": -1.0, **spatial}
    data = sms.simulate(
        w, params, periods=4, effects="random", error_structure="kkp", rng=generator
    )
    fits = [
        model.from_formula("y ~ x + z", data, w=w, effects=effects, **KEYS).fit()
        for effects in ("entity", "random")
    ]
    return {"Hausman": sms.hausman_test(*fits).pvalue}


SERIAL, VOLATILE = "serially correlated", "volatile"
MAP = sms.Weights(maps.delaunay(100))
STUDIES = [
    study(sms.PanelLag, LAG, "entity"),
    study(sms.PanelLag, LAG, "entity", bias_correction=False),
    study(sms.PanelLag, LAG, "twoways"),
    study(sms.PanelLag, LAG, "twoways", n=50, periods=20),
    study(sms.PanelLag, LAG, "twoways", n=50, periods=20, bias_correction=False),
    study(sms.PanelLag, LAG, "twoways", n=50, periods=20, islands=5),
    study(sms.PanelLag, LAG, "random"),
    study(sms.PanelError, ERROR, "entity"),
    study(sms.PanelError, ERROR, "time"),
    study(sms.PanelError, ERROR, "pooled"),
    study(sms.PanelError, ERROR, "random", error_structure="baltagi"),
    study(sms.PanelError, ERROR, "random", error_structure="kkp"),
    study(sms.PanelSARAR, BOTH, "entity"),
    study(sms.PanelSARAR, BOTH, "random", n=50, periods=5),
    study(sms.PanelErrorGMM, ERROR, "entity"),
    study(sms.PanelErrorGMM, ERROR, "random"),
    study(sms.PanelErrorGMM, ERROR, "random", moments="full"),
    study(sms.PanelLag, LAG, "entity", periods=8, kind=SERIAL),
    *(
        study(model, spatial, effects, n, periods, kind, cov_type=cov_type)
        for n, periods, kind, cov_type in (
            (100, 8, SERIAL, "cluster"),
            (30, 60, VOLATILE, "driscoll-kraay"),
        )
        for model, spatial, effects in (
            (sms.PanelLag, LAG, "entity"),
            (sms.PanelError, ERROR, "random"),
            (sms.PanelErrorGMM, ERROR, "random"),
        )
    ),
    *(
        Study(f"Panel {name}, N = 100, T = 4", partial(*arguments, MAP))
        for name, *arguments in (
            ("tests under independence", independence_tests),
            ("conditional tests", conditional_tests),
            ("tests for effects", effects_tests),
            ("Hausman test, lag", hausman, sms.PanelLag, LAG),
            ("Hausman test, errors by GMM", hausman, sms.PanelErrorGMM, ERROR),
        )
    ),
]
