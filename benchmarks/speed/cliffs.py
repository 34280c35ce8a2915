"""Ordinary choices that cost far more than the easy case, with the gain to make on each."""

from functools import partial

import statsmodels_spatial.api as sms

from .. import maps
from . import probit
from .case import Case
from .cross_section import FORMULA, problem

MAPS = {
    "Delaunay": maps.delaunay,
    "6 nearest": maps.nearest,
    "20 nearest": partial(maps.nearest, k=20),
}


def fitted(data, w, **options):
    return sms.SpatialLag.from_formula(FORMULA, data, w=w).fit(**options)


def fit(data, w, **options):
    results = fitted(data, w, **options)
    found = {**results.params, "se": results.bse.iloc[-1]}
    return found if len(data) > 100_000 else found | {"llf": results.llf}


def simulate_impacts(data, results):
    return (
        results.impacts("simulation", rng=0)
        .summary_frame()
        .iloc[0]
        .filter(regex="(direct|total)(_se)?$")
    )


def case(task, links, n, rho, gain, timed=fit, **more):
    name = f"{task}, {links} {n:,}, rho = {rho}"
    data = partial(problem, MAPS[links], n, {"rho": rho})
    return Case(name, data, timed, slow=n > 100_000, gain=gain, **more)


CASES = [
    case("lag fit", "Delaunay", 49, 0.6, 1),
    case("lag fit", "20 nearest", 100_000, 0.6, 4),
    case("lag fit", "6 nearest", 1_000_000, 0.6, 3),
    case("lag fit", "Delaunay", 1_000_000, 0.95, 2),
    case("lag fit", "Delaunay", 1_000_000, 0.6, 1.4),
    case(
        "simulated impacts",
        "6 nearest",
        100_000,
        0.6,
        5,
        simulate_impacts,
        setup=fitted,
        clock="cpu",
    ),
    case("HC0 fit", "Delaunay", 100_000, 0.6, 2, partial(fit, cov_type="HC0"), clock="cpu"),
    case("HC0 fit", "6 nearest", 100_000, 0.6, 2, partial(fit, cov_type="HC0"), clock="cpu"),
    Case(
        "probit, Delaunay 100,000",
        partial(probit.simulated, maps.delaunay, 100_000, 4, {"rho": 0.6}),
        partial(probit.ours, "lag", "ep", False),
        slow=True,
        gain=4,
    ),
]
