"""The size of each test: every study draws from a model in which the null hypotheses hold."""

from functools import partial

import statsmodels.formula.api as smf

import statsmodels_spatial.api as sms

from .. import maps
from .cross_section import skewed
from .study import Study

FORMULA = "y ~ x + z"
SLOPES = {"Intercept": 1.0, "x": 1.0, "z": -0.5}


def fit(model, data, w, **options):
    return model.from_formula(FORMULA, data, w=w, **options).fit()


def on_residuals(results, errors):
    tests = {"Breusch-Pagan": sms.breusch_pagan_test(results)}
    return tests if errors else tests | {"normality": sms.normality_test(results)}


def no_dependence(w, errors, generator):
    data = sms.simulate(w, SLOPES, errors=errors, rng=generator)
    ols, shuffle = smf.ols(FORMULA, data).fit(), {"permutations": 120, "rng": generator}
    return {
        "Moran, normality": sms.moran_test(data.y, w, method="normal"),
        "Moran, randomisation": sms.moran_test(data.y, w),
        "Moran, permutation": sms.moran_test(data.y, w, **shuffle),
        "Moran, residuals": sms.moran_test(ols, w),
        "Moran, permuted residuals": sms.moran_test(ols, w, **shuffle),
        **{f"LM {name}": test for name, test in sms.lm_tests(ols, w).items()},
        "F, SLX": sms.slx_f_test(fit(sms.SLX, data, w)),
        "LR, OLS against lag": sms.lr_test(ols, fit(sms.SpatialLag, data, w)),
        **on_residuals(ols, errors),
    }


def lag(w, errors, generator):
    data = sms.simulate(w, SLOPES | {"rho": 0.5}, errors=errors, rng=generator)
    results = fit(sms.SpatialLag, data, w)
    return {
        "LM error": sms.lm_error_test(results),
        "LM error after 2SLS": sms.lm_error_test(fit(sms.SpatialLagGMM, data, w)),
        "LR, lag against Durbin": sms.lr_test(results, fit(sms.SpatialDurbin, data, w)),
        **on_residuals(results, errors),
    }


def error(w, errors, generator):
    data = sms.simulate(w, SLOPES | {"lambda": 0.5}, errors=errors, rng=generator)
    results, durbin = fit(sms.SpatialError, data, w), fit(sms.SpatialDurbin, data, w)
    return {
        "common factor, Wald": sms.common_factor_test(durbin),
        "common factor, LR": sms.lr_test(results, durbin),
        "Hausman": sms.hausman_test(results),
        **on_residuals(results, errors),
    }


def panel(w, errors, generator):
    data = sms.simulate(w, SLOPES | {"rho": 0.5}, periods=3, errors=errors, rng=generator)
    results, durbin = (
        fit(sms.PanelLag, data, w, entity="id", time="t", durbin=durbin) for durbin in (False, True)
    )
    return {"LR, lag against Durbin": sms.lr_test(results, durbin), **on_residuals(results, errors)}


def pvalues(tests, w, errors, generator):
    return {name: test.pvalue for name, test in tests(w, errors, generator).items()}


DESIGNS = {
    "No dependence": no_dependence,
    "Lag model": lag,
    "Error model": error,
    "Lag panel with entity effects, T = 3": panel,
}
SAMPLES = {
    "n = 400": (maps.delaunay(400), None),
    "n = 200, nearest neighbours, skewed errors": (maps.nearest(200), skewed),
    "n = 49": (maps.delaunay(49), None),
}
STUDIES = [
    Study(f"{design}, {sample}", partial(pvalues, tests, sms.Weights(matrix), errors))
    for design, tests in DESIGNS.items()
    for sample, (matrix, errors) in SAMPLES.items()
]
