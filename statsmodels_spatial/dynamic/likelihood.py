"""The likelihood of a dynamic panel with fixed effects, given its initial period."""

import numpy as np

from .._typing import Array
from ..data.fixed_effects import FixedEffects, as_rows
from ..data.panel_layout import lag_grid
from ..estimation.likelihood import Likelihood, information_root
from ..estimation.profile import RegressionLikelihood
from ..estimation.score_forms import ScoreForms
from ..linalg.operator import Operator


class WithinLikelihood(RegressionLikelihood):
    """``grid`` is indexed by fitted period, entity and column: the regressors, W y and y."""

    def __init__(self, grid: Array, fixed: FixedEffects, operator: Operator) -> None:
        self.within, self._fixed = fixed.remove(grid), fixed
        rows = as_rows(self.within)
        super().__init__(Likelihood(rows, None, True, len(rows)), [operator], len(grid))

    def information_root(self, params: Array) -> Array:
        """Of the expected information given the past."""
        return self.information_given(params, self.scale(params), self.periods)

    def information_given(self, params: Array, scale: float, periods: int) -> Array:
        """``information_root`` for another variance, and number of independent periods."""
        operator = self.operators[0]
        spread = operator.solve(params[-1], (self.within @ np.append(-params, 1)).T).T
        slopes = as_rows(self.within)[:, :-1].copy()
        slopes[:, -1] -= self._fixed.remove(lag_grid(operator.matrix, spread)).ravel()
        forms = ScoreForms(self.operators, params[-1:])
        traces, products = periods * forms.traces(), periods * forms.trace_products()
        k = len(params) - 1
        return information_root(slopes, k, scale, traces, products, periods * operator.n)
