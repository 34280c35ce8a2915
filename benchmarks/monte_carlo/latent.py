"""The ordered probit, Tobit and Poisson models."""

from functools import partial

import numpy as np
from scipy import stats

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts

N = 400
MODELS = {
    "ordered": (sms.SpatialOrderedProbit, {"Intercept": 0.4, "x": 1.0, "cut2": 1.0, "cut3": 2.0}),
    "censored": (sms.SpatialTobit, {"Intercept": 0.2, "x": 1.0, "sigma": 0.8}),
    "count": (sms.SpatialPoisson, {"Intercept": 0.8, "x": 0.5, "sigma": 0.4}),
}


def true_impacts(w, x, params, response):
    """On the highest category's probability or on the expected response, from dense matrices."""
    inverse = np.linalg.inv(np.eye(N) - params.get("rho", params.get("lambda")) * w)
    reach = inverse if "rho" in params else np.eye(N)
    mean = reach @ (params["Intercept"] + params["x"] * x)
    sd = params.get("sigma", 1.0) * np.linalg.norm(inverse, axis=1)
    if response == "ordered":
        slopes = stats.norm.pdf(params["cut3"], mean, sd)
    elif response == "censored":
        slopes = stats.norm.cdf(mean / sd)
    else:
        slopes = np.exp(mean + sd**2 / 2)
    effects = params["x"] * slopes[:, None] * reach
    return {"direct": np.trace(effects) / N, "total": effects.sum() / N}


def draw(w, x, params, response, truth, generator):
    data = sms.simulate(w, params, exog={"x": x}, response=response, rng=generator)
    spatial = "lag" if "rho" in params else "error"
    results = MODELS[response][0].from_formula("y ~ x", data, w=w, spatial=spatial).fit()
    found = results.impacts(category=3) if response == "ordered" else results.impacts()
    return estimates(results, params) | impacts(found, "x", truth)


def study(response, spatial, name):
    """The regressor is the same in every replication, and so are the true impacts."""
    matrix, x = maps.delaunay(N), np.random.default_rng(1).standard_normal(N)
    model, params = MODELS[response][0], MODELS[response][1] | {name: 0.5}
    truth = true_impacts(matrix.toarray(), x, params, response)
    if spatial == "error":
        del truth["total"]  # it is the direct impact
    label = f"{model.__name__}, {spatial} 0.5, n = {N}"
    return Study(label, partial(draw, sms.Weights(matrix), x, params, response, truth))


STUDIES = [
    study(response, spatial, name)
    for response in MODELS
    for spatial, name in (("lag", "rho"), ("error", "lambda"))
]
