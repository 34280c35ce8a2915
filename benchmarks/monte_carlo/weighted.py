"""Cross-sections with observation weights."""

from functools import partial

import numpy as np
import statsmodels.formula.api as smf

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates

N = 200
W, SIZES = sms.Weights(maps.delaunay(N)), np.random.default_rng(0).lognormal(0, 1, N)


def draw(params, generator):
    data = sms.simulate(
        W, params, errors=lambda g, n: g.standard_normal(n) / np.sqrt(SIZES), rng=generator
    )
    return data.assign(size=SIZES)


def fitted(model, spatial, generator):
    params = {"Intercept": 1.0, "x": 1.0, **spatial}
    results = model.from_formula("y ~ x", draw(params, generator), w=W, weights="size").fit()
    return estimates(results, params)


def tests_after_wls(generator):
    wls = smf.wls("y ~ x", draw({"Intercept": 1.0, "x": 1.0}, generator), weights=SIZES).fit()
    tests = sms.lm_tests(wls, W)
    found = {f"LM {name}": tests[name].pvalue for name in ("lag", "error", "sarma", "wx")}
    return found | {"Moran": sms.moran_test(wls, W).pvalue}


STUDIES = [
    Study(f"SpatialLag, n = {N}, weights", partial(fitted, sms.SpatialLag, {"rho": 0.5}), 500),
    Study(
        f"SpatialError, n = {N}, weights", partial(fitted, sms.SpatialError, {"lambda": 0.5}), 500
    ),
    Study(f"Tests after WLS, n = {N}", tests_after_wls, 500),
]
