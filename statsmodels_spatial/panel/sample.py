"""The variables of a panel as grids, and the transformations that the estimators apply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.fixed_effects import FixedEffects
from ..data.panel_layout import lag_grid
from ..linalg.operator import Operator


class Effects(NamedTuple):
    """A value for each entity and for each period; zeros where the model has no such effects."""

    entity: Array
    time: Array

    @property
    def grid(self) -> Array:
        return self.entity + self.time[:, None]


class Sample:
    """``grid`` is indexed by period, entity and column: X, then W y if there is a lag, then y.

    Parameter vectors hold the coefficients and then ``spatial_names``. ``error`` is the operator
    of the errors, if they have weights of their own.
    """

    def __init__(
        self,
        exog: Array,
        endog: Array,
        operator: Operator,
        spatial_names: Sequence[str],
        error: Operator | None = None,
    ) -> None:
        self.operator, self.error = operator, error or operator
        self.operators = [operator if name == "rho" else self.error for name in spatial_names]
        self.has_lag, self.has_error = "rho" in spatial_names, "lambda" in spatial_names
        self.n_periods, self.n_entities, self.k = exog.shape
        lagged = [self.lag(endog)] if self.has_lag else []
        self.grid = np.dstack([exog, *lagged, endog])

    def lag(self, grid: Array) -> Array:
        return lag_grid(self.operator.matrix, grid)

    def error_lag(self, grid: Array) -> Array:
        return lag_grid(self.error.matrix, grid)

    def lam(self, params: Array) -> float:
        return float(params[-1]) if self.has_error else 0.0

    def combination(self, params: Array) -> Array:
        """The weights of the columns in A y - X b."""
        return np.append(-params[: self.k + self.has_lag], 1)

    def residuals(self, params: Array) -> Array:
        """A y - X b."""
        return self.grid @ self.combination(params)

    def filter(self, lam: float, grid: Array) -> Array:
        """B times each period."""
        return grid - lam * self.error_lag(grid) if lam else grid

    def loading(self, lam: float) -> Array:
        """B 1, which is how a time effect enters filtered data."""
        return 1 - lam * self.error.matrix.sum(axis=1)

    def within(self, fixed: FixedEffects, lam: float, grid: Array) -> Array:
        """Filter, then remove the effects."""
        return fixed.remove(self.filter(lam, grid), self.loading(lam))

    def fixed_effects(self, fixed: FixedEffects, params: Array) -> Effects:
        """The least squares effects. With both kinds, those of the periods add up to zero."""
        resid, lam = self.residuals(params), self.lam(params)
        entity, time = resid.mean(axis=0) * fixed.entity, np.zeros(self.n_periods)
        if fixed.time:
            loading = self.loading(lam)
            time = self.filter(lam, resid - entity) @ loading / (loading @ loading)
        return Effects(entity, time)

    def expected_columns(self, params: Array, time_effects: Array | float = 0.0) -> Array:
        """X, and the expectation of W y if there is a lag, leaving out any entity effects."""
        exog = self.grid[..., : self.k]
        if not self.has_lag:
            return exog
        signal = (exog @ params[: self.k]).T + time_effects
        return np.dstack(
            [exog, (self.operator.matrix @ self.operator.solve(float(params[self.k]), signal)).T]
        )
