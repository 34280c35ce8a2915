"""Fitting the spatial probit, and reporting what went wrong."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from .._checks import warn
from .._typing import Array
from ..estimation.estimate import SEARCH_FAILED, Estimate, edge_problem
from ..exceptions import ConvergenceWarning
from ..linalg.operator import Operator
from . import ep, outcomes
from .ris import Simulator
from .search import Objective, Summit, climb, differences

if TYPE_CHECKING:
    from .probit import SpatialProbit

_EDGE = 0.005  # an estimate within this share of an end of the interval counts as on it
_SMALL_SAMPLE = 100
_FLAT = 1e-6  # a curvature this small, against the expected one, is none
_MAX_SIMULATION_ERROR, _MIN_EFFECTIVE_DRAWS = 0.1, 50
UNSETTLED = (
    "Expectation propagation did not converge, so the likelihood is inexact. That happens when "
    "the dependence is extreme; check the weights, and compare method='ris'."
)


@dataclass(frozen=True)
class ProbitFit:
    """``llf_probit`` is the log-likelihood without dependence."""

    estimate: Estimate
    llf_probit: float
    simulation_error: float


def fit_probit(
    model: SpatialProbit,
    start: Array | None,
    simulation: tuple[int, int] | None,
    maxiter: int,
    tick: Callable[[], object],
) -> ProbitFit:
    """Maximise by expectation propagation and, given (draws, seed), go on by simulation."""
    sample, operator = model._sample, model._operator
    beta, llf_probit = outcomes.plain_probit(sample.signs, sample.exog)
    margins = sample.signs * (sample.exog @ beta)
    outcomes.refuse_separation(margins, "the regressors")
    separated = outcomes.quasi_separation(
        margins, model.exog[sample.precision.order], model.exog_names
    )

    objective: Objective = partial(ep.evaluate, sample)
    starts = _starts(beta, operator) if start is None else [start]
    summits = [climb(objective, ep.evaluate(sample, at), operator, maxiter, tick) for at in starts]
    highest = max(found.point.value for found in summits)
    summit = next(found for found in summits if found.point.value >= highest - 1e-4)
    point, iterations = summit.point, summit.iterations
    if sample.is_lag:
        index = sample.at(point.params)[1]
        outcomes.refuse_separation(sample.signs * index, "the regressors and their spatial lags")
    if simulation:
        objective = Simulator(sample, point, *simulation)
        summit = climb(objective, objective(point.params), operator, maxiter, tick)
        iterations += summit.iterations
        tuned = ep.evaluate(sample, summit.point.params, point.sites)
        point = Simulator(sample, tuned, *simulation)(tuned.params)

    core, root = differences(objective, summit.point, operator, tick)
    curvatures, axes = np.linalg.eigh(core)
    spread = np.linalg.solve(root @ model._scaling, axes)
    cov = (spread / np.maximum(np.abs(curvatures), _FLAT**2)) @ spread.T

    problems: list[Warning] = []
    if separated:
        problems.append(PerfectSeparationWarning(separated))
    elif failure := _failure(model, summit, curvatures[0] < _FLAT):
        problems.append(failure)
    if not point.settled:
        problems.append(ConvergenceWarning(UNSETTLED))
    caveats = [outcomes.rare_outcome(sample.signs, len(cov))]
    if simulation:
        caveats.append(too_few_draws(point, simulation[0]))
    notes = tuple(filter(None, caveats))
    for note in notes:
        warn(note)
    params = np.linalg.solve(model._scaling, point.params)
    estimate = Estimate(params, cov, 1.0, tuple(problems), notes, iterations, point.value)
    estimate = replace(estimate, is_optimum=summit.converged and point.settled and not separated)
    return ProbitFit(estimate, llf_probit, point.simulation_error)


def _starts(beta: Array, operator: Operator) -> list[Array]:
    """The ordinary probit; in a small sample, which can have several modes, both sides too."""
    sides = (-0.9, 0.9) if operator.n <= _SMALL_SAMPLE else ()
    others = [np.append(0 * beta, side / operator.structure.bound) for side in sides]
    return [np.append(beta, 0.0), *others]


def _failure(model: SpatialProbit, summit: Summit, is_flat: bool) -> Warning | None:
    rho = summit.point.params[-1]
    if not model._operator.contains(rho / (1 - _EDGE)):
        return edge_problem(model._spatial_names[0], rho, model._operator)
    if not summit.converged:
        return ConvergenceWarning(SEARCH_FAILED)
    if is_flat:
        return ConvergenceWarning(
            "The likelihood is flat at the estimates: the data cannot tell some parameters apart, "
            "and their standard errors are meaningless. Use more data or a simpler model."
        )
    return None


def too_few_draws(point: ep.Point, draws: int) -> str | None:
    """A message if the simulated likelihood, or the estimate of its error, cannot be trusted."""
    error = point.simulation_error
    effective = 2 / (error**2 + 2 / draws)
    if error <= _MAX_SIMULATION_ERROR and effective >= _MIN_EFFECTIVE_DRAWS:
        return None
    return (
        f"draws={draws} is too few for this problem: they are worth about {effective:.0f} of equal "
        f"weight, and the log-likelihood has a simulation error of {error:.2g} or more. Try "
        f"draws={max(10 * draws, 500)}, or method='ep'."
    )
