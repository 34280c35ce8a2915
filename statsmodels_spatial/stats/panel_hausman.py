"""Hausman's test of fixed against random effects."""

from itertools import compress

import numpy as np

from .._checks import some
from .._typing import Array
from ..base.specification import PanelFacts
from ..base.view import FitView
from ..data.fixed_effects import FixedEffects, as_rows
from ..estimation.likelihood import covariance_from_root
from ..linalg.projection import basis_of, residuals
from ..output.hypothesis import HypothesisTest
from ..panel.baltagi import random_likelihood
from ..panel.sample import Sample
from ..weights.ids import permutation_of
from .panel_inputs import absorbed_effects, best_fit, sample_of, static_facts

_ENTITY = FixedEffects.named("entity")


def fixed_against_random(a: FitView, b: FitView) -> HypothesisTest:
    """The test from a fit with entity or two-way effects and one with random effects.

    It compares the slopes and any rho (Mutl and Pfaffermayr 2011). The expected informations, and
    the step to the within estimates, are evaluated at the random effects estimates. So the
    difference of the covariances cannot be negative, and noise in the spatial parameters does not
    swamp it.
    """
    fixed, random, effects = _fixed_and_random(a, b)
    within_facts, panel = (static_facts("hausman_test", fit) for fit in (fixed, random))
    slopes = _shared_slopes(fixed, random, within_facts, panel, effects)
    if random.spec.method == "least squares" or (
        random.spec.method == "moments" and random.spec.lag
    ):
        if effects.time and not absorbed_effects(random, panel).time:
            raise ValueError(
                "Only the fit with fixed effects has time effects. Add a dummy for each period, "
                "such as C(year), to the formula of the one with random effects."
            )
        return _contrast(fixed, random, [random.exog_names[at] for at in slopes])
    names, notes = random.spec.spatial_names, []
    sample = sample_of(random, panel, names)
    count = len(slopes) + sample.has_lag
    if not count:
        raise ValueError("The fits have no slopes to compare. Add a regressor.")
    if effects.time and not absorbed_effects(random, panel).time:
        sample, slopes = _with_time_dummies(sample, slopes, names), list(range(len(slopes)))
        likelihood = random_likelihood(sample, panel.error_structure)
        params = best_fit(likelihood, names)[0]
        notes.append("The random effects model was fitted again, with a dummy for each period.")
    else:
        likelihood = random_likelihood(sample, panel.error_structure)
        params = random.params if sample.has_lag else likelihood.params_at(random.params[-1:])
    at, roots = [*slopes, *range(sample.k, len(params))], likelihood.information_parts(params)
    # The dummies of periods are partialled out. The fit has made their within score zero.
    dummies = np.setdiff1d(np.flatnonzero(~_ENTITY.absorbs(sample.grid[..., : sample.k])), slopes)
    wide = covariance_from_root(residuals(roots[0][:, at], basis_of(roots[0][:, dummies])))[:count]
    narrow = covariance_from_root(np.vstack(roots))[np.ix_(at[:count], at[:count])]
    step = wide @ likelihood.within.full_derivatives(params)[0][at]
    return _test(step, wide[:, :count], narrow, notes)


def _contrast(fixed: FitView, random: FitView, slopes: list[str]) -> HypothesisTest:
    """The usual form, for fits that take the variance and any lambda from the same within step."""
    names = [*slopes, "rho"] if random.spec.lag else slopes
    if not names:
        raise ValueError("The fits have no slopes to compare. Add a regressor.")
    first_steps = [[fit.scale, fit.params[-1] * bool(fit.spec.error)] for fit in (fixed, random)]
    if not np.allclose(first_steps[0], first_steps[1], rtol=1e-6, atol=0):
        raise ValueError(
            "The fits do not start from the same regression within entities. Give both the same "
            "endogenous=, instruments= and w_lags=, and leave moments='initial'."
        )
    ours, theirs = ([fit.param_names.index(name) for name in names] for fit in (fixed, random))
    wide, narrow = fixed.cov[np.ix_(ours, ours)], random.cov[np.ix_(theirs, theirs)]
    return _test(fixed.params[ours] - random.params[theirs], wide, narrow, [])


