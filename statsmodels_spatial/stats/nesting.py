"""Whether one maximum likelihood fit is a restriction of another."""

import numpy as np
import pandas as pd

from .._checks import some, warn
from .._typing import Array
from ..base.view import FitView
from ..data.fixed_effects import FixedEffects
from ..data.regressors import is_constant
from ..linalg.projection import basis_of, outside
from ..weights.ids import as_labels, permutation_of


def _regressors(fit: FitView) -> tuple[Array, Array]:
    """The names and the values; the initial periods of a dynamic panel are zero."""
    frame = fit.spec.regressors()
    return frame.columns.to_numpy(dtype=object), np.nan_to_num(frame.to_numpy())


def _within(fit: FitView, columns: Array) -> Array:
    """Columns in the fit's row order, as fitted rows without its fixed effects."""
    panel = fit.spec.panel
    if fit.spec.gaps:
        left = fit.spec.gaps.within(columns)
    elif panel and panel.fixed and not panel.layout.is_balanced:
        layout, fixed = panel.layout, FixedEffects.on(panel.layout, panel.effects)
        left = layout.from_grid(fixed.remove(layout.to_grid(columns, 0.0)))
    elif panel and panel.fixed:
        left = np.concatenate(panel.fixed.remove(panel.fitted_grid(columns)))
    else:
        return columns
    return left * (np.linalg.norm(left, axis=0) > 1e-11 * np.linalg.norm(columns, axis=0))


def check_common_factor(function: str, durbin: FitView) -> None:
    """The error model implies the lags of the effects, which change if the weights do."""
    gaps, panel = durbin.spec.gaps, durbin.spec.panel
    if gaps and panel and panel.fixed and not gaps.is_marginal:
        raise ValueError(
            f"{function} cannot test the common factor with {gaps.option} and fixed effects: the "
            "error model is then no special case of the Durbin model. Fit PanelSARAR with "
            "durbin=True, which holds both, and use its wald_test."
        )


def common_factor_notes(durbin: FitView) -> tuple[str, ...]:
    """Warn if the Durbin model lacks the lag of the constant, which the error model implies."""
    sums = durbin.layout.lag(np.ones(len(durbin.endog)))
    if np.ptp(sums) <= 5e-3 * np.abs(sums).max():  # equal, if the weights were rounded
        return ()
    basis = basis_of(durbin.exog)
    if durbin.spec.panel and durbin.spec.panel.fixed.time:
        lacking = "the lags of the time effects, which the Durbin model lacks."
    elif outside(sums, basis) and not outside(np.ones(len(sums)), basis):
        lacking = "the lag of the constant. Add W() of a column of ones to the Durbin model."
    else:
        return ()
    note = (
        "The test is approximate: the rows of the weights have unequal sums, so the error model "
        f"implies {lacking}"
    )
    warn(note)
    return (note,)


def has_common_factor(small: FitView, large: FitView) -> bool:
    """Whether the small fit can only be nested as an error model is in a Durbin model."""
    return small.spec.spatial_names == ("lambda",) and large.spec.spatial_names == ("rho",)


def restriction(small: FitView, large: FitView) -> str:
    """The null hypothesis that turns the large model into the small one; else an error."""
    rows = _shared_rows(small, large)
    _check_spatial_terms(small, large, rows)
    _check_observation_weights(small, large, rows)
    _check_offsets(small, large, rows)
    (our_names, our_exog), (their_names, their_exog) = map(_regressors, (small, large))
    ours, theirs = _within(large, our_exog[rows]), _within(large, their_exog)
    our_basis, their_basis = basis_of(ours), basis_of(theirs)
    _check_effects(small, large, our_basis.shape[1])
    if (absent := outside(ours, their_basis)).any():
        same_names = set(our_names[absent]) <= set(their_names)
        cause = "has other values (other data or weights) for" if same_names else "lacks"
        raise _not_nested(small, large, f"{cause} {some(our_names[absent])}")
    if has_common_factor(small, large):
        check_common_factor("lr_test", large)
        lags = _within(large, small.layout.lag(our_exog)[rows])
        if (absent := outside(lags, their_basis) & ~is_constant(our_exog)).any():
            raise _not_nested(small, large, f"lacks the lags of {some(our_names[absent])}")
        if small.size < large.size:
            return "the Durbin model reduces to the error model (common factor)"
    if small.size == large.size:
        raise ValueError("The two fits are of the same model, so there is no restriction to test.")
    added = their_names[outside(theirs, our_basis)].tolist()
    added += [name for name in large.spec.spatial_names if name not in small.spec.spatial_names]
    if len(added) == large.size - small.size <= 8:
        return " = ".join([*added, "0"])
    return "the restrictions that give the smaller model hold"


