"""What a prediction from a static panel is asked for, and its standard errors."""

import numpy as np
import pandas as pd

from .._checks import NotAvailableError, some, still_there
from .._typing import Array
from ..data.periods import locate_periods
from ..postestimation.impacts import delta_errors
from ..weights.matching import NO_INDEX
from .model import PanelModel
from .prediction_variances import PredictionVariances
from .sample import Effects

AVERAGE = "average_time"


class Request:
    """The arguments of ``predict``. ``labels`` is the caller's index, if the rows have one."""

    def __init__(
        self, model: PanelModel, exog: object, transform: bool, which: str, effects: bool | str
    ) -> None:
        self._averages = isinstance(effects, str) and effects == AVERAGE
        if not (self._averages or isinstance(effects, bool | np.bool_)):
            raise ValueError(f"effects must be True or False, or {AVERAGE!r}, not {effects!r}.")
        self._model, self._which, self._has_effects = model, which, bool(effects)
        if exog is None:
            self._layout, self._design = model._layout, still_there(model.exog)
            self.labels: pd.Index | None = model.data.row_labels
        else:
            table = model._new_table(exog, transform)
            self._layout = model._new_layout(table)
            self._design = model._columns.evaluate(table, self._layout.lag, transform)
            self.labels = None if table.index.name == NO_INDEX else table.index
        self._periods = None  # the positions of those whose own time effects apply
        if model._fixed.time and self._has_effects and not self._averages:
            self._periods = self._fitted_periods()

    def _fitted_periods(self) -> Array:
        known = locate_periods(self._layout.periods, self._model._layout.periods)
        if known.min() < 0:
            raise ValueError(
                f"The fit has no time effect for {some(self._layout.periods[known < 0])}. "
                "Label the rows with a period whose effect should apply, or pass "
                f"effects={AVERAGE!r} for the mean of the fitted periods' effects."
            )
        return known

    def mean(self, params: Array, effects: Effects) -> Array:
        time = (
            np.nanmean(effects.time) if self._periods is None else effects.time[self._periods, None]
        )
        offset = effects.entity + time if self._has_effects else 0.0
        return self._model._predict(params, self._design, self._layout, offset, self._which)

    def variances(
        self, params: Array, cov: Array, scale: float, ratio: float
    ) -> tuple[Array, Array]:
        """That of the estimated mean, and that of the response around the true mean."""
        model, layout = self._model, self._layout
        self._check_has_variances()
        parts = PredictionVariances(model, params, ratio, self._which != "trend")
        of_mean, of_rest = np.zeros((2, layout.n_periods, layout.n_entities))
        of_rest += parts.innovations()
        if self._has_effects:
            of_mean += parts.entity_estimates()
        else:
            of_rest += parts.random_effects()
        if model._fixed.time:
            count = model._layout.n_periods
            shares = np.full((1, count), 1 / count)
            if self._periods is None:  # the period's own effect is one more draw
                spread = np.var(model._effects_at(params).time, ddof=1) * (1 + 1 / count)
                of_rest += spread / scale * parts.common_shock()
            else:
                shares = np.eye(count)[self._periods]
            of_mean += parts.time_estimates(shares)
        from_params = delta_errors(self._jacobian(parts, np.sqrt(np.diag(cov))), cov) ** 2
        return from_params + scale * layout.from_grid(of_mean), scale * layout.from_grid(of_rest)

    def _check_has_variances(self) -> None:
        model, layout = self._model, self._model._layout
        is_complete = layout.is_balanced and np.isfinite(still_there(model.endog)).all()
        if model._spatial_terms and not (is_complete and model._operator.n == layout.n_entities):
            raise NotAvailableError(
                f"get_prediction of {type(model).__name__} needs a complete panel with one matrix "
                "of weights. Use predict, which has no standard errors."
            )
        if model._fixed and not self._has_effects:
            raise ValueError(
                "effects=False leaves out the fixed effects and the intercept with them, so it "
                f"predicts no response. Use effects=True or {AVERAGE!r}."
            )

    def _jacobian(self, parts: PredictionVariances, errors: Array) -> Array:
        """The effects are estimated again at each step, since they move with the parameters."""
        params, steps = parts.params, 1e-3 * errors
        for term in self._model._spatial_terms:
            value = term.value(params)
            term.operator.check(term.name, value, ", so the predictions have no variance.")
            steps[term.position] = min(steps[term.position], 1e-3 * term.operator.reach(value))

        def mean(point: Array) -> Array:
            is_random = self._model.effects == "random"
            return self.mean(
                point, (parts.predicted if is_random else self._model._effects_at)(point)
            )

        changes = [mean(params + step) - mean(params - step) for step in np.diag(steps)]
        return np.transpose(changes) / (2 * np.where(steps > 0, steps, 1))
