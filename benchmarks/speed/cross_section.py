"""Maximum likelihood on a cross-section: formula, fit, standard errors and impacts."""

from functools import partial

from scipy import sparse

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case, PythonPeer, RPeer

REGRESSORS = ["x1", "x2", "x3", "x4"]
FORMULA = "y ~ " + " + ".join(REGRESSORS)
SLOPES = {"Intercept": 1.0, "x1": 1.0, "x2": -0.5, "x3": 0.25, "x4": 2.0}
MODELS = {
    "lag": (sms.SpatialLag, {"rho": 0.6}, "lagsarlm({})"),
    "error": (sms.SpatialError, {"lambda": 0.6}, "errorsarlm({})"),
    "Durbin": (sms.SpatialDurbin, {"rho": 0.6, "W(x1)": 0.5}, "lagsarlm({}, Durbin = TRUE)"),
    "SARAR": (sms.SARAR, {"rho": 0.6, "lambda": 0.3}, "sacsarlm({})"),
}
R_NEIGHBOURS = """
nb <- structure(unname(lapply(split(links$j, links$i), sort)), class = "nb",
                region.id = as.character(seq_len(nrow(W))))
listw <- spdep::nb2listw(nb)
"""


def problem(build, n, params):
    w = build(n)
    return sms.simulate(w, SLOPES | params, rng=1), w


def ours(model, data, w):
    results = model.from_formula(FORMULA, data, w=w).fit()
    return {**results.params, "se": results.bse.iloc[-1], "total": results.impacts().total["x1"]}


def spatialreg(kind, method, target):
    call = MODELS[kind][2].format(f'{FORMULA}, data, listw, method = "{method}"')
    fit = f'b <- coef({call}); b[names(b) %in% c("rho", "lambda", "x1")]'
    return RPeer(f'spatialreg "{method}"', "spatialreg", fit, R_NEIGHBOURS, target)


def libpysal_weights(w):
    import libpysal

    return libpysal.weights.W.from_WSP(libpysal.weights.WSP(sparse.csr_matrix(w)))


def spreg_fit(kind, data, w):
    import spreg

    model = spreg.ML_Error if kind == "error" else spreg.ML_Lag
    y, x = data[["y"]].to_numpy(), data[REGRESSORS].to_numpy()
    betas = model(y, x, w, method="LU", slx_lags=int(kind == "Durbin")).betas.ravel()
    return {"x1": betas[1], "lambda" if kind == "error" else "rho": betas[-1]}


def spreg(kind, target):
    return PythonPeer('spreg "LU"', "spreg", partial(spreg_fit, kind), libpysal_weights, target)


def cases(kind):
    model, params, _ = MODELS[kind]

    def case(build, n, peers, **limits):
        name = f"{kind}, {'Delaunay' if build is maps.delaunay else '6 nearest'} {n:,}"
        peers = [] if kind == "SARAR" else peers
        return Case(name, partial(problem, build, n, params), partial(ours, model), peers, **limits)

    return [
        case(maps.delaunay, 49, []),
        case(maps.delaunay, 2500, [spreg(kind, 30), spatialreg(kind, "Matrix", 6)]),
        case(
            maps.delaunay,
            100_000,
            [spatialreg(kind, "Matrix", 25 if kind == "lag" else 10)],
            max_gigabytes=1,
        ),
        case(maps.nearest, 100_000, [spatialreg(kind, "LU", 20)], slow=True),
        case(
            maps.delaunay, 1_000_000, [spatialreg(kind, "Matrix", 10)], max_gigabytes=4, slow=True
        ),
    ]


CASES = [case for kind in MODELS for case in cases(kind)]
