"""The likelihood ratio test."""

import numpy as np

from .._checks import warn
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView
from ..output.hypothesis import HypothesisTest
from .nesting import common_factor_notes, has_common_factor, restriction


def lr_test(results: Fit, other: Fit) -> HypothesisTest:
    """The likelihood ratio test between two nested fits, given in either order.

    Parameters
    ----------
    results, other : results
        Maximum likelihood fits of one response on one sample: spatial models, or statsmodels'
        ``OLS``, ``WLS`` or ``Probit``. The smaller must be a restriction of the larger, on the
        same weights. An error model counts as a restriction of the Durbin model.

    Returns
    -------
    HypothesisTest

    Raises
    ------
    ValueError
        If the samples, responses or weights differ, or the models are not nested.
    """
    fits = map(_maximized, (results, other))
    small, large = sorted(fits, key=lambda fit: (fit.size, len(fit.spec.terms)))
    if small.spec.response != large.spec.response:
        raise ValueError(
            f"The likelihoods of {small.name} and {large.name} cannot be compared: one is of a "
            f"{small.spec.response} response and the other of a {large.spec.response} one."
        )
    if small.spec.initial_periods != large.spec.initial_periods:
        raise ValueError(
            "The samples differ: the lags in time use up more periods in one fit than in the "
            "other. Use the wald_test of the larger model."
        )
    is_latent = any(fit.spec.gaps and fit.spec.gaps.is_latent for fit in (small, large))
    if is_latent and small.spec.likelihood != large.spec.likelihood:
        raise ValueError(
            "With missing='latent' lr_test needs two fits that lose the same rows to unknown "
            "values and have the same effects. Use the wald_test of the larger model."
        )
    null = restriction(small, large)
    if small.spec.likelihood != large.spec.likelihood:
        if not large.spec.panel and not small.spec.panel:
            raise ValueError(
                "The likelihoods are of different kinds, as when the censoring limits differ, so "
                "they cannot be compared. Fit both with the same options."
            )
        raise ValueError(
            "Only one of the likelihoods is of data transformed by the bias correction, so they "
            "cannot be compared. Fit the panel with bias_correction=False."
        )
    statistic = 2 * (large.llf - small.llf)
    name = f"Likelihood ratio test of {small.name} against {large.name}"
    notes = _caveats(small, large, statistic)
    return HypothesisTest._chi2(name, null, statistic, large.size - small.size, notes)


def _maximized(results: Fit) -> FitView:
    fit = view_of(results).with_data()
    if np.isnan(fit.llf):
        raise TypeError(
            f"{fit.name} has no likelihood. Use the wald_test of the larger model, or fit both by "
            "maximum likelihood."
        )
    remedy = (
        "Fit the model without spatial terms by one of those. For classes or counts, read the "
        "spatial fit's lr_nonspatial."
    )
    needs = "spatial models, OLS, WLS and Probit"
    fit.require("lr_test", needs, remedy, methods=["likelihood", "least squares"], takes_gaps=True)
    fit.refuse_reml(
        "lr_test",
        "Adjusted likelihoods cannot be compared between models. Fit both without it, or read the "
        "pvalues of the larger model.",
    )
    if fit.spec.gaps and not fit.is_maximum:
        raise ValueError(
            f"lr_test cannot take {fit.name} with {fit.spec.gaps.option}: its estimates of rho and "
            "lambda solve an adjusted score that no likelihood has. Use its wald_test."
        )
    if not fit.is_maximum:
        raise ValueError(
            f"The corrected, penalised or constrained estimates of {fit.name} do not maximise its "
            "likelihood. Use their wald_test, or fit both with bias_correction=False and without "
            "a penalty or a constraint."
        )
    if fit.has_offset:
        raise ValueError(f"{fit.name} has an offset, so lr_test cannot nest it. Leave that out.")
    return fit


def _caveats(small: FitView, large: FitView, statistic: float) -> list[str]:
    fits, notes = (small, large), []
    if statistic < -1e-6 - 1e-10 * abs(large.llf):
        notes.append(
            "The larger model has the lower likelihood, so a fit missed its maximum or is "
            "approximate. The statistic is set to zero."
        )
    if not all(fit.converged for fit in fits):
        notes.append("A fit did not converge, so do not rely on the test.")
    for note in notes:
        warn(note)
    if has_common_factor(small, large):
        notes += common_factor_notes(large)
    if noise := 2 * np.linalg.norm([fit.llf_error for fit in fits]):
        notes.append(f"Simulation gives the statistic a standard error of about {noise:.2g}.")
    if any(fit.cov_type != "nonrobust" for fit in fits):
        notes.append("The test takes no account of a robust covariance; wald_test does.")
    return notes
