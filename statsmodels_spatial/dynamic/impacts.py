"""Short-run and long-run impacts.

Both are those of a static lag model. In the long run its rho is (rho + eta) / (1 - tau), and each
coefficient, at whatever lag in time, is divided by 1 - tau.
"""

import numpy as np

from .._checks import check_count, check_option
from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..formula.text import lag_name
from ..postestimation.changes import Slot, requested_changes
from ..postestimation.impacts import (
    Impacts,
    delta_impacts,
    draw_params,
    inside_interval,
    simulated_impacts,
)
from ..postestimation.request import ImpactsRequest
from .long_run import LongRunImpacts
from .model import DynamicPanel


class _StaticForm:
    """Turns parameters (a vector, or rows) into the static model's coefficients and then rho."""

    def __init__(self, model: DynamicPanel, long_run: bool) -> None:
        pairs = [model._sources.get(name, ("", 0)) for name in model.data.param_names]
        counts = np.array([long_run or lag == 0 for _, lag in pairs], dtype=float)
        given = [at for at, (series, _) in enumerate(pairs) if series in model.exog_names]
        initial, periods = model._initial, model._layout.n_periods
        self.slots = [
            Slot(model.exog_names.index(series), slice(initial - lag, periods - lag))
            for series, lag in (pairs[at] for at in given)
        ]

        def total(name: str) -> Array:
            return counts * [series == name for series, _ in pairs]

        self._sums = np.vstack([np.diag(counts)[given], total(lag_name(model.endog_names))])
        self._tau = total(model.endog_names)

    def __call__(self, params: Array) -> Array:
        return params @ self._sums.T / (1 - params @ self._tau)[..., None]

    def jacobian(self, params: Array) -> Array:
        return (self._sums + np.outer(self(params), self._tau)) / (1 - params @ self._tau)

    def undivided(self, params: Array, cov: Array) -> tuple[Array, Array]:
        """The numerators and then 1 - tau, with their covariance."""
        slopes = np.vstack([self._sums, -self._tau])
        return np.append(self._sums @ params, 1 - params @ self._tau), slopes @ cov @ slopes.T


@one_blas_thread
def dynamic_impacts(
    model: DynamicPanel,
    params: Array,
    cov: Array,
    request: ImpactsRequest,
    horizon: str,
    method: str | None,
    simulation: tuple[int, Seed],
    df: float | None,
) -> Impacts:
    """The impacts of a ``DynamicPanel``; ``simulation`` has a count of draws and their source."""
    check_option("horizon", horizon, ("short", "long"))
    check_option("method", method, ("delta", "simulation", "fieller", None))
    check_count("draws", simulation[0], 2)
    if method == "fieller" and horizon == "short":
        raise ValueError("method='fieller' is for horizon='long'. Use 'delta' or 'simulation'.")
    model._check_rho(float(model._parameter(params, "rho")))
    long_run, operator = horizon == "long", model._operator
    if long_run and not model._has_roots_below(params, 1):
        root = model._largest_root(params)
        raise ValueError(
            f"There are no long-run impacts, because the estimated process is not stable: its "
            f"largest root has modulus {root:.4g}, so the effect of a change never settles. Use "
            "horizon='short', or remove the trend, for instance with effects='twoways'."
        )
    static = _StaticForm(model, long_run)
    for column, source in request.record.time_lags if long_run else ():
        request.warn(
            f"{column} equals {source} in an earlier period, but has a row of its own, so that of "
            f"{source} is not its whole long-run impact. Write the lag with L() in the formula."
        )
    changes = requested_changes(request, operator, static.slots, model._fixed)
    slopes = static.jacobian(params)
    estimates, errors = delta_impacts(changes, static(params), slopes @ cov @ slopes.T, -1)
    simulated, notes = None, list(changes.notes)
    if method == "simulation":

        def admissible(rows: Array) -> Array:
            kept = inside_interval(operator, model._parameter(rows, "rho"))
            if long_run:
                kept &= inside_interval(operator, static(rows)[:, -1])
                kept &= model._largest_root(rows) < 1
            return kept

        sample = static(draw_params(params, cov, *simulation, admissible))
        simulated = simulated_impacts(changes, sample, -1)
        errors = simulated.std(axis=0, ddof=1)
        if long_run:
            notes.append("Draws of an unstable process are left out.")
    title = f"{horizon.title()}-run impacts"
    found = Impacts(changes.index, estimates, errors, simulated, title, notes, df)
    if long_run and method in ("fieller", None):
        return LongRunImpacts(found, changes, *static.undivided(params, cov))
    return found
