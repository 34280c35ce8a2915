"""Small dynamic panels for the tests."""

import warnings

import statsmodels_spatial.api as sms

from .support import delaunay, nearest, row_standardized, with_islands

PARAMS = {"L(y)": 0.4, "x1": 1.0, "x2": -0.5}
MAPS = {
    "plain": lambda n: row_standardized(delaunay(n)),
    "asymmetric": lambda n: row_standardized(nearest(n)),
    "unstandardised with islands": lambda n: (
        with_islands(nearest(n)).multiply(delaunay(n) + nearest(n)) / 8
    ),
}


def draw(params=None, n=40, periods=6, kind="plain", seed=0, **options):
    w = MAPS[kind](n)
    return sms.simulate(w, PARAMS | (params or {}), periods=periods, rng=seed, **options), w


def build(model, data, w, formula="y ~ x1 + x2", **options):
    return model.from_formula(formula, data, w=w, entity="id", time="t", **options)


def quiet_fit(model, data, w, formula="y ~ x1 + x2", fit=None, **options):
    """A fit that does not warn of the islands of a map."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*island", sms.SpatialWarning)
        return build(model, data, w, formula, **options).fit(**fit or {})