def _test(difference: Array, wide: Array, narrow: Array, notes: list[str]) -> HypothesisTest:
    """From the covariances with fixed effects and with random ones."""
    whiten, count = np.linalg.inv(np.linalg.cholesky(wide)), len(wide)
    gains, axes = np.linalg.eigh(whiten @ (wide - narrow) @ whiten.T)
    gaps = axes.T @ whiten @ difference
    usable = gains > max(1e-8 * gains.max(), 1e-11)
    if not usable.any():
        raise ValueError(
            "The entities' means say nothing about these slopes, so fixed and random effects agree "
            "and there is nothing to test."
        )
    if not usable.all():
        notes.append(f"The entities' means bear on only {usable.sum()} of the {count} parameters.")
    return HypothesisTest._chi2(
        "Hausman test of fixed against random effects",
        "the effects are uncorrelated with the regressors, so random effects are consistent",
        np.sum(gaps[usable] ** 2 / gains[usable]),
        usable.sum(),
        notes,
    )


def _with_time_dummies(sample: Sample, slopes: list[int], names: tuple[str, ...]) -> Sample:
    """The columns ``slopes``, the dummies, and whatever the other columns add to those."""
    exog, shape = sample.grid[..., : sample.k], (sample.n_periods, sample.n_entities, -1)
    dummies = np.repeat(np.eye(sample.n_periods), sample.n_entities, axis=0)
    others = basis_of(as_rows(np.delete(exog, slopes, axis=2)), dummies / sample.n_entities**0.5)
    columns = np.hstack([as_rows(exog[..., slopes]), dummies, others]).reshape(shape)
    return Sample(columns, sample.grid[..., -1], sample.operator, names, sample.error)


def _fixed_and_random(*fits: FitView) -> tuple[FitView, FitView, FixedEffects]:
    """The two fits, and the effects of the first, with any that it has as dummies."""
    for fit in fits:
        static_facts("hausman_test", fit)
        if fit.cov_type not in ("nonrobust", "observed"):
            raise ValueError(
                "Hausman's test assumes that random effects are efficient, so it needs "
                f"cov_type='nonrobust', not {fit.cov_type!r}."
            )
    fixed, random = sorted(fits, key=lambda fit: fit.spec.effects == "random")
    panel = static_facts("hausman_test", fixed)
    effects = absorbed_effects(fixed, panel)
    if not effects.entity or panel.effects == "random" or random.spec.effects != "random":
        raise ValueError(
            "hausman_test needs one fit with effects='entity' or 'twoways' and one with "
            f"effects='random', not {some([fit.spec.effects for fit in fits])}."
        )
    return fixed, random, effects


def _shared_slopes(
    fixed: FitView, random: FitView, within: PanelFacts, between: PanelFacts, effects: FixedEffects
) -> list[int]:
    """The columns of ``random`` that ``effects`` leave, once the fits are known to be alike."""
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
    for first, second in zip(fixed.spec.terms, random.spec.terms, strict=True):
        matrix = first.weights._matrix
        if abs(matrix - second.weights._matrix[order][:, order]).max() > 1e-12 * abs(matrix).max():
            raise ValueError("The weights differ between the fits. Use the same w and standardize.")

    def left(fit: FitView, grid: Array) -> list[str]:
        return list(compress(fit.exog_names, ~effects.absorbs(grid[..., :-1])))

    names = left(fixed, ours)
    if odd := set(left(random, theirs)) ^ set(names):
        raise ValueError(
            f"Only one of the fits has {some(sorted(odd))}. Give both the same regressors, apart "
            "from those that the fixed effects absorb."
        )
    slopes = [random.exog_names.index(name) for name in names]
    ours = ours[..., [*map(fixed.exog_names.index, names), -1]]
    theirs = theirs[..., [*slopes, -1]][:, order]
    if np.any(np.abs(ours - theirs) > 1e-9 * np.abs(ours).max(axis=(0, 1))):
        raise differ
    return slopes
