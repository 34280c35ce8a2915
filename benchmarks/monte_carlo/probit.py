"""The spatial probit, and the tests for dependence after an ordinary one."""

from functools import partial

import numpy as np
import statsmodels.formula.api as smf
from scipy import stats

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates, impacts


def true_impacts(w, x, params):
    """Average effects of x on the probability, from dense matrices."""
    identity, theta = np.eye(len(x)), params.get("W(x)", 0.0)
    inverse = np.linalg.inv(identity - params.get("rho", params.get("lambda")) * w)
    reach = inverse if "rho" in params else identity
    sd, slopes = np.linalg.norm(inverse, axis=1), reach @ (params["x"] * identity + theta * w)
    index = (params["Intercept"] * reach.sum(axis=1) + slopes @ x) / sd
    effects = (stats.norm.pdf(index) / sd)[:, None] * slopes
    direct, total = np.trace(effects) / len(x), effects.sum() / len(x)
    return {"direct": direct, "indirect": total - direct, "total": total}


def draw(w, x, params, truth, options, generator):
    data = sms.simulate(w, params, exog={"x": x}, binary=True, rng=generator)
    spatial = "lag" if "rho" in params else "error"
    model = sms.SpatialProbit.from_formula(
        "y ~ x", data, w=w, spatial=spatial, durbin="W(x)" in params
    )
    results = model.fit(**options, rng=generator)
    outcome = estimates(results, params) | impacts(results.impacts(), "x", truth)
    if params.get("rho") == 0:
        outcome["LR test against the probit"] = results.lr_probit.pvalue
    return outcome


def study(label, spatial, n=300, **options):
    """The regressor is the same in every replication, and so are the true impacts."""
    matrix, x = maps.delaunay(n), np.random.default_rng(1).standard_normal(n)
    params = {"Intercept": -0.1, "x": 1.0, **spatial}
    truth = true_impacts(matrix.toarray(), x, params)
    name = f"SpatialProbit, {label}, n = {n}"
    return Study(name, partial(draw, sms.Weights(matrix), x, params, truth, options))


def draw_tests(w, generator):
    data = sms.simulate(w, {"Intercept": -0.1, "x": 1.0}, binary=True, rng=generator)
    tests = sms.probit_dependence_tests(smf.probit("y ~ x", data).fit(disp=0), w)
    return {name: test.pvalue for name, test in tests.items()}


STUDIES = [
    *(study(f"lag {rho}", {"rho": rho}) for rho in (0.0, 0.5, 0.8)),
    study("Durbin error", {"W(x)": 0.5, "lambda": 0.5}),
    study("lag by RIS with 60 draws", {"rho": 0.5}, n=120, method="ris", draws=60),
    *(
        Study(
            f"probit_dependence_tests, n = {n}", partial(draw_tests, sms.Weights(maps.delaunay(n)))
        )
        for n in (49, 400)
    ),
]
