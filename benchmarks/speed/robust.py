"""The robust lag model on contaminated data: formula, fit, standard errors and impacts."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case
from .cross_section import FORMULA, problem


def contaminated(build, n):
    """One response in twenty is shifted by 20 standard deviations of the innovations."""
    data, w = problem(build, n, {"rho": 0.6})
    data.loc[np.random.default_rng(2).choice(n, n // 20, replace=False), "y"] += 20
    return data, w


def ours(rho, data, w):
    results = sms.SpatialRLM.from_formula(FORMULA, data, w=w).fit(rho=rho)
    return {**results.params, "se": results.bse["rho"], "total": results.impacts().total["x1"]}


def case(build, n, rho="robust", **limits):
    name = f"robust lag, {'Delaunay' if build is maps.delaunay else '6 nearest'} {n:,}"
    name += "" if rho == "robust" else ", rho by ML"
    return Case(name, partial(contaminated, build, n), partial(ours, rho), **limits)


CASES = [
    case(maps.delaunay, 2500),
    case(maps.delaunay, 100_000, max_seconds=10),
    case(maps.delaunay, 100_000, "ml", max_seconds=10),
    case(maps.nearest, 100_000, max_seconds=10),
    case(maps.delaunay, 1_000_000, slow=True),
]
