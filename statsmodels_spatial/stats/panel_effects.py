"""Tests of which effects a panel needs."""

from itertools import compress
from typing import Any

import numpy as np
from scipy import special

from .._checks import check_option, some
from .._compat import unwrap
from ..data.fixed_effects import FixedEffects
from ..estimation.likelihood import covariance_from_root
from ..output.hypothesis import HypothesisTest
from ..panel.baltagi import random_likelihood
from ..panel.fixed import FixedLikelihood
from ..panel.ml import PanelMLResults
from ..panel.model import PanelModel
from ..panel.results import PanelResults
from ..weights.ids import permutation_of
from .panel_inputs import best_fit, static_model

_RESTRICTIONS = {"twoways": ("pooled", "entity", "time")}


def effects_lr_test(results: Any, against: str = "pooled") -> HypothesisTest:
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
    model, fit = static_model("effects_lr_test", results), unwrap(results)
    if not isinstance(fit, PanelMLResults):
        raise TypeError("effects_lr_test needs the results of a maximum likelihood fit.")
    if model.effects == "pooled":
        raise ValueError("A pooled fit has no effects to test. Fit the model with effects.")
    check_option("against", against, _RESTRICTIONS.get(model.effects, ("pooled",)))
    name, names = "Likelihood ratio test for the effects", model._spatial_names
    fewer, sample = FixedEffects.named(against), model._sample
    needs_constant = bool(model._fixed) and not fewer
    restricted = model._sample_with(names, needs_constant)
    smaller = best_fit(FixedLikelihood(restricted, fewer, corrected=False), names)[1]
    if model.effects == "random":
        statistic = max(2 * (fit.llf - smaller), 0.0) if fit._ratio else 0.0
        pvalue = float(special.chdtrc(1, statistic)) / 2 if statistic else 1.0
        null = "the random effects have no variance"
        return HypothesisTest(name, null, statistic, pvalue, (0, 1), "chi2 mixture")
    larger = best_fit(FixedLikelihood(sample, model._fixed, corrected=False), names)[1]
    statistic, shape = max(2 * (larger - smaller), 0.0), sample.grid.shape[:2]
    df = model._fixed.count(*shape) - fewer.count(*shape) - needs_constant
    f = np.expm1(statistic / model.nobs) * model.df_resid / df
    tested = [k for k in ("entity", "time") if getattr(model._fixed, k) and k != against]
    note = f"The p-value is that of F({df}, {model.df_resid}) = {f:.4g}, which the ratio implies."
    return HypothesisTest(
        name,
        f"the {' and '.join(tested)} effects are all equal",
        statistic,
        float(special.fdtrc(df, model.df_resid, f)),
        df,
        "likelihood ratio",
        notes=(note,),
    )


def fixed_against_random(a: Any, b: Any) -> HypothesisTest:
    """Hausman's test from a fit with entity effects and one with random effects, in either order.

    It compares the slopes and any rho (Mutl and Pfaffermayr 2011). The covariances, and the step
    to the within estimates, are evaluated at the random effects estimates. So the difference of
    the covariances cannot be negative, and noise in the spatial parameters does not swamp it.
    """
    fixed, random = _fixed_and_random(unwrap(a), unwrap(b))
    sample, names = random.model._sample, fixed.model.data.param_names
    count = len(names) - sample.has_error
    if not count:
        raise ValueError("The fits have no slopes to compare. Add a regressor.")
    likelihood = random_likelihood(sample, random.model.error_structure)
    params = random.params if sample.has_lag else likelihood.params_at(random.params[-1:])
    at = [random.model.data.param_names.index(name) for name in names]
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


def _fixed_and_random(*fits: Any) -> tuple[PanelResults, PanelResults]:
    for fit in fits:
        static_model("hausman_test", fit)
        if not isinstance(fit, PanelResults):
            raise TypeError("hausman_test needs results. Call fit() on both models.")
        if fit.cov_type != "nonrobust":
            raise ValueError(
                "Hausman's test assumes that random effects are efficient, so it needs "
                f"cov_type='nonrobust', not {fit.cov_type!r}."
            )
    fixed, random = sorted(fits, key=lambda fit: fit.model.effects == "random")
    if (fixed.model.effects, random.model.effects) != ("entity", "random"):
        raise ValueError(
            "hausman_test needs one fit with effects='entity' and one with effects='random', not "
            f"{some([fit.model.effects for fit in fits])}. For time effects put C(time) in both."
        )
    _check_same_model(fixed.model, random.model)
    return fixed, random


def _check_same_model(fixed: PanelModel, random: PanelModel) -> None:
    if type(fixed) is not type(random):
        raise ValueError(
            f"The fits must be of one model, not {type(fixed).__name__} and "
            f"{type(random).__name__}."
        )
    order = permutation_of(fixed._layout.entities, random._layout.entities)
    ours, theirs = fixed._sample.grid, random._sample.grid
    differ = ValueError("The samples differ. Fit both models to the same data.")
    if order is None or len(ours) != len(theirs):
        raise differ
    if (
        abs(fixed.w._matrix - random.w._matrix[order][:, order]).max()
        > 1e-12 * abs(fixed.w._matrix).max()
    ):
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
