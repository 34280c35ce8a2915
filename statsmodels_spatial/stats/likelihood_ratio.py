"""The likelihood ratio test."""

from typing import Any

import numpy as np

from .._checks import warn
from .._compat import unwrap
from ..base.model import SpatialModel
from ..output.hypothesis import HypothesisTest
from .fitted import model_with_data
from .kinds import (
    common_factor_notes,
    initial_periods,
    is_binary,
    is_least_squares,
    likelihood_kind,
    log_likelihood,
)
from .nesting import Fit, has_common_factor, restriction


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
    small, large = sorted(map(_maximized, (results, other)), key=lambda f: (f.size, len(f.spatial)))
    if is_binary(small.model) != is_binary(large.model):
        raise ValueError(
            f"The likelihoods of {small.name} and {large.name} cannot be compared: one is of a "
            "binary response and the other of a continuous one."
        )
    if initial_periods(small.model) != initial_periods(large.model):
        raise ValueError(
            "The samples differ: the lags in time use up more periods in one fit than in the "
            "other. Use the wald_test of the larger model."
        )
    null = restriction(small, large)
    if likelihood_kind(small.results) != likelihood_kind(large.results):
        raise ValueError(
            "Only one of the likelihoods is of data transformed by the bias correction, so they "
            "cannot be compared. Fit the panel with bias_correction=False."
        )
    statistic = 2 * (large.results.llf - small.results.llf)
    name = f"Likelihood ratio test of {small.name} against {large.name}"
    notes = _caveats(small, large, statistic)
    return HypothesisTest._chi2(name, null, statistic, large.size - small.size, notes)


def _maximized(results: Any) -> Fit:
    model = model_with_data(results)
    name = type(model).__name__
    if np.isnan(log_likelihood(results)):
        raise TypeError(
            f"{name} has no likelihood. Use the wald_test of the larger model, or fit both by "
            "maximum likelihood."
        )
    if not (isinstance(model, SpatialModel) or is_least_squares(results) or name == "Probit"):
        raise TypeError(
            f"lr_test takes spatial models, OLS and Probit, not {name}. Fit the model without "
            "spatial terms by one of those two."
        )
    if initial_periods(model) and unwrap(results)._fit_options["bias_correction"]:
        raise ValueError(
            "The corrected estimates of a dynamic panel do not maximise its likelihood. Use their "
            "wald_test, or fit both with bias_correction=False."
        )
    return Fit(results)


def _caveats(small: Fit, large: Fit, statistic: float) -> list[str]:
    fits, notes = (small.results, large.results), []
    if statistic < -1e-6 - 1e-10 * abs(large.results.llf):
        notes.append(
            "The larger model has the lower likelihood, so a fit missed its maximum or is "
            "approximate. The statistic is set to zero."
        )
    if not all(getattr(fit, "converged", True) for fit in fits):
        notes.append("A fit did not converge, so do not rely on the test.")
    for note in notes:
        warn(note)
    if has_common_factor(small, large):
        notes += common_factor_notes(large.model)
    if noise := 2 * np.linalg.norm([getattr(fit, "llf_se", 0.0) for fit in fits]):
        notes.append(f"Simulation gives the statistic a standard error of about {noise:.2g}.")
    if any(fit.cov_type != "nonrobust" for fit in fits):
        notes.append("The test takes no account of a robust covariance; wald_test does.")
    return notes
