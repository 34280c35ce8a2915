"""Data with gaps: formula, fit, standard errors and impacts."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, PythonPeer
from .cross_section import FORMULA, SLOPES

SPATIAL = {"Lag": {"rho": 0.6}, "Error": {"lambda": 0.6}, "SARAR": {"rho": 0.6, "lambda": 0.3}}


def summary(results):
    return {**results.params, "se": results.bse.iloc[-1], "total": results.impacts().total["x1"]}


def cross_section(kind):
    w = maps.delaunay(100_000)
    data = sms.simulate(w, SLOPES | SPATIAL[kind], rng=1)
    lost = np.random.default_rng(2).random(len(data)) < 0.2
    return data.assign(y=data["y"].mask(lost), complete=data["y"]), w


def latent(name, data, w):
    return summary(getattr(sms, name).from_formula(FORMULA, data, w=w, missing="latent").fit())


def complete(name, data, w):
    """The estimates differ by chance, so only one is compared."""
    results = getattr(sms, name).from_formula(FORMULA, data.assign(y=data["complete"]), w=w).fit()
    return {"x1": summary(results)["x1"]}


def panel(kind):
    w = maps.delaunay(3000)
    data = sms.simulate(w, SLOPES | SPATIAL[kind], periods=20, effects="twoways", rng=1)
    return data.sample(frac=0.9, random_state=2), w


def absent(name, data, w):
    options = {"entity": "id", "time": "t", "effects": "twoways", "missing": "absent"}
    return summary(getattr(sms, name).from_formula(FORMULA, data, w=w, **options).fit())


def latent_case(kind, name):
    peer = PythonPeer(
        "ours, complete data",
        "statsmodels_spatial",
        partial(complete, name),
        lambda w: w,
        0.2,
        0.01,
    )
    label = f"{name}, n = 100,000, 20% of the responses missing"
    return Case(label, partial(cross_section, kind), partial(latent, name), [peer])


CASES = [
    *map(latent_case, SPATIAL, ["SpatialLag", "SpatialError", "SARAR"]),
    *(
        Case(
            f"Panel{kind}, twoways, N = 3,000, T = 20, 10% of the cells missing (absent)",
            partial(panel, kind),
            partial(absent, f"Panel{kind}"),
            max_seconds=5,
            max_gigabytes=1,
        )
        for kind in SPATIAL
    ),
]
