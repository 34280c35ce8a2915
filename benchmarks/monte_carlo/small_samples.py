"""Intervals of ``fit(reml=True)`` and of maximum likelihood, on two real maps and their regressors.

The true coefficients and variance are those of least squares on the real response.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms
from statsmodels_spatial.estimation.reml import reml_estimate

from .study import Study, true_impacts

FORMULAS = {
    "central_java": "AHH ~ RLS + PHBSP + PA + MSKN + PGLRN",
    "columbus": "CRIME ~ INC + HOVAL",
}


class Design:
    """A model on real regressors, and the process that gives it responses."""

    def __init__(self, place, kind, rho, lam):
        formula, dataset = FORMULAS[place], sms.datasets.load(place)
        self.model = model = kind.from_formula(formula, dataset.data, w=dataset.w, ids="id")
        coefficients, ssr = np.linalg.lstsq(model.exog, model.endog, rcond=None)[:2]
        matrix, identity, names = model.w._matrix, np.eye(model.nobs), model.exog_names
        spread = np.linalg.inv(identity - rho * matrix.toarray())
        self.mean = spread @ model.exog @ coefficients
        self.noise = spread @ np.linalg.inv(identity - lam * matrix.toarray())
        self.noise *= np.sqrt(ssr / (model.nobs - len(names)))
        self.eigenvalues = np.linalg.eigvals(matrix.toarray()).real

        known = dict(zip(names, coefficients, strict=True)) | {"rho": rho, "lambda": lam}
        self.truth = {name: known[name] for name in model.data.param_names}
        # The impacts of the error model only repeat its slopes.
        variables = [] if kind is sms.SpatialError else formula.split(" ~ ")[1].split(" + ")
        for name in variables:
            found = true_impacts(matrix, rho, known[name], known.get(f"W({name})", 0.0))
            self.truth |= {f"{effect} {name}": value for effect, value in found.items()}
        columns = np.array([[name, f"W({name})"] for name in variables], str).reshape(-1, 2, 1)
        self.selector = (columns == names).astype(float)
        example = self.drawn(np.random.default_rng(0))
        assert_allclose(self.reml(example), self.fitted(example, reml=True), rtol=1e-4, atol=1e-9)

    def drawn(self, generator):
        errors = self.noise @ generator.standard_normal(len(self.mean))
        return self.model._with_endog(self.mean + errors)

    def fitted(self, model, reml=False):
        """The estimate and its limits, for the parameters and then regressor by regressor."""
        results = model.fit(reml=reml)
        impacts = results.impacts().summary_frame().to_numpy().reshape(-1, 6)[:, [0, 4, 5]]
        rows = np.vstack([np.column_stack([results.params, results.conf_int()]), impacts])
        return rows[: len(self.truth)]

    def reml(self, model):
        """``fitted(model, reml=True)`` in a third of the time: what the draws share is kept."""
        likelihood = model._likelihood
        likelihood.adjusted = replace(self.model._likelihood.adjusted, core=likelihood._core)
        estimate = reml_estimate(likelihood, model._spatial_names, None, False, 100, lambda: None)
        params, distribution = estimate.params, estimate.distribution
        rho = model._lag.value(params) if model._lag else 0.0
        loadings = self._loadings(np.append(rho, distribution.rhos))
        impacts = loadings[0] @ params[: loadings.shape[2]]
        limits = distribution.conf_int(0.05), distribution.combinations(loadings[1:]).interval(0.05)
        return np.column_stack([np.append(params, impacts), np.vstack([limits[0], limits[1].T])])

    def _loadings(self, rhos):
        """By rho, impact and coefficient, for row-standardised weights."""
        inverse = 1 / (1 - np.outer(rhos, self.eigenvalues))
        direct = np.column_stack([inverse.mean(axis=1), (inverse * self.eigenvalues).mean(axis=1)])
        total = np.outer(1 / (1 - rhos), [1, 1])
        loadings = np.stack([direct, total - direct, total], axis=1)[:, None] @ self.selector
        return loadings.reshape(len(rhos), -1, self.selector.shape[2])


design_of = cache(Design)


def draw(arguments, method, generator):
    design = design_of(*arguments)
    model = design.drawn(generator)
    rows = design.reml(model) if method == "REML" else design.fitted(model)
    pairs = zip(design.truth.items(), rows, strict=True)
    return {name: (value, *row) for (name, value), row in pairs if name != "Intercept"}


def studies(place, kind, spatial, replications):
    values = ", ".join(f"{name} = {value}" for name, value in spatial.items())
    arguments = (place, kind, spatial.get("rho", 0.0), spatial.get("lambda", 0.0))
    name = f"{kind.__name__}, {place}, {values}"
    return [
        Study(f"{name}, {method}", partial(draw, arguments, method), count)
        for method, count in zip(("REML", "ML"), replications, strict=True)
    ]


PARAMETERS = {
    sms.SpatialLag: "rho",
    sms.SpatialDurbin: "rho",
    sms.SpatialError: "lambda",
    sms.SpatialDurbinError: "lambda",
}
STUDIES = [
    study
    for place in FORMULAS
    for kind, name in PARAMETERS.items()
    for value in (0.0, 0.4, 0.8)
    for study in studies(place, kind, {name: value}, (2000, 500))
] + [
    study
    for place in FORMULAS
    for study in studies(place, sms.SARAR, {"rho": 0.4, "lambda": 0.4}, (500, 250))
]
