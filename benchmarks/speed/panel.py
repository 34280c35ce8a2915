"""Static panels: formula, fit, standard errors and impacts."""

from functools import partial

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, PythonPeer
from .cross_section import FORMULA, REGRESSORS, SLOPES, libpysal_weights

PERIODS = 10
SPATIAL = {
    "PanelLag": {"rho": 0.6},
    "PanelError": {"lambda": 0.6},
    "PanelSARAR": {"rho": 0.6, "lambda": 0.3},
    "PanelErrorGMM": {"lambda": 0.6},
}


def problem(name, n, options):
    w = maps.delaunay(n)
    return sms.simulate(w, SLOPES | SPATIAL[name], periods=PERIODS, rng=1, **options), w


def ours(name, options, data, w):
    model = getattr(sms, name).from_formula(FORMULA, data, w=w, entity="id", time="t", **options)
    results = model.fit()
    return {**results.params, "se": results.bse.iloc[-1], "total": results.impacts().total["x1"]}


def spreg_fit(data, w):
    import spreg

    betas = spreg.Panel_FE_Lag(data[["y"]].to_numpy(), data[REGRESSORS].to_numpy(), w).betas.ravel()
    return {"x1": betas[0], "rho": betas[-1]}


def case(name, n, options, peers=(), **limits):
    label = ", ".join([name, *options.values(), f"N = {n:,}, T = {PERIODS}"])
    return Case(
        label, partial(problem, name, n, options), partial(ours, name, options), [*peers], **limits
    )


ENTITY, RANDOM = {"effects": "entity"}, {"effects": "random"}
SPREG = PythonPeer("spreg Panel_FE_Lag", "spreg", spreg_fit, libpysal_weights, 30)
CASES = [
    case("PanelLag", 2500, ENTITY, [SPREG]),
    *(case(name, 100_000, ENTITY, max_seconds=10, max_gigabytes=2) for name in SPATIAL),
    case("PanelLag", 100_000, {"effects": "twoways"}, max_seconds=10, max_gigabytes=2),
    # A dense matrix of this size would take 0.8 GB.
    case("PanelLag", 10_000, RANDOM, max_gigabytes=0.7),
    case("PanelError", 10_000, RANDOM | {"error_structure": "kkp"}, max_gigabytes=0.7),
    case("PanelError", 10_000, RANDOM | {"error_structure": "baltagi"}, max_gigabytes=0.7),
    case("PanelSARAR", 10_000, RANDOM | {"error_structure": "baltagi"}, max_gigabytes=0.7),
]
