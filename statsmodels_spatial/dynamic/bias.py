"""The bias that fixed effects cause in the dynamic panel (Yu, de Jong and Lee 2008).

Removing an entity's mean correlates each error with the later responses. The expected score then
depends on the sum of the impulse responses C^h A^-1, with C = A^-1 (tau I + eta W), which in a
stable process is S = ((1 - tau) I - (rho + eta) W)^-1. Time effects add a term of order 1 / N
(Lee and Yu 2010), and put the projection J = I - 11'/N inside each trace.
"""

import numpy as np

from .._typing import Array
from ..formula.text import lag_name
from ..linalg.function_traces import function_traces
from ..linalg.operator import Operator
from ..postestimation.multipliers import multipliers
from .model import DynamicPanel

_PROBE_ENTRIES = 250_000  # up to here every entity has a probe of its own, which is exact
_TOLERANCE = 1e-3  # on the traces, in standard deviations of the scores


def correct_bias(
    model: DynamicPanel, params: Array, scale: float, cov: Array
) -> tuple[Array, float]:
    """The corrected parameters and variance. ``cov`` is the inverse information at ``params``."""
    periods = model._n_fitted
    # Over T periods the sum cannot pass T / 2, but its limit S does so near a unit root. The
    # finite sum is used there, and it changes so fast that it needs a second evaluation.
    finite = not model._has_roots_below(params, 1 - 2 / periods)
    lost = model._absorbed.count(periods, model.w.n)
    trace_g = model._operator.expansion(params[-1]).trace_g
    corrected = params
    for _ in range(2 if finite else 1):
        shortfall = score_shortfall(model, corrected, finite)
        shortfall[-1] -= lost * trace_g / model.w.n  # partials out the variance
        corrected = params + cov @ shortfall
        if not model._operator.contains(corrected[-1]):
            raise ValueError(
                f"The bias correction takes rho from {params[-1]:.4g} to {corrected[-1]:.4g}, "
                "outside its admissible interval. Look for a common trend (effects='twoways' "
                "removes it), or use bias_correction=False."
            )
    through_rho = 2 * periods * trace_g * (corrected[-1] - params[-1])
    return corrected, scale * (1 + (lost - through_rho) / model.nobs)


def score_shortfall(model: DynamicPanel, params: Array, finite: bool) -> Array:
    """Minus the expected score of each parameter."""
    operator, periods, time_effects = model._operator, model._n_fitted, model._absorbed.time
    rho, (tau, eta) = float(params[-1]), model._response_lags(params)[:, 0]
    if finite:
        own, neighbours, current = _finite_traces(operator, rho, tau, eta, time_effects, periods)
    else:
        own, neighbours, current = _limiting_traces(operator, rho, tau, eta, time_effects)
    if time_effects:
        current += periods * multipliers(operator, rho, 1)[0][1, 1]  # the mean row sum of G
    y = model.endog_names
    shortfall = {(y, 1): own, (lag_name(y), 1): neighbours, (lag_name(y), 0): current}
    return np.array([shortfall.get(model._sources[name], 0.0) for name in model._linear_names])


def _limiting_traces(
    operator: Operator, rho: float, tau: float, eta: float, time_effects: bool
) -> Array:
    """tr J S, for the lag in time, and tr J W S, for the lag in both and for the one in space."""
    direct, total = multipliers(operator, (rho + eta) / (1 - tau), 1)[0] / (1 - tau)
    return (operator.n * direct - time_effects * total)[[0, 1, 1]]


def _finite_traces(
    operator: Operator, rho: float, tau: float, eta: float, time_effects: bool, periods: int
) -> Array:
    """The same with each impulse response weighted by the share of the periods that it reaches."""
    w, n = operator.matrix, operator.n

    def weighted_responses(impulse: Array) -> list[Array]:
        later, total = np.zeros(impulse.shape), np.zeros(impulse.shape)
        for _ in range(periods):
            later += total
            response = operator.solve(rho, impulse)
            total += response
            impulse = tau * response + eta * (w @ response)
        return [later / periods, w @ later / periods, w @ (later + total) / periods]

    if n * n <= _PROBE_ENTRIES:
        traces = np.array([np.trace(response) for response in weighted_responses(np.eye(n))])
    else:
        # The noise alone gives each score a standard deviation of about this much.
        spread = np.sqrt(periods * np.array([n, w.data @ w.data, w.data @ w.data]))
        traces = function_traces(operator, weighted_responses, _TOLERANCE * spread)
    if time_effects:
        traces -= [response.mean() for response in weighted_responses(np.ones((n, 1)))]
    return traces
