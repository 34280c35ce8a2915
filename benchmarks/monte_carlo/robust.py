"""The robust models on clean and contaminated data, and maximum likelihood beside them."""

from functools import partial

import numpy as np
from statsmodels.robust.norms import HuberT

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts, true_impacts


def scattered(generator, n, share, size, signs=(1,)):
    shifts = np.zeros(n)
    chosen = generator.choice(n, round(share * n), replace=False)
    shifts[chosen] = size * generator.choice(signs, len(chosen))
    return shifts


def clustered(generator, n, share, size):
    distances = np.linalg.norm(maps.points(n) - generator.random(2), axis=1)
    return size * (distances <= np.quantile(distances, share))


def nothing(generator, n):
    return 0.0


# By name: what is added to the responses, and what to the innovations.
OUTLIERS = {
    "clean": (nothing, nothing),
    "5% of y + 20": (partial(scattered, share=0.05, size=20), nothing),
    "10% of y +/- 5": (partial(scattered, share=0.1, size=5, signs=(-1, 1)), nothing),
    "a cluster of 10% of y + 20": (partial(clustered, share=0.1, size=20), nothing),
    "5% of e +/- 20": (nothing, partial(scattered, share=0.05, size=20, signs=(-1, 1))),
}


def draw(fit, w, params, truth, outliers, generator):
    in_response, in_innovation = OUTLIERS[outliers]
    data = sms.simulate(
        w, params, errors=lambda g, n: g.standard_normal(n) + in_innovation(g, n), rng=generator
    )
    data["y"] += in_response(generator, w.n)
    results = fit(data, w)
    return estimates(results, params) | impacts(results.impacts(), "x", truth)


def robust(M=None, spatial="lag", durbin=False, **options):
    return lambda data, w: sms.SpatialRLM.from_formula(
        "y ~ x", data, w=w, M=M, spatial=spatial, durbin=durbin
    ).fit(**options)


def maximum_likelihood(data, w):
    return sms.SpatialLag.from_formula("y ~ x", data, w=w).fit()


def study(label, fit, spatial, outliers, n=300):
    matrix, params = maps.delaunay(n), {"Intercept": 1.0, "x": 1.0, **spatial}
    truth = true_impacts(matrix, params.get("rho", 0), 1.0, params.get("W(x)", 0))
    name = f"{label}, n = {n}, {outliers}"
    return Study(name, partial(draw, fit, sms.Weights(matrix), params, truth, outliers))


LAG, SHIFTED = {"rho": 0.5}, "5% of y + 20"
STUDIES = [
    *(study("SpatialRLM", robust(), LAG, outliers) for outliers in OUTLIERS),
    study("SpatialLag beside SpatialRLM", maximum_likelihood, LAG, SHIFTED),
    study("SpatialRLM, rho by ML", robust(rho="ml"), LAG, "clean"),
    study("SpatialRLM, rho by ML", robust(rho="ml"), LAG, SHIFTED),
    study("SpatialRLM, rho = -0.5", robust(), {"rho": -0.5}, SHIFTED),
    study("SpatialRLM, rho = 0.9", robust(), {"rho": 0.9}, SHIFTED),
    study("SpatialRLM, HuberT", robust(HuberT()), LAG, SHIFTED),
    study("SpatialRLM, HC0", robust(cov_type="HC0"), LAG, SHIFTED),
    study("SpatialRLM, Durbin", robust(durbin=True), {"W(x)": 0.5, **LAG}, SHIFTED),
    study("SpatialRLM, SLX", robust(spatial=None, durbin=True), {"W(x)": 0.5}, SHIFTED),
    study("SpatialRLM", robust(), LAG, "clean", n=49),
]
