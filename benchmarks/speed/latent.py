"""Ordered, censored and count responses beside the probit: formula, fit and standard errors."""

from functools import partial

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case

MODELS = {
    "binary": (sms.SpatialProbit, {}),
    "ordered": (sms.SpatialOrderedProbit, {"cut2": 0.8, "cut3": 1.8}),
    "censored": (sms.SpatialTobit, {"sigma": 1.0}),
    "count": (sms.SpatialPoisson, {"sigma": 0.4}),
}


def simulated(response, n):
    w, slopes = maps.delaunay(n), {"x1": 0.6, "x2": -0.3, "x3": 0.15, "x4": 0.6}
    params = {"Intercept": -0.1, **slopes, **MODELS[response][1], "rho": 0.6}
    return sms.simulate(w, params, response=response, rng=1).drop(columns="id"), w


def ours(response, data, w):
    results = MODELS[response][0].from_formula("y ~ x1 + x2 + x3 + x4", data, w=w).fit()
    return {**results.params, "se": results.bse.iloc[-1], "llf": results.llf}


# Each should take at most twice the time of the binary case on its map.
CASES = [
    Case(
        f"latent {response}, Delaunay {n:,}",
        partial(simulated, response, n),
        partial(ours, response),
        max_gigabytes=2,
        slow=n > 20_000,
    )
    for n in (20_000, 100_000)
    for response in MODELS
]
