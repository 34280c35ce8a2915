"""Arellano-Bond, the moments of lambda, and Arellano-Bond again on the filtered data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..estimation.clusters import Clusters
from ..estimation.covariance import Covariance, Nonrobust
from ..estimation.estimate import Estimate
from ..estimation.kkp import ErrorComponents, kkp_estimate
from .arellano_bond import ArellanoBond
from .clusters import WholeEntities
from .gaps import entity_means

if TYPE_CHECKING:
    from .gmm import DynamicPanelGMM

_STEP = 1e-3  # of a standard error


@dataclass(frozen=True)
class ThreeStepFit:
    """``first_params`` are the coefficients that ignore spatial errors."""

    estimate: Estimate
    first_params: Array
    effect_variance: float
    n_moments: int
    hansen: float
    autocorrelation: Array


def fit_in_steps(
    model: DynamicPanelGMM,
    steps: int,
    covariance: Covariance,
    two_stage: bool,
    moments: str,
    tick: Callable[[], object],
) -> ThreeStepFit:
    """Fit a ``DynamicPanelGMM``; without spatial errors the first step is all there is."""
    clusters, correction = Clusters(np.arange(model.w.n)), 1.0
    if isinstance(covariance, WholeEntities):
        clusters, correction = Clusters(covariance.of_entity), covariance.correction

    def problem(lam: float) -> ArellanoBond:
        tick()
        y, x = model._filter(lam, model._response), model._filter(lam, model._regressors)
        z = model._filtered_instruments(lam)
        return ArellanoBond(y, x, z, model.system, two_stage, clusters)

    def components(coefficients: Array) -> ErrorComponents:
        resid = model._level_residuals(coefficients)
        return kkp_estimate(resid - resid.mean(), model._operator, moments)

    last = problem(0.0)
    first = params = last.step(steps).params
    errors, sensitive = None, _sensitive_columns(model)
    # Lambda inherits the error of sensitive coefficients, which is smaller once they are filtered.
    rounds = 2 if sensitive else 1
    for _ in range(rounds if model._error else 0):
        used, errors = params, components(params)
        last = problem(errors.lam)
        params = last.step(steps).params
        if errors.at_edge:
            break
    cov = last.covariance(steps, robust=not isinstance(covariance, Nonrobust))
    tests = last.n_moments, last.hansen(steps), last.autocorrelation(steps, cov)
    cov = correction * cov
    if errors is None:
        scale, effect_variance = _variances(model, first)
        return ThreeStepFit(Estimate(params, cov, scale), first, effect_variance, *tests)
    slopes = np.zeros(len(params))
    if not errors.at_edge:
        for j in sensitive:
            step = _STEP * np.sqrt(cov[j, j])
            slopes[j] = (components(used + step * np.eye(len(used))[j]).lam - errors.lam) / step
    loadings = np.vstack([np.eye(len(params)), slopes])
    params, cov = np.append(params, errors.lam), loadings @ cov @ loadings.T
    cov[-1, -1] += errors.lam_se**2
    estimate = Estimate(params, cov, errors.scale, errors.problems(model._operator))
    return ThreeStepFit(estimate, first, errors.effect_variance, *tests)


def _variances(model: DynamicPanelGMM, params: Array) -> tuple[float, float]:
    """The variances of the innovations and of the effects, within and between entities."""
    resid = model._level_residuals(params)
    means, counts = entity_means(resid), model._usable.sum(axis=0)
    used = counts > 0
    scale = float(np.nansum((resid - means) ** 2) / np.sum(counts[used] - 1))
    return scale, max(float(means[used].var() - scale * np.mean(1 / counts[used])), 0.0)


def _sensitive_columns(model: DynamicPanelGMM) -> list[int]:
    """The coefficients whose errors move the estimate of lambda to first order.

    Exogenous regressors never do. If the rest are an entity's own lags, they do not either: they
    have the errors' spatial pattern, so they change only the estimated variance.
    """
    declared = {*model._endogenous, *model._predetermined}
    if not (declared or model._has_neighbours_response):
        return []
    return [
        model._linear_names.index(name)
        for name, (series, _) in model._sources.items()
        if series in declared or model._is_response(series)
    ]
