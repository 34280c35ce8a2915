"""The tests, each with the fit that it needs."""

from functools import partial

import statsmodels.formula.api as smf

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, PythonPeer, RPeer
from .cross_section import FORMULA, R_NEIGHBOURS, REGRESSORS, libpysal_weights, problem

N = 100_000


def after_ols(data, w):
    ols, w = smf.ols(FORMULA, data).fit(), sms.Weights(w)
    return {"z": sms.moran_test(ols, w).zvalue, "sarma": sms.lm_tests(ols, w)["sarma"].statistic}


def after_ols_by_spreg(data, w):
    import spreg

    ols = spreg.OLS(data[["y"]].to_numpy(), data[REGRESSORS].to_numpy(), nonspat_diag=False)
    return {"sarma": spreg.LMtests(ols, w).sarma[0]}


def permutation(data, w):
    return {"I": sms.moran_test(data.y, w, permutations=999).statistic}


def permutation_by_esda(data, w):
    import esda

    return {"I": esda.Moran(data.y.to_numpy(), w, permutations=999).I}


def on_fitted_models(data, w):
    ols, w = smf.ols(FORMULA, data).fit(), sms.Weights(w)
    durbin, error = (
        model.from_formula(FORMULA, data, w=w).fit()
        for model in (sms.SpatialDurbin, sms.SpatialError)
    )
    sms.compare([ols, durbin, error]).as_text()
    tests = [
        sms.lm_error_test(durbin),
        sms.lr_test(durbin, error),
        sms.common_factor_test(durbin),
        sms.hausman_test(error),
        sms.breusch_pagan_test(error),
        sms.normality_test(error),
    ]
    return {test.name: test.statistic for test in tests}


def case(name, fit, peers, max_seconds):
    draw = partial(problem, maps.delaunay, N, {"lambda": 0.3})
    return Case(f"{name}, Delaunay {N:,}", draw, fit, peers, max_seconds, max_gigabytes=1)


SPDEP_AFTER_OLS = f"""
ols <- lm({FORMULA}, data)
c(z = unname(c(spdep::lm.morantest(ols, listw)$statistic)),
  sarma = unname(c(spdep::lm.LMtests(ols, listw, test = "all")$SARMA$statistic)))
"""
SPDEP_PERMUTATION = "c(I = unname(spdep::moran.mc(data$y, listw, 999)$statistic))"

CASES = [
    case(
        "Moran and LM tests",
        after_ols,
        [
            PythonPeer("spreg, LM tests alone", "spreg", after_ols_by_spreg, libpysal_weights),
            RPeer("spdep", "spdep", SPDEP_AFTER_OLS, R_NEIGHBOURS),
        ],
        2,
    ),
    case(
        "Moran, 999 permutations",
        permutation,
        [
            PythonPeer("esda", "esda", permutation_by_esda, libpysal_weights),
            RPeer("spdep", "spdep", SPDEP_PERMUTATION, R_NEIGHBOURS),
        ],
        10,
    ),
    case("Two fits, six tests and compare", on_fitted_models, [], 10),
]
