"""Impacts by variable, beside the fit alone: a square, an interaction, a factor and their lags."""

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case

FORMULA = "y ~ x1 * x2 + I(x1**2) + g + W(x1) + W(x1:x2) + W(g)"


def problem():
    w = maps.delaunay(100_000)
    data = sms.simulate(w, {"Intercept": 1.0, "x1": 1.0, "x2": -0.5, "rho": 0.6}, rng=1)
    return data.assign(g=np.random.default_rng(0).choice(list("abcd"), len(data))), w


def fit_alone(data, w):
    return sms.SpatialLag.from_formula(FORMULA, data, w=w).fit().bse


def by_variable(data, w):
    return sms.SpatialLag.from_formula(FORMULA, data, w=w).fit().impacts(by="variable").total_se


CASES = [
    Case("curved lag, fit alone, Delaunay 100,000", problem, fit_alone),
    Case("curved lag, impacts by variable, Delaunay 100,000", problem, by_variable),
]
