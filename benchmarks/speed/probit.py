"""The spatial probit: formula, fit and standard errors."""

from functools import partial

import statsmodels_spatial.api as sms
from tests.support import OUTSIDE, load, reference_cases

from .. import maps
from .case import Case


def simulated(build, n, regressors, spatial):
    w = build(n)
    slopes = {f"x{j + 1}": (0.6, -0.3, 0.15)[j % 3] for j in range(regressors)}
    data = sms.simulate(w, {"Intercept": -0.1, **slopes, **spatial}, binary=True, rng=1)
    return data.drop(columns="id"), w


def katrina():
    data, w = load("katrina")
    formula = next(c["formula"] for c in reference_cases("other_peers") if c["data"] == "katrina")
    columns = formula.replace("~", "+").replace(" ", "").split("+")
    return data[columns].rename(columns={"y1": "y"}), w.subset(data.id).standardize().sparse


def ours(spatial, method, with_impacts, data, w):
    formula = "y ~ " + " + ".join(data.columns.drop("y"))
    results = sms.SpatialProbit.from_formula(formula, data, w=w, spatial=spatial).fit(method=method)
    found = {**results.params, "se": results.bse.iloc[-1], "llf": results.llf}
    return found | ({"total": results.impacts().total.iloc[0]} if with_impacts else {})


def small_cases(label, problem):
    return [
        Case(f"probit, {label}", problem, partial(ours, "lag", "ep", False), max_seconds=1),
        Case(f"probit by RIS, {label}", problem, partial(ours, "lag", "ris", False), max_seconds=5),
    ]


def large_case(name, build, spatial, method="ep", **limits):
    truth = {"rho" if spatial == "lag" else "lambda": 0.6}
    problem = partial(simulated, build, 20_000, 4, truth)
    return Case(name, problem, partial(ours, spatial, method, True), max_gigabytes=2, **limits)


eleven_nearest = partial(maps.nearest, k=11)
CASES = [
    # The Katrina data may not be distributed. The stand-in has its size and number of neighbours.
    *(small_cases("Katrina", katrina) if (OUTSIDE / "data" / "katrina.csv").exists() else []),
    *small_cases("11 nearest 673", partial(simulated, eleven_nearest, 673, 8, {"rho": 0.45})),
    large_case("probit, Delaunay 20,000", maps.delaunay, "lag", max_seconds=60),
    large_case("probit, 11 nearest 20,000", eleven_nearest, "lag", max_seconds=60),
    large_case("error probit, Delaunay 20,000", maps.delaunay, "error", max_seconds=60, slow=True),
    large_case("probit by RIS, Delaunay 20,000", maps.delaunay, "lag", "ris", slow=True),
]
