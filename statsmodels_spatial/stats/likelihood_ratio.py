"""The likelihood ratio test, and the check that one fit is a restriction of another."""

from typing import Any

import numpy as np

from .._checks import some, warn
from .._compat import unwrap
from .._typing import Array
from ..base.hypothesis import HypothesisTest
from ..base.model import SpatialModel
from ..base.regressors import is_constant
from ..weights.core import Weights
from ..weights.ids import as_labels, permutation_of
from .fitted import model_with_data
from .kinds import (
    is_least_squares,
    is_panel,
    likelihood_kind,
    log_likelihood,
    spatial_parameters,
)
from .projection import basis_of, outside


class _Fit:
    """What the test needs of a fit."""

    def __init__(self, results: Any) -> None:
        self.model = model = model_with_data(results)
        self.results, self.name = unwrap(results), type(model).__name__
        self.llf = log_likelihood(results)
        if np.isnan(self.llf):
            raise TypeError(
                f"{self.name} has no likelihood. Use the wald_test of the larger model, or fit "
                "both by maximum likelihood."
            )
        if not (
            isinstance(model, SpatialModel) or is_least_squares(results) or self.name == "Probit"
        ):
            raise TypeError(
                f"lr_test takes spatial models, OLS and Probit, not {self.name}. Fit the model "
                "without spatial terms by one of those two."
            )
        self.spatial = spatial_parameters(model)
        self.basis = basis_of(model.exog)
        self.size = self.basis.shape[1] + len(self.spatial)

    def weights(self, parameter: str) -> Weights:
        own = getattr(self.model, "w_error", None) if parameter == "lambda" else None
        return own or self.model.w


def lr_test(results: Any, other: Any) -> HypothesisTest:
    """The likelihood ratio test between two nested fits, given in either order.

    Parameters
    ----------
    results, other : results
        Maximum likelihood fits of one response on one sample: spatial models, or statsmodels'
        ``OLS`` or ``Probit``. The smaller must be a restriction of the larger, on the same
        weights. An error model counts as a restriction of the Durbin model.

    Returns
    -------
    HypothesisTest

    Raises
    ------
    ValueError
        If the samples, responses or weights differ, or the models are not nested.
    """
    small, large = sorted((_Fit(results), _Fit(other)), key=lambda f: (f.size, len(f.spatial)))
    _check_same_kind(small, large)
    rows = _shared_rows(small, large)
    null = _restrictions(small, large, rows)
    statistic = 2 * (large.llf - small.llf)
    notes = _caveats(small, large, statistic)
    name = f"Likelihood ratio test of {small.name} against {large.name}"
    return HypothesisTest._chi2(name, null, statistic, large.size - small.size, notes=notes)


def _check_same_kind(small: _Fit, large: _Fit) -> None:
    if likelihood_kind(small.results) != likelihood_kind(large.results):
        raise ValueError(
            f"The likelihoods of {small.name} and {large.name} cannot be compared: one is of a "
            "binary response and the other of a continuous one."
        )


def _shared_rows(small: _Fit, large: _Fit) -> Array:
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
    """The caller's index and the ids of the weights, where there is one for each row."""
    has_ids = isinstance(model, SpatialModel) and not is_panel(model)
    return [model.data.row_labels, model.w.ids if has_ids else None]


def _same_weights(small: _Fit, ours: str, large: _Fit, theirs: str, rows: Array) -> bool:
    """Whether the weights of two spatial parameters give the same lags of an arbitrary vector."""
    probe = np.random.default_rng(0).standard_normal(len(rows))
    first = small.model._layout.lag(probe, small.weights(ours))[rows]
    second = large.model._layout.lag(probe[rows], large.weights(theirs))
    return bool(np.abs(first - second).max() <= 1e-8 * np.abs(second).max())


def _restrictions(small: _Fit, large: _Fit, rows: Array) -> str:
    """The null hypothesis that turns the large model into the small one."""
    common_factor = small.spatial == ("lambda",) and large.spatial == ("rho",)
    pairs = [("lambda", "rho")] if common_factor else [(name, name) for name in small.spatial]
    for ours, theirs in pairs:
        if theirs not in large.spatial:
            raise _not_nested(small, large, f"has no {ours}")
        if not _same_weights(small, ours, large, theirs, rows):
            raise ValueError(
                "The weights differ between the fits, or were matched to the rows differently, so "
                "the models are not nested. Use the same w, ids and standardize, or compare()."
            )
    names, exog = np.array(small.model.exog_names, dtype=object), small.model.exog
    if (absent := outside(exog[rows], large.basis)).any():
        renamed = set(names[absent]) <= set(large.model.exog_names)
        cause = "has other values (other data or weights) for" if renamed else "lacks"
        raise _not_nested(small, large, f"{cause} {some(names[absent])}")
    if common_factor:
        _check_has_lags(small, large, rows)
    if small.size == large.size:
        raise ValueError("The two fits are of the same model, so there is no restriction to test.")
    if common_factor:
        return "the Durbin model reduces to the error model (common factor)"
    added = np.array(large.model.exog_names, dtype=object)
    added = added[outside(large.model.exog, small.basis[rows])].tolist()
    added += [name for name in large.spatial if name not in small.spatial]
    if len(added) == large.size - small.size <= 8:
        return " = ".join([*added, "0"])
    return "the restrictions that give the smaller model hold"


def _check_has_lags(error: _Fit, durbin: _Fit, rows: Array) -> None:
    exog = error.model.exog
    absent = outside(error.model._layout.lag(exog)[rows], durbin.basis)
    if (varying := absent & ~is_constant(exog)).any():
        names = np.array(error.model.exog_names)[varying]
        raise _not_nested(error, durbin, f"lacks the spatial lags of {some(names)}")
    if absent.any():
        cause = (
            "lacks the lag of the constant, which counts when the rows of the weights have "
            "unequal sums (add W() of a column of ones)"
        )
        raise _not_nested(error, durbin, cause)


def _not_nested(small: _Fit, large: _Fit, cause: str) -> ValueError:
    return ValueError(
        f"The models are not nested: {small.name} is no restriction of {large.name}, which "
        f"{cause}. Compare their AIC or BIC with compare()."
    )


def _caveats(small: _Fit, large: _Fit, statistic: float) -> list[str]:
    notes = []
    if statistic < -1e-6 - 1e-10 * abs(large.llf):
        notes.append(
            "The larger model has the lower likelihood, so a fit missed its maximum or is "
            "approximate. The statistic is set to zero."
        )
    if not all(getattr(fit.results, "converged", True) for fit in (small, large)):
        notes.append("A fit did not converge, so do not rely on the test.")
    for note in notes:
        warn(note)
    if any(fit.results.cov_type.startswith(("HC", "HAC", "cluster")) for fit in (small, large)):
        notes.append("The test takes no account of a robust covariance; wald_test does.")
    return notes
