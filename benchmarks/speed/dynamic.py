"""Dynamic panels: formula, fit, standard errors, tests and long-run impacts."""

from functools import partial

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, RPeer

FORMULA = "y ~ x1 + x2 + x3"
PARAMS = {"L(y)": 0.4, "x1": 1.0, "x2": -0.5, "x3": 0.25}
LIMITS = {"max_seconds": 5, "max_gigabytes": 1}
PGMM = """
fitted <- summary(pgmm(y ~ lag(y, 1) + x1 + x2 + x3 | lag(y, 2:99), data, effect = "individual",
                       model = "onestep", index = c("id", "t")))$coefficients
c("L(y)" = fitted[1, 1], x1 = fitted[2, 1], se = fitted[1, 2])
"""


def problem(build, n, params):
    w = build(n)
    return sms.simulate(w, PARAMS | params, periods=10, rng=1), w


def ours(model, options, fit, data, w):
    results = model.from_formula(FORMULA, data, w=w, entity="id", time="t", **options).fit(**fit)
    total = results.impacts(horizon="long").total["x1"]
    return {**results.params, "se": results.bse["L(y)"], "total": total}


def case(label, model, params, build=maps.delaunay, fit=None, **options):
    return Case(
        f"dynamic {label}, N = 10,000, T = 10",
        partial(problem, build, 10_000, params),
        partial(ours, model, options, fit or {}),
        **LIMITS,
    )


BOTH, TIME_SPACE = {"rho": 0.3, "lambda": 0.4}, {"rho": 0.3, "W(L(y))": 0.1}
CASES = [
    Case(
        "dynamic GMM without spatial terms, N = 2,000, T = 10",
        partial(problem, maps.delaunay, 2000, {}),
        partial(ours, sms.DynamicPanelGMM, {"spatial": None}, {}),
        [RPeer("plm pgmm", "plm", PGMM, target=10)],
    ),
    case("three-step GMM", sms.DynamicPanelGMM, {"lambda": 0.5}),
    case(
        "two-step system GMM, lag and error",
        sms.DynamicPanelGMM,
        BOTH,
        fit={"steps": 2},
        spatial="both",
        system=True,
    ),
    case("QML", sms.DynamicPanelLag, TIME_SPACE),
    case("adjusted scores", sms.DynamicPanelLag, TIME_SPACE, fit={"method": "aqs"}),
    case(
        "QML, two-way, 6 nearest", sms.DynamicPanelLag, TIME_SPACE, maps.nearest, effects="twoways"
    ),
]
