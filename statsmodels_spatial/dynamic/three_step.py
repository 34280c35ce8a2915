"""Arellano-Bond, the moments of lambda, and Arellano-Bond again on the filtered data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..panel.kkp import ErrorComponents, kkp_estimate
from .arellano_bond import ArellanoBond, Step, equations_of

_STEP = 1e-3  # of a standard error


@dataclass(frozen=True)
class Estimate:
    """``first_params`` are the coefficients that ignore spatial errors."""

    params: Array
    cov: Array
    first_params: Array
    scale: float
    effect_variance: float
    at_edge: bool
    n_moments: int
    hansen: float
    autocorrelation: Array


def estimate(
    model: Any, steps: int, robust: bool, two_stage: bool, moments: str, tick: Callable[[], object]
) -> Estimate:
    """Fit a ``DynamicPanelGMM``; without spatial errors the first step is all there is."""

    def problem(lam: float) -> ArellanoBond:
        y, x = model._filter(lam, model._response), model._filter(lam, model._regressors)
        return ArellanoBond(y, x, model._filtered_instruments(lam), model.system, two_stage)

    def components(coefficients: Array) -> ErrorComponents:
        resid = model._level_residuals(coefficients)
        return kkp_estimate(resid - resid.mean(), model._operator, moments)

    last = problem(0.0)
    first = last.step(steps)
    tick()
    if "lambda" in model._spatial_names:
        errors = components(first.params)
        scale, effect_variance, at_edge = errors.scale, errors.effect_variance, errors.at_edge
        tick()
        last = problem(errors.lam)
        params, linear_cov = last.step(steps).params, last.covariance(steps, robust)
        params, cov = np.append(params, errors.lam), np.pad(linear_cov, (0, 1))
        cov[-1, -1] = errors.lam_se**2
        if not at_edge:
            influence = _first_influence(model, first, errors.lam)
            inherited = influence @ _lambda_slopes(model, first, influence, errors.lam, components)
            cov = _with_inherited_error(cov, inherited, last.step(steps).influence)
    else:
        params, (scale, effect_variance) = first.params, _variances(model, first.params)
        cov = linear_cov = last.covariance(steps, robust)
        at_edge = False
    tick()
    tests = last.hansen(steps), last.autocorrelation(steps, linear_cov)
    return Estimate(
        params, cov, first.params, scale, effect_variance, at_edge, last.n_moments, *tests
    )


def _variances(model: Any, params: Array) -> tuple[float, float]:
    """The variances of the innovations and of the effects, within and between entities."""
    resid = model._level_residuals(params)
    scale = float(resid.var(axis=0, ddof=1).mean())
    return scale, max(float(resid.mean(axis=0).var()) - scale / len(resid), 0.0)


def _first_influence(model: Any, first: Step, lam: float) -> Array:
    """What each entity's innovations add to the first step's error, as Z'u = (B^-T Z)'e."""
    spread = model._instruments.transformed(lambda z: model._operator.solve(lam, z, transpose=True))
    errors = equations_of(model._filter(lam, model._level_residuals(first.params)), model.system)
    moments = spread.by_entity(errors)
    return (moments - moments.mean(axis=0)) @ first.sensitivity.T


def _lambda_slopes(
    model: Any,
    first: Step,
    influence: Array,
    lam: float,
    components: Callable[[Array], ErrorComponents],
) -> Array:
    """The derivatives of lambda's estimate. Those for exogenous regressors vanish in the limit."""
    steps = _STEP * np.linalg.norm(influence, axis=0)
    slopes = np.zeros(len(steps))
    for j, name in enumerate(model._linear_names):
        series = model._sources.get(name, ("", 0))[0]
        if model._is_response(series) or series in model._endogenous + model._predetermined:
            moved = first.params + steps[j] * (np.arange(len(steps)) == j)
            slopes[j] = (components(moved).lam - lam) / steps[j]
    return slopes


def _with_inherited_error(cov: Array, inherited: Array, influence: Array) -> Array:
    """Add the error that lambda (the last parameter) takes over from the first step."""
    cov = cov.copy()
    cov[-1, -1] += inherited @ inherited
    # As a regression on the coefficients' errors, which keeps the matrix positive definite.
    norms = np.linalg.norm(influence, axis=0)
    shares = np.linalg.lstsq(influence / norms, inherited, rcond=None)[0] / norms
    cov[-1, :-1] = cov[:-1, -1] = cov[:-1, :-1] @ shares
    cov[-1, -1] += shares @ cov[:-1, -1] - np.sum((influence @ shares) ** 2)
    return cov
