"""Whether one maximum likelihood fit is a restriction of another."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import some
from .._compat import unwrap
from .._typing import Array
from ..base.model import SpatialModel
from ..data.fixed_effects import FixedEffects
from ..data.regressors import is_constant
from ..weights.core import Weights
from ..weights.ids import as_labels, permutation_of
from .kinds import (
    initial_periods,
    is_panel,
    spatial_parameters,
)
from .projection import basis_of, outside


class Fit:
    """What decides the nesting of a fit. ``size`` counts its parameters, fixed effects included."""

    def __init__(self, results: Any) -> None:
        self.results, self.model = unwrap(results), results.model
        self.name, self.spatial = type(self.model).__name__, spatial_parameters(self.model)
        self.effects = self.model.effects if is_panel(self.model) else "pooled"
        self.columns, self.exog = _regressors(self.model)
        if isinstance(self.model, SpatialModel):
            self.size = int(self.model.nobs - self.model.df_resid)
        else:
            self.size = basis_of(self.exog).shape[1]

    def weights(self, parameter: str) -> Weights:
        own = getattr(self.model, "w_error", None) if parameter == "lambda" else None
        return own or self.model.w

    def within(self, columns: Array) -> Array:
        """Columns in this fit's row order, as fitted rows without its fixed effects."""
        fixed = FixedEffects.named(self.effects)
        if not fixed:
            return columns
        grid = self.model._layout.to_grid(columns)[initial_periods(self.model) :]
        left = np.concatenate(fixed.remove(grid))
        return left * (np.linalg.norm(left, axis=0) > 1e-11 * np.linalg.norm(columns, axis=0))


def _regressors(model: Any) -> tuple[Array, Array]:
    """The names and the values; the initial periods of a dynamic panel are zero."""
    if not initial_periods(model):
        return np.array(model.exog_names, dtype=object), model.exog
    names = model.data.param_names[:-1]
    values = np.column_stack([model._rows(model._column(name)) for name in names])
    return np.array(names, dtype=object), np.nan_to_num(values)


def has_common_factor(small: Fit, large: Fit) -> bool:
    """Whether the small fit can only be nested as an error model is in a Durbin model."""
    return small.spatial == ("lambda",) and large.spatial == ("rho",)


def restriction(small: Fit, large: Fit) -> str:
    """The null hypothesis that turns the large model into the small one; else an error."""
    rows = _shared_rows(small, large)
    _check_spatial_terms(small, large, rows)
    ours, theirs = large.within(small.exog[rows]), large.within(large.exog)
    our_basis, their_basis = basis_of(ours), basis_of(theirs)
    _check_effects(small, large, our_basis.shape[1])
    if (absent := outside(ours, their_basis)).any():
        same_names = set(small.columns[absent]) <= set(large.columns)
        cause = "has other values (other data or weights) for" if same_names else "lacks"
        raise _not_nested(small, large, f"{cause} {some(small.columns[absent])}")
    if has_common_factor(small, large):
        lags = large.within(small.model._layout.lag(small.exog)[rows])
        if (absent := outside(lags, their_basis) & ~is_constant(small.exog)).any():
            raise _not_nested(small, large, f"lacks the lags of {some(small.columns[absent])}")
        if small.size < large.size:
            return "the Durbin model reduces to the error model (common factor)"
    if small.size == large.size:
        raise ValueError("The two fits are of the same model, so there is no restriction to test.")
    added = large.columns[outside(theirs, our_basis)].tolist()
    added += [name for name in large.spatial if name not in small.spatial]
    if len(added) == large.size - small.size <= 8:
        return " = ".join([*added, "0"])
    return "the restrictions that give the smaller model hold"


def _check_effects(small: Fit, large: Fit, rank_within: int) -> None:
    if small.effects != large.effects:
        fixed, dummies = FixedEffects.named(large.effects), small.size - rank_within
        grid = large.model._layout if fixed and not is_panel(small.model) else None
        # OLS with a dummy for each effect is the panel model without its spatial terms.
        if grid is None or small.spatial or dummies != fixed.count(grid.n_periods, grid.n_entities):
            raise ValueError(
                f"The effects differ ({small.effects!r} and {large.effects!r}). Give both fits the "
                "same effects, and test those with effects_lr_test or hausman_test."
            )
    if small.effects == "random" and "lambda" in small.spatial:
        needed = "kkp" if has_common_factor(small, large) else large.model.error_structure
        if small.model.error_structure != needed:
            raise _not_nested(small, large, f"implies error_structure={needed!r}")


def _check_spatial_terms(small: Fit, large: Fit, rows: Array) -> None:
    """Weights are compared by their lags of an arbitrary vector."""
    probe = np.random.default_rng(0).standard_normal(len(rows))
    for ours in small.spatial:
        theirs = "rho" if has_common_factor(small, large) else ours
        if theirs not in large.spatial:
            raise _not_nested(small, large, f"has no {ours}")
        first = small.model._layout.lag(probe, small.weights(ours))[rows]
        second = large.model._layout.lag(probe[rows], large.weights(theirs))
        if np.abs(first - second).max() > 1e-8 * np.abs(second).max():
            raise ValueError(
                "The weights differ between the fits, or were matched to the rows differently, so "
                "the models are not nested. Use the same w, ids and standardize, or compare()."
            )


def _not_nested(small: Fit, large: Fit, cause: str) -> ValueError:
    return ValueError(
        f"The models are not nested: {small.name} is no restriction of {large.name}, which "
        f"{cause}. Compare their AIC or BIC with compare()."
    )


def _shared_rows(small: Fit, large: Fit) -> Array:
    """For each row of the large model, the row of the small one with the same observation."""
    a, b = small.model, large.model
    n = len(a.endog)
    if n != len(b.endog):
        raise ValueError(
            f"The samples differ: {small.name} has {n:,} observations and {large.name} has "
            f"{len(b.endog):,}. Drop the incomplete rows from the data, then fit both again."
        )
    tolerance = 1e-9 * np.ptp(b.endog)

    def agree(first: Array, second: Array) -> bool:
        return bool(np.abs(first - second).max() <= tolerance)

    if agree(a.endog, b.endog):
        return np.arange(n)
    for ours, theirs in zip(_row_keys(a), _row_keys(b), strict=True):
        if ours is not None and theirs is not None and ours.is_unique:
            rows = permutation_of(as_labels(theirs), as_labels(ours))
            if rows is not None and agree(a.endog[rows], b.endog):
                return rows
    if agree(np.sort(a.endog), np.sort(b.endog)):
        raise ValueError(
            "The samples have their rows in different orders, and no index to match them by. "
            "Fit both models to the same DataFrame."
        )
    what = "samples" if a.endog_names == b.endog_names else "responses"
    raise ValueError(
        f"The {what} differ: {a.endog_names!r} in {small.name} and {b.endog_names!r} in "
        f"{large.name} have different values. Fit both to the same response on the same rows."
    )


def _row_keys(model: Any) -> list[Any]:
    """The caller's index, and for a spatial model each row's id or entity and period."""
    layout = getattr(model, "_layout", None)
    if layout is not None and is_panel(model):
        keys = [layout.entities[layout.entity_codes], layout.periods[layout.time_codes]]
        return [model.data.row_labels, pd.MultiIndex.from_arrays(keys)]
    return [model.data.row_labels, None if layout is None else layout.weights.ids]
