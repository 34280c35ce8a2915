"""Least squares and maximum likelihood on a cross-section."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts, true_impacts


def skewed(generator, n):
    return generator.exponential(size=n) - 1


def draw(model, w, params, truth, kind, cov_type, generator):
    x = generator.standard_normal(w.n)
    errors = {
        "normal": None,
        "skewed": skewed,
        "heteroskedastic": lambda g, n: np.abs(x) * g.standard_normal(n),
    }[kind]
    data = sms.simulate(w, params, exog={"x": x}, errors=errors, rng=generator)
    results = model.from_formula("y ~ x", data, w=w).fit(cov_type=cov_type)
    return estimates(results, params) | impacts(results.impacts(), "x", truth)


def study(model, spatial, n=400, kind="normal", cov_type="nonrobust"):
    matrix, params = maps.delaunay(n), {"Intercept": 1.0, "x": 1.0, **spatial}
    truth = true_impacts(matrix, params.get("rho", 0), 1.0, params.get("W(x)", 0))
    name = f"{model.__name__}, n = {n}" + (
        "" if kind == "normal" else f", {kind} errors, {cov_type}"
    )
    return Study(name, partial(draw, model, sms.Weights(matrix), params, truth, kind, cov_type))


STUDIES = [
    study(sms.SLX, {"W(x)": 0.5}),
    study(sms.SpatialLag, {"rho": 0.5}),
    study(sms.SpatialError, {"lambda": 0.5}),
    study(sms.SpatialDurbin, {"W(x)": 0.5, "rho": 0.5}),
    study(sms.SpatialDurbinError, {"W(x)": 0.5, "lambda": 0.5}),
    study(sms.SARAR, {"rho": 0.4, "lambda": 0.3}),
    study(sms.SpatialLag, {"rho": 0.5}, n=49),
    study(sms.SpatialError, {"lambda": 0.5}, n=49),
    study(sms.SARAR, {"rho": 0.4, "lambda": 0.3}, n=49),
    study(sms.SpatialLag, {"rho": 0.5}, kind="heteroskedastic"),
    study(sms.SpatialLag, {"rho": 0.5}, kind="heteroskedastic", cov_type="HC0"),
    study(sms.SpatialError, {"lambda": 0.5}, kind="skewed", cov_type="HC0"),
]
