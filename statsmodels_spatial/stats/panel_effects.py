"""Tests of which effects a panel needs."""

from itertools import compress

import numpy as np
from scipy import special

from .._checks import check_option, some
from ..base.specification import PanelFacts
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView
from ..data.fixed_effects import FixedEffects
from ..estimation.likelihood import covariance_from_root
from ..output.hypothesis import HypothesisTest
from ..panel.baltagi import random_likelihood
from ..panel.fixed import FixedLikelihood
from ..weights.ids import permutation_of
from .panel_inputs import best_fit, sample_of, static_facts

_RESTRICTIONS = {"twoways": ("pooled", "entity", "time")}


def effects_lr_test(results: Fit, against: str = "pooled") -> HypothesisTest:
    """The likelihood ratio test of whether the effects of a fit are needed.

    Parameters
    ----------
    results : results of ``PanelLag``, ``PanelError`` or ``PanelSARAR``
        The model is fitted again with fewer effects. Fixed effects are compared as regressions
        with dummies, whether or not the fit was corrected for bias.
    against : {"pooled", "entity", "time"}
        The effects that remain under the null hypothesis. "entity" and "time" need a two-way fit.

    Returns
    -------
    HypothesisTest
        The dummies are too many for the usual chi-squared limit, so the p-value is that of the F
        statistic with the same ratio of likelihoods. For random effects it is from an equal
        mixture of zero and chi-squared, because their variance cannot be negative.
    """
    fit = view_of(results)
    panel = static_facts("effects_lr_test", fit)
    fit.require("effects_lr_test", "a maximum likelihood fit", methods=["likelihood"])
    if panel.effects == "pooled":
        raise ValueError("A pooled fit has no effects to test. Fit the model with effects.")
    check_option("against", against, _RESTRICTIONS.get(panel.effects, ("pooled",)))
    name, names = "Likelihood ratio test for the effects", fit.spec.spatial_names
    fewer, sample = FixedEffects.named(against), sample_of(fit, panel, names)
    needs_constant = bool(panel.fixed) and not fewer
    restricted = sample_of(fit, panel, names, needs_constant)
    smaller = best_fit(FixedLikelihood(restricted, fewer, corrected=False), names)[1]
    if panel.effects == "random":
        statistic = max(2 * (fit.llf - smaller), 0.0) if fit.variance_ratio else 0.0
        pvalue = float(special.chdtrc(1, statistic)) / 2 if statistic else 1.0
        null = "the random effects have no variance"
        return HypothesisTest(name, null, statistic, pvalue, (0, 1), "chi2 mixture")
    larger = best_fit(FixedLikelihood(sample, panel.fixed, corrected=False), names)[1]
    statistic, shape = max(2 * (larger - smaller), 0.0), sample.grid.shape[:2]
    df = panel.fixed.count(*shape) - fewer.count(*shape) - needs_constant
    df_resid = int(fit.nobs - fit.size)
    f = np.expm1(statistic / fit.nobs) * df_resid / df
    tested = [
        kind
        for kind in ("entity", "time")
        if panel.effects in (kind, "twoways") and kind != against
    ]
    note = f"The p-value is that of F({df}, {df_resid}) = {f:.4g}, which the ratio implies."
    return HypothesisTest(
        name,
        f"the {' and '.join(tested)} effects are all equal",
        statistic,
        float(special.fdtrc(df, df_resid, f)),
        df,
        "likelihood ratio",
        notes=(note,),
    )