def _check_offsets(small: FitView, large: FitView, rows: Array) -> None:
    ours, theirs = small.spec.offset, large.spec.offset
    if ours and theirs and not np.allclose(ours()[rows], theirs(), rtol=0, atol=1e-6):
        raise _not_nested(small, large, "has another exposure or offset")


def _check_effects(small: FitView, large: FitView, rank_within: int) -> None:
    ours, theirs = small.spec, large.spec
    if ours.effects != theirs.effects and not _has_dummies_for(small, large, rank_within):
        raise ValueError(
            f"The effects differ ({ours.effects!r} and {theirs.effects!r}). Give both fits the "
            "same effects, and test those with effects_lr_test or hausman_test."
        )
    if ours.panel and theirs.panel and ours.effects == "random" and ours.error:
        needed = "kkp" if has_common_factor(small, large) else theirs.panel.error_structure
        if ours.panel.error_structure != needed:
            raise _not_nested(small, large, f"implies error_structure={needed!r}")


def _has_dummies_for(small: FitView, large: FitView, rank_within: int) -> bool:
    """OLS with a dummy for each effect is the panel model without its spatial terms."""
    panel = large.spec.panel
    if not (panel and panel.fixed) or small.spec.panel or small.spec.terms:
        return False
    layout, fixed = panel.layout, FixedEffects.on(panel.layout, panel.effects)
    return small.size - rank_within == fixed.count(layout.n_periods, layout.n_entities)


def _check_spatial_terms(small: FitView, large: FitView, rows: Array) -> None:
    """Weights are compared by their lags of an arbitrary vector."""
    probe = np.random.default_rng(0).standard_normal(len(rows))
    for ours in small.spec.terms:
        in_lag = ours is small.spec.lag or has_common_factor(small, large)
        theirs = large.spec.lag if in_lag else large.spec.error
        if theirs is None:
            raise _not_nested(small, large, f"has no {ours.name}")
        first, second = ours.lag(probe)[rows], theirs.lag(probe[rows])
        if np.abs(first - second).max() > 1e-8 * np.abs(second).max():
            raise ValueError(
                "The weights differ between the fits, or were matched to the rows differently, so "
                "the models are not nested. Use the same w, ids and standardize, or compare()."
            )


def _check_observation_weights(small: FitView, large: FitView, rows: Array) -> None:
    """Their unit does not matter."""
    ones = np.ones(len(rows))
    ours, theirs = small.whiten(ones)[rows], large.whiten(ones)
    if not (ours.all() and np.allclose(ours * theirs.sum(), theirs * ours.sum(), 1e-8, 0)):
        raise ValueError(
            "The observation weights differ between the fits, so the models are not nested. Give "
            "both the same positive weights=, or use compare()."
        )


def _not_nested(small: FitView, large: FitView, cause: str) -> ValueError:
    return ValueError(
        f"The models are not nested: {small.name} is no restriction of {large.name}, which "
        f"{cause}. Compare their AIC or BIC with compare()."
    )


def _shared_rows(small: FitView, large: FitView) -> Array:
    """For each row of the large model, the row of the small one with the same observation."""
    n = len(small.endog)
    if n != len(large.endog):
        raise ValueError(
            f"The samples differ: {small.name} has {n:,} observations and {large.name} has "
            f"{len(large.endog):,}. Drop the incomplete rows from the data, then fit both again."
        )
    tolerance = 1e-9 * np.ptp(large.endog[~np.isnan(large.endog)])

    def agree(first: Array, second: Array) -> bool:
        return np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True)

    if agree(small.endog, large.endog):
        return np.arange(n)
    for ours, theirs in zip(_row_keys(small), _row_keys(large), strict=True):
        if ours is not None and theirs is not None and ours.is_unique:
            rows = permutation_of(as_labels(theirs), as_labels(ours))
            if rows is not None and agree(small.endog[rows], large.endog):
                return rows
    if agree(np.sort(small.endog), np.sort(large.endog)):
        raise ValueError(
            "The samples have their rows in different orders, and no index to match them by. "
            "Fit both models to the same DataFrame."
        )
    what = "samples" if small.endog_name == large.endog_name else "responses"
    raise ValueError(
        f"The {what} differ: {small.endog_name!r} in {small.name} and {large.endog_name!r} in "
        f"{large.name} have different values. Fit both to the same response on the same rows."
    )


def _row_keys(fit: FitView) -> list[pd.Index | None]:
    """The caller's index, and for a spatial model each row's id or entity and period."""
    return [fit.row_labels, fit.spec.layout.row_keys() if fit.spec.layout else None]
