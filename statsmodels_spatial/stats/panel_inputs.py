"""What the panel tests are given: a formula with its data, or a static panel model or its fit."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from .._threads import one_blas_thread
from .._typing import Array
from ..base.model import SpatialModel
from ..base.specification import PanelFacts
from ..base.statsmodels_view import view_of
from ..base.view import Fit, ModelView
from ..data.fixed_effects import FixedEffects
from ..estimation.estimate import search_problems, warn_of
from ..estimation.profile import ProfileLikelihood
from ..linalg.operator import Operator
from ..panel.ml import PanelLag
from ..panel.sample import Sample

PanelInput: TypeAlias = str | SpatialModel | Fit


def static_facts(function: str, view: ModelView) -> PanelFacts:
    """Those of a static panel that still has its data; anything else is an error."""
    needs = "a static panel (such as PanelSLX, PanelLag or PanelError)"
    panel = view.require(function, needs, panel=True, dynamic=False).with_data().spec.panel
    assert panel
    return panel


def specified_model(
    function: str, formula: PanelInput, data: object, w: object, options: Mapping[str, object]
) -> tuple[ModelView, PanelFacts]:
    """A model that holds the variables; its spatial parameters do not matter."""
    if isinstance(formula, str):
        view = ModelView.of(PanelLag.from_formula(formula, data, w, **options))
        return view, static_facts(function, view)
    view = ModelView.of(formula) if isinstance(formula, SpatialModel) else view_of(formula)
    panel = static_facts(f"Without a formula, {function}", view)
    if view.spec.endogenous:
        raise ValueError(
            f"{function} starts from least squares, which endogenous= regressors bias. Read the "
            "pvalues of a PanelSARARGMM fit instead."
        )
    if data is not None or w is not None or options:
        raise TypeError(
            f"A model brings its own data, weights and effects. To change them give {function} "
            "a formula."
        )
    return view, panel


def absorbed_effects(view: ModelView, panel: PanelFacts) -> FixedEffects:
    """The fixed effects, with any of which a static panel has a full set of dummies."""
    if panel.initial_periods:
        return panel.fixed
    return panel.fixed.with_dummies(panel.fitted_grid(view.exog))


def sample_of(
    view: ModelView, panel: PanelFacts, spatial_names: tuple[str, ...], add_constant: bool = False
) -> Sample:
    """The model's variables, for a likelihood with these spatial parameters."""
    exog = np.column_stack([np.ones(len(view.endog)), view.exog]) if add_constant else view.exog
    exog, endog = map(panel.fitted_grid, (exog, view.endog))
    error = view.spec.error.operator if view.spec.error else None
    return Sample(exog, endog, Operator.of(panel.layout.weights), spatial_names, error)


@one_blas_thread
def best_fit(likelihood: ProfileLikelihood, names: tuple[str, ...]) -> tuple[Array, float]:
    """The estimates and the log-likelihood, with the usual warnings."""
    if not names:
        return likelihood.params_at(np.empty(0)), float(likelihood.profile(np.empty((1, 0)))[0])
    maximum = likelihood.maximize()
    warn_of(search_problems(maximum, names, likelihood.operators))
    return likelihood.params_at(maximum.theta), maximum.value