def fixed_against_random(a: FitView, b: FitView) -> HypothesisTest:
    """Hausman's test from a fit with entity effects and one with random effects, in either order.

    It compares the slopes and any rho (Mutl and Pfaffermayr 2011). The covariances, and the step
    to the within estimates, are evaluated at the random effects estimates. So the difference of
    the covariances cannot be negative, and noise in the spatial parameters does not swamp it.
    """
    fixed, random = _fixed_and_random(a, b)
    within_facts, panel = (static_facts("hausman_test", fit) for fit in (fixed, random))
    _check_same_model(fixed, random, within_facts, panel)
    sample, names = sample_of(random, panel, random.spec.spatial_names), fixed.param_names
    count = len(names) - sample.has_error
    if not count:
        raise ValueError("The fits have no slopes to compare. Add a regressor.")
    likelihood = random_likelihood(sample, panel.error_structure)
    params = random.params if sample.has_lag else likelihood.params_at(random.params[-1:])
    at = [random.param_names.index(name) for name in names]
    within, roots = likelihood.within, likelihood.information_parts(params)
    wide = covariance_from_root(roots[0][:, at])[:count]
    narrow = covariance_from_root(np.vstack(roots))[np.ix_(at[:count], at[:count])]
    whiten = np.linalg.inv(np.linalg.cholesky(wide[:, :count]))
    gains, axes = np.linalg.eigh(whiten @ (wide[:, :count] - narrow) @ whiten.T)
    gaps = axes.T @ whiten @ wide @ within.full_derivatives(params)[0][at]
    usable = gains > max(1e-8 * gains.max(), 1e-11)
    if not usable.any():
        raise ValueError(
            "The entities' means say nothing about these slopes, so fixed and random effects agree "
            "and there is nothing to test."
        )
    note = f"The entities' means bear on only {usable.sum()} of the {count} parameters."
    notes = [] if usable.all() else [note]
    return HypothesisTest._chi2(
        "Hausman test of fixed against random effects",
        "the effects are uncorrelated with the regressors, so random effects are consistent",
        np.sum(gaps[usable] ** 2 / gains[usable]),
        usable.sum(),
        notes,
    )


def _fixed_and_random(*fits: FitView) -> tuple[FitView, FitView]:
    for fit in fits:
        static_facts("hausman_test", fit)
        if fit.cov_type != "nonrobust":
            raise ValueError(
                "Hausman's test assumes that random effects are efficient, so it needs "
                f"cov_type='nonrobust', not {fit.cov_type!r}."
            )
    fixed, random = sorted(fits, key=lambda fit: fit.spec.effects == "random")
    if (fixed.spec.effects, random.spec.effects) != ("entity", "random"):
        raise ValueError(
            "hausman_test needs one fit with effects='entity' and one with effects='random', not "
            f"{some([fit.spec.effects for fit in fits])}. For time effects put C(time) in both."
        )
    return fixed, random


def _check_same_model(
    fixed: FitView, random: FitView, within: PanelFacts, between: PanelFacts
) -> None:
    if (
        fixed.spec.method != random.spec.method
        or fixed.spec.spatial_names != random.spec.spatial_names
    ):
        raise ValueError(f"The fits must be of one model, not {fixed.name} and {random.name}.")
    order = permutation_of(within.layout.entities, between.layout.entities)
    ours, theirs = sample_of(fixed, within, ()).grid, sample_of(random, between, ()).grid
    differ = ValueError("The samples differ. Fit both models to the same data.")
    if order is None or len(ours) != len(theirs):
        raise differ
    matrix = fixed.layout.weights._matrix
    gap = matrix - random.layout.weights._matrix[order][:, order]
    if abs(gap).max() > 1e-12 * abs(matrix).max():
        raise ValueError("The weights differ between the fits. Use the same w and standardize.")
    exog = theirs[..., : len(random.exog_names)]
    varying = np.ptp(exog, axis=0).max(axis=0) > 1e-12 * np.abs(exog).max(axis=(0, 1))
    if odd := set(compress(random.exog_names, varying)) ^ set(fixed.exog_names):
        raise ValueError(
            f"Only one of the fits has {some(sorted(odd))}. Give both the same regressors, apart "
            "from those that are constant over time."
        )
    columns = [*map(random.exog_names.index, fixed.exog_names), -1]
    ours, theirs = ours[..., [*range(len(fixed.exog_names)), -1]], theirs[..., columns][:, order]
    if np.any(np.abs(ours - theirs) > 1e-9 * np.abs(ours).max(axis=(0, 1))):
        raise differ
