"""How nearly the regressors repeat each other."""

import numpy as np
import pandas as pd

from .._typing import Array
from ..base.view import FitView
from ..data.fixed_effects import FixedEffects, as_rows
from ..data.regressors import is_constant
from ..linalg.projection import basis_of, outside


def collinearity(fit: FitView) -> tuple[pd.Series, float]:
    """The variance inflation factors and the condition number, after any fixed effects."""
    regressors, panel = fit.spec.regressors(), fit.spec.panel
    exog = regressors.to_numpy(dtype=float)
    if panel and not panel.initial_periods:
        layout = panel.layout
        within = FixedEffects.on(layout, panel.effects).remove(layout.to_grid(exog, 0.0))
        exog = layout.from_grid(within)
    elif panel:
        exog = as_rows(panel.fixed.remove(panel.fitted_grid(exog)))
    if not exog.shape[1]:
        return pd.Series(dtype=float, name="VIF"), np.nan
    spread = np.linalg.svd(_root(fit.whiten(exog)), compute_uv=False)
    condition = spread[0] / spread[-1] if spread[-1] > 1e-13 * spread[0] else np.inf
    varying = ~is_constant(exog)
    has_constant = not outside(np.ones(len(exog)), basis_of(exog))
    means = np.average(exog, axis=0, weights=fit.whiten(np.ones(len(exog))) ** 2)
    slopes = fit.whiten(exog - means * has_constant)[:, varying]
    factors = _inflation(slopes) if varying.any() else np.empty(0)
    return pd.Series(factors, regressors.columns[varying], name="VIF"), float(condition)


def _root(columns: Array) -> Array:
    """A square matrix with the inner products of the columns, each scaled to length one."""
    lengths = np.linalg.norm(columns, axis=0)
    root = np.linalg.qr(columns / np.where(lengths > 0, lengths, 1), mode="r")
    return np.pad(root, ((0, columns.shape[1] - len(root)), (0, 0)))


def _inflation(columns: Array) -> Array:
    """1 / (1 - R^2) of each column on the others; infinite if they fit it exactly."""
    _, spread, directions = np.linalg.svd(_root(columns))
    is_null = spread <= 1e-10 * spread[0]
    factors = np.sum((directions[~is_null] / spread[~is_null, None]) ** 2, axis=0)
    return np.where(np.sum(directions[is_null] ** 2, axis=0) > 1e-12, np.inf, factors)
