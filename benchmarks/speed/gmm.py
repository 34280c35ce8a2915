"""GMM on a cross-section: formula, fit and standard errors."""

from functools import partial

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, PythonPeer
from .cross_section import FORMULA, REGRESSORS, libpysal_weights, problem

# Our model and covariance, the true parameters, spreg's class and options, and the target.
MODELS = {
    "lag": (sms.SpatialLagGMM, "nonrobust", {"rho": 0.6}, "GM_Lag", {"w_lags": 2}, 1),
    "error": (sms.SpatialErrorGMM, "HC0", {"lambda": 0.6}, "GM_Error_Het", {}, 8),
    "SARAR": (sms.SARARGMM, "HC0", {"rho": 0.6, "lambda": 0.3}, "GM_Combo_Het", {"w_lags": 2}, 8),
}


def ours(model, cov_type, data, w):
    results = model.from_formula(FORMULA, data, w=w).fit(cov_type=cov_type)
    return {**results.params, "se": results.bse.iloc[-1]}


def spreg_fit(name, options, spatial, data, w):
    import spreg

    fit = getattr(spreg, name)(data[["y"]].to_numpy(), data[REGRESSORS].to_numpy(), w=w, **options)
    names = ["Intercept", *REGRESSORS, *spatial]
    return {**dict(zip(names, fit.betas.ravel(), strict=True)), "se": fit.std_err[-1]}


def cases(kind):
    model, cov_type, params, name, options, target = MODELS[kind]
    peer_fit = partial(spreg_fit, name, options, list(params))
    peer = PythonPeer(f"spreg {name}", "spreg", peer_fit, libpysal_weights, target)

    def case(n, peers, **limits):
        draw, fit = partial(problem, maps.delaunay, n, params), partial(ours, model, cov_type)
        return Case(f"GMM {kind}, {cov_type}, Delaunay {n:,}", draw, fit, peers, **limits)

    return [case(100_000, [peer]), case(1_000_000, [], max_seconds=15, slow=True)]


CASES = [case for kind in MODELS for case in cases(kind)]
