"""GMM on a cross-section."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts, true_impacts

LAG, ERROR, BOTH = {"rho": 0.5}, {"lambda": 0.5}, {"rho": 0.4, "lambda": 0.3}


def innovations(kind, matrix, x, generator):
    shocks = generator.standard_normal(len(x))
    if kind == "skewed":
        return generator.exponential(size=len(x)) - 1
    if kind == "heteroskedastic":
        return shocks * np.abs(x) * np.diff(matrix.indptr) / 6
    return shocks + 0.5 * (matrix @ shocks) if kind == "correlated" else shocks


def draw(model, matrix, w, params, truth, kind, options, generator):
    x, z, noise = generator.standard_normal((3, w.n))
    errors, exog, instruments = innovations(kind, matrix, x, generator), {"x": x}, {}
    if "v" in params:
        exog["v"] = z + 0.6 * errors + 0.5 * noise
        instruments = {"endogenous": "v", "instruments": "z"}
    data = sms.simulate(w, params, exog=exog, errors=lambda *_: errors, rng=generator).assign(z=z)
    formula = "y ~ " + " + ".join(exog)
    built = model.from_formula(formula, data, w=w, durbin="W(x)" in params, **instruments)
    results = built.fit(**options)
    found = estimates(results, params)
    if abs(results.params.get("rho", 0)) < 1:
        found |= impacts(results.impacts(), "x", truth)
    if results.overid_test.df:
        found["overidentification"] = results.overid_test.pvalue
    if "lambda" not in params and kind in ("normal", "skewed"):
        found["Anselin-Kelejian"] = results.anselin_kelejian.pvalue
    return found


def study(model, spatial, n=400, kind="normal", **options):
    matrix, params = maps.delaunay(n), {"Intercept": 1.0, "x": 1.0, **spatial}
    truth = true_impacts(matrix, params.get("rho", 0), 1.0, params.get("W(x)", 0))
    parts = [model.__name__, f"n = {n}", f"{kind} errors", *options.values()]
    parts += ["Durbin"] * ("W(x)" in params) + ["an endogenous regressor"] * ("v" in params)
    if options.get("cov_type") == "HAC":
        options["cov_kwds"] = {"coords": maps.points(n), "k": 30}
    arguments = model, matrix, sms.Weights(matrix), params, truth, kind, options
    return Study(", ".join(parts), partial(draw, *arguments))


STUDIES = [
    study(model, spatial, **design)
    for model, spatial in [
        (sms.SpatialLagGMM, LAG),
        (sms.SpatialErrorGMM, ERROR),
        (sms.SARARGMM, BOTH),
    ]
    for design in [{}, {"n": 49}, {"kind": "heteroskedastic", "cov_type": "HC0"}]
] + [
    study(sms.SpatialLagGMM, LAG, kind="heteroskedastic"),
    study(sms.SpatialLagGMM, LAG, kind="correlated", cov_type="HC0"),
    study(sms.SpatialLagGMM, LAG, kind="correlated", cov_type="HAC"),
    study(sms.SpatialLagGMM, LAG | {"W(x)": 0.5}),
    study(sms.SpatialLagGMM, LAG | {"v": 1.0}),
    study(sms.SpatialErrorGMM, ERROR, kind="skewed"),
    study(sms.SpatialErrorGMM, ERROR, moments="kp1999"),
    study(sms.SpatialErrorGMM, ERROR | {"v": 1.0}),
    study(sms.SARARGMM, BOTH, moments="kp1999"),
    study(sms.SARARGMM, BOTH | {"v": 1.0}, kind="heteroskedastic", cov_type="HC0"),
]
