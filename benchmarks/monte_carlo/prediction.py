"""Coverage of the intervals of predictions, for a region drawn at random in each replication."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study


def draw(model, joint, params, spread, generator):
    data = sms.simulate(joint, params, rng=generator)
    new = generator.choice(joint.n, joint.n // 10, replace=False)
    region, old = new[0], generator.choice(np.setdiff1d(data.id, new))
    x_effects = params["x"] * spread + params.get("W(x)", 0) * spread @ joint.sparse
    mean = params["Intercept"] * spread.sum(axis=1) + x_effects @ data.x

    whole = model.from_formula("y ~ x", data, w=joint, ids="id").fit()
    reduced, left_out = whole.get_prediction(), whole.get_prediction(which="blup")
    effects = whole.region_impacts("x", old)
    neighbor = joint.sparse[[old]].indices[0]
    outcome = {
        "mean": (mean[old], reduced.predicted_mean[old], reduced.se_mean[old]),
        "response, leave-one-out": (
            data.y[old],
            left_out.predicted_mean[old],
            left_out.se_obs[old],
        ),
    }
    if effects.se[neighbor] > 0:
        found = effects.loc[neighbor, ["effect", "se"]]
        outcome["effect on a neighbour"] = (x_effects[neighbor, old], *found)
    part = model.from_formula("y ~ x", data.drop(index=new), w=joint, ids="id").fit()
    for which, label in (("reduced_form", "reduced form"), ("blup", "BLUP")):
        found = part.get_prediction(data.loc[new], which=which, w=joint)
        outcome[f"new response, {label}"] = (
            data.y[region],
            found.predicted_mean[0],
            found.se_obs[0],
        )
    return outcome


def study(model, spatial, n=200):
    matrix, params = maps.delaunay(n), {"Intercept": 1.0, "x": 1.0, **spatial}
    spread = np.linalg.inv(np.eye(n) - params.get("rho", 0) * matrix.toarray())
    joint = sms.Weights(matrix, range(n))
    return Study(f"{model.__name__}, n = {n}", partial(draw, model, joint, params, spread))


STUDIES = [
    study(sms.SLX, {"W(x)": 0.5}),
    study(sms.SpatialLag, {"rho": 0.5}),
    study(sms.SpatialError, {"lambda": 0.5}),
    study(sms.SpatialDurbin, {"W(x)": 0.5, "rho": 0.5}),
    study(sms.SARAR, {"rho": 0.4, "lambda": 0.3}),
    study(sms.SpatialLagGMM, {"rho": 0.5}),
    study(sms.SpatialLag, {"rho": 0.5}, n=49),
]
