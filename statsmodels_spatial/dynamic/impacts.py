"""Short-run and long-run impacts.

Both are those of a static lag model. In the long run its rho is (rho + eta) / (1 - tau), and each
coefficient is summed over its lags in time and divided by 1 - tau.
"""

import numpy as np

from .._checks import check_option
from .._typing import Array, Seed
from ..formula.text import lag_name
from ..postestimation.impacts import (
    Impacts,
    check_impact_options,
    draw_params,
    inside_interval,
    lag_structure,
    linear_impacts,
    with_indirect,
)
from ..postestimation.multipliers import multipliers_for_draws
from .model import DynamicPanel


class _StaticForm:
    """Turns parameters (a vector, or rows) into the static model's coefficients and then rho."""

    def __init__(self, model: DynamicPanel, long_run: bool) -> None:
        self._model = model
        pairs = [model._sources.get(name, (None, 0)) for name in model.data.param_names]
        series = dict.fromkeys(name for name, _ in pairs if name is not None)
        self.names = [
            name
            for name in series
            if not model._is_response(name) and name not in model._constant_names
        ]

        def total(name: str) -> list[bool]:
            return [source == name and (long_run or lag == 0) for source, lag in pairs]

        y = model.endog_names
        self._sums = np.array([total(name) for name in [*self.names, lag_name(y)]], dtype=float)
        self._tau = np.array(total(y), dtype=float)

    def __call__(self, params: Array) -> Array:
        return params @ self._sums.T / (1 - params @ self._tau)[..., None]

    def jacobian(self, params: Array) -> Array:
        return (self._sums + np.outer(self(params), self._tau)) / (1 - params @ self._tau)


def dynamic_impacts(
    model: DynamicPanel, params: Array, cov: Array, horizon: str, method: str, draws: int, rng: Seed
) -> Impacts:
    """The impacts of a ``DynamicPanel``."""
    check_option("horizon", horizon, ("short", "long"))
    check_impact_options(method, draws)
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
    slopes = static.jacobian(params)
    names, static_cov = [*static.names, "rho"], slopes @ cov @ slopes.T
    found = linear_impacts(names, (), static(params), static_cov, operator, "delta", draws, rng)
    errors, simulated, notes = found._errors, None, found._notes
    if method == "simulation":

        def admissible(rows: Array) -> Array:
            kept = inside_interval(operator, model._parameter(rows, "rho"))
            if long_run:
                kept &= inside_interval(operator, static(rows)[:, -1])
                kept &= model._largest_root(rows) < 1
            return kept

        sample = static(draw_params(params, cov, draws, rng, admissible))
        selector = lag_structure(names, {"rho"})[1]
        drawn = multipliers_for_draws(operator, sample[:, -1], selector.shape[1] - 1)
        simulated = np.einsum("dkp,vpd->dkv", with_indirect(drawn, axis=1), selector @ sample.T)
        errors = simulated.std(axis=0, ddof=1)
        if long_run:
            notes.append("Draws of an unstable process are left out.")
    title = f"{horizon.title()}-run impacts"
    return Impacts(found.direct.index, found._estimates, errors, simulated, title, notes)
