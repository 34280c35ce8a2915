"""From the maximum of a dynamic panel's likelihood to the estimates that ``fit`` reports."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._checks import counted, some, warn
from .._progress import progress_bar
from .._typing import Array
from ..estimation.covariance import Covariance, Nonrobust, Observed
from ..estimation.estimate import Estimate
from ..estimation.likelihood import covariance_from_root
from ..exceptions import ConvergenceWarning
from .adjusted import AdjustedScores
from .bias import correct_bias
from .sandwich import sandwich

if TYPE_CHECKING:
    from .qml import DynamicPanelLag

_FEW_PERIODS = 10
_LARGE_BIAS = 0.5  # in standard errors; a 95% interval then covers 92%


def by_likelihood(
    model: DynamicPanelLag, estimate: Estimate, covariance: Covariance, corrected: bool
) -> Estimate:
    """The maximum ``estimate``, with any correction and the covariance that is asked for."""
    likelihood, cov, periods = model._likelihood, estimate.cov, model._n_fitted
    if corrected:
        estimate = _moved(
            model, estimate, *correct_bias(model, estimate.params, estimate.scale, cov)
        )
    params, scale, scores = (
        estimate.params,
        estimate.scale,
        AdjustedScores(model, likelihood.within),
    )
    if isinstance(covariance, Observed):
        cov = model._cov_params(params, covariance) * scale / likelihood.scale(params)
    elif not isinstance(covariance, Nonrobust):
        cov = sandwich(scores, params, scores.likelihood_bread(params, corrected), covariance)
    elif corrected:
        cov = covariance_from_root(likelihood.information_given(params, scale, periods - 1))
    estimate = replace(estimate, cov=cov)
    if caveat := _short_panel_caveat(scores, estimate, corrected):
        warn(caveat)
        return replace(estimate, notes=(caveat,))
    return estimate


def _short_panel_caveat(scores: AdjustedScores, estimate: Estimate, corrected: bool) -> str | None:
    model = scores.model
    if model._n_fitted < _FEW_PERIODS:
        return (
            f"The panel is short: with {counted(model._n_fitted, 'fitted period')} these estimates "
            "are biased, and their intervals cover too rarely. Use fit(method='aqs')."
        )
    if not (corrected and estimate.converged):
        return None
    distance, errors = (
        np.abs(scores.distance_to_root(estimate.params)),
        np.diag(estimate.cov) ** 0.5,
    )
    if not (biased := distance > _LARGE_BIAS * errors).any():
        return None
    return (
        "The panel is short for its size and persistence: the correction leaves a bias of over "
        f"half a standard error in {some(np.array(model._linear_names)[biased])}. Use "
        "fit(method='aqs')."
    )


def by_adjusted_scores(
    model: DynamicPanelLag, start: Estimate, covariance: Covariance, maxiter: int, disp: bool
) -> Estimate:
    """The root of Yang's equations that lies next to the maximum ``start``."""
    scores = AdjustedScores(model, model._likelihood.within)
    with progress_bar(disp, "Adjusted scores") as tick:
        params, steps, found = scores.solve(start.params, maxiter, tick)
        estimate = _moved(model, start, params, scores.scale(params))
        cov = sandwich(scores, params, scores.inverse_slopes(params), covariance)
    failed = ConvergenceWarning("The adjusted scores did not converge. Raise maxiter.")
    problems = () if found else (failed,)
    return replace(estimate, cov=cov, problems=problems, iterations=steps, is_optimum=found)


def check_adjustable(bias_correction: bool, covariance: Covariance) -> None:
    """Refuse the options that do not go with the adjusted scores."""
    if not bias_correction:
        raise ValueError(
            "method='aqs' is itself a correction for bias. For bias_correction=False use "
            "method='qml'."
        )
    if isinstance(covariance, Nonrobust | Observed):
        raise ValueError(
            f"cov_type={covariance.name!r} is an inverse information, which is too small for "
            "method='aqs'. Use cov_type='cluster', its default."
        )


def _moved(model: DynamicPanelLag, estimate: Estimate, params: Array, scale: float) -> Estimate:
    expansion = model._operator.expansion(params[-1], periods=model._n_fitted)
    model._operator.remember(expansion)
    llf = model._likelihood.value(params) + model._n_fitted * expansion.logdet
    return replace(estimate, params=params, scale=scale, llf=llf)
