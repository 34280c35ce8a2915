"""Predictions with their intervals, the fit included."""

from functools import partial

import numpy as np

import statsmodels_spatial.api as sms

from .. import maps
from .case import Case
from .cross_section import FORMULA, MODELS, problem


def summary(prediction):
    return {"mean": prediction.predicted_mean[0], "se": prediction.se_obs[0]}


def in_sample(which, model, data, w):
    return summary(model.from_formula(FORMULA, data, w=w).fit().get_prediction(which=which))


def new_regions(model, data, w):
    joint, is_new = sms.Weights(w, data.id), np.arange(len(data)) % 10 == 0
    results = model.from_formula(FORMULA, data[~is_new], joint.subset(data.id[~is_new]), ids="id")
    return summary(results.fit().get_prediction(data[is_new], which="blup", w=joint))


TASKS = {
    "reduced form": partial(in_sample, "reduced_form"),
    "leave-one-out BLUP": partial(in_sample, "blup"),
    "BLUP of a new tenth": new_regions,
}
CASES = [
    Case(
        f"{kind}, {task} with intervals, Delaunay 100,000",
        partial(problem, maps.delaunay, 100_000, MODELS[kind][1]),
        partial(run, MODELS[kind][0]),
        max_seconds=30 if (kind, task) == ("SARAR", "reduced form") else 10,
        max_gigabytes=2,
    )
    for kind in ("lag", "SARAR")
    for task, run in TASKS.items()
]
