"""Tests for spatial and cross-sectional dependence in a panel."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import check_bias_correction, counted, some, warn
from .._typing import Array
from ..base.model import SpatialModel
from ..base.statsmodels_view import view_of
from ..base.view import ModelView
from ..data.fixed_effects import FixedEffects
from ..estimation.score_forms import ScoreForms
from ..linalg.qr import r_factor
from ..output.hypothesis import HypothesisTest, HypothesisTests
from ..panel.baltagi import random_likelihood
from ..panel.fixed import FixedLikelihood
from ..panel.sample import Sample
from .panel_inputs import PanelInput, absorbed_effects, best_fit, sample_of, specified_model

_NO_EFFECTS = FixedEffects(False, False)


def panel_lm_tests(
    formula: PanelInput,
    data: Any = None,
    w: Any = None,
    *,
    bias_correction: bool = True,
    **options: Any,
) -> HypothesisTests:
    """Lagrange multiplier tests for a spatial lag and spatial errors, after pooled or within OLS.

    Parameters
    ----------
    formula : str, or a static panel model or its results
        The regression without rho and lambda. A model stands for its variables, weights and
        effects, and takes no ``data``, ``w`` or ``options``.
    data : DataFrame
        The variables, with a row for each entity and period.
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights.
    bias_correction : bool
        Allow for the observations that fixed effects use up. False gives the textbook tests,
        which reject too often when the periods are few.
    **options
        Those of ``PanelLag.from_formula``, such as ``entity``, ``time`` and ``effects``, which is
        "entity" (the default), "time", "twoways" or "pooled".

    Returns
    -------
    HypothesisTests
        ``lag``, ``error``, ``robust_lag``, ``robust_error`` and ``sarma``.

    References
    ----------
    Debarsy, N. and Ertur, C. (2010). Testing for spatial autocorrelation in a fixed effects panel
    data model. *Regional Science and Urban Economics* 40, 453-470.
    """
    check_bias_correction(bias_correction)
    view, panel = specified_model("panel_lm_tests", formula, data, w, options)
    if panel.effects == "random":
        raise ValueError(
            "panel_lm_tests takes fixed or no effects. With random effects, effects='entity' is "
            "still valid; or use baltagi_song_koh_tests."
        )
    sample = sample_of(view, panel, ("rho", "lambda"))
    likelihood = FixedLikelihood(
        sample, panel.fixed, bias_correction, absorbed_effects(view, panel)
    )
    params = likelihood.params_at(np.zeros(2))
    score = likelihood.derivatives(params)[0][-2:]
    root = r_factor(likelihood.information_root(params))[-2:, -2:]
    information = root.T @ root
    plain = score**2 / np.diag(information)
    statistics = {"lag": (plain[0], "rho = 0"), "error": (plain[1], "lambda = 0")}
    notes = []
    if root[1, 1] ** 2 > 1e-10 * information[1, 1]:
        joint = np.sum(np.linalg.solve(root.T, score) ** 2)
        statistics |= {
            "robust_lag": (joint - plain[1], "rho = 0, even if lambda is a little off zero"),
            "robust_error": (joint - plain[0], "lambda = 0, even if rho is a little off zero"),
            "sarma": (joint, "rho = lambda = 0"),
        }
    else:
        notes.append(
            "These regressors cannot tell a spatial lag from spatial errors, so the robust and "
            "joint tests are left out."
        )
        warn(notes[0])
    tests = {
        key: HypothesisTest._chi2(f"Panel LM test ({key})", null, value, 1 + (key == "sarma"))
        for key, (value, null) in statistics.items()
    }
    return HypothesisTests(f"Panel LM tests, effects: {panel.effects}", tests, notes)


def baltagi_song_koh_tests(
    formula: PanelInput, data: Any = None, w: Any = None, **options: Any
) -> HypothesisTests:
    """Lagrange multiplier tests for random entity effects and spatial errors.

    Parameters
    ----------
    formula, data, w, **options
        As in ``panel_lm_tests``, but without ``effects``. A model must have random or no effects.

    Returns
    -------
    HypothesisTests
        ``joint``; the marginal tests ``effects`` and ``error``, each assuming that the other is
        absent; and ``conditional_effects`` and ``conditional_error``, each allowing for the other.
        A variance cannot be negative, so the tests for effects are one-sided.

    References
    ----------
    Baltagi, B. H., Song, S. H. and Koh, W. (2003). Testing panel data regression models with
    spatial error correlation. *Journal of Econometrics* 117, 123-150.
    """
    if isinstance(formula, str):
        options = {"effects": "random", **options}
    view, panel = specified_model("baltagi_song_koh_tests", formula, data, w, options)
    if panel.fixed or absorbed_effects(view, panel).entity:
        raise ValueError(
            "baltagi_song_koh_tests is for random effects, so it needs effects='random' or "
            "'pooled'. With fixed effects use panel_lm_tests."
        )
    sample = sample_of(view, panel, ("lambda",))
    pooled = FixedLikelihood(sample, _NO_EFFECTS, corrected=False)
    least_squares = pooled.params_at(np.zeros(1))
    effects = _effects_z(sample, least_squares)
    error = _error_z(sample, least_squares, 0.0)
    joint = max(effects, 0) ** 2 + error**2
    pvalue = float(special.chdtrc([1, 2], joint).mean())
    random = random_likelihood(sample, "kkp")
    params = random.params_at(np.zeros(1))
    name, no_effects = "Baltagi-Song-Koh test", "the effects have no variance"

    def one_sided(null: str, z: float) -> HypothesisTest:
        return HypothesisTest(name, null, z, float(special.ndtr(-z)), None, "normal, one-sided")

    tests = {
        "joint": HypothesisTest(
            name, f"{no_effects} and lambda = 0", joint, pvalue, (1, 2), "chi2 mixture"
        ),
        "effects": one_sided(f"{no_effects}, assuming lambda = 0", effects),
        "error": HypothesisTest._normal(name, "lambda = 0, assuming no effects", error),
        "conditional_effects": one_sided(
            f"{no_effects}, whatever lambda", _effects_z(sample, best_fit(pooled, ("lambda",))[0])
        ),
        "conditional_error": HypothesisTest._normal(
            name,
            "lambda = 0, whatever the effects",
            _error_z(sample, params, random.variance_ratio(params)),
        ),
    }
    return HypothesisTests(name + "s", tests)


def _error_z(sample: Sample, params: Array, ratio: float) -> float:
    """The standardised score of lambda at zero, given the variance ratio."""
    resid, periods, w = sample.residuals(params), sample.n_periods, sample.error.matrix
    weight = 1 / (1 + periods * ratio)
    weighted = resid - (1 - weight) * resid.mean(axis=0)
    score = np.sum(weighted * sample.error_lag(weighted)) / np.mean(weighted * resid)
    return float(score / np.sqrt((periods - 1 + weight**2) * w.multiply(w + w.T).sum()))


def _effects_z(sample: Sample, params: Array) -> float:
    """The standardised score of the variance ratio at zero, given lambda."""
    lam, periods, n = sample.lam(params), sample.n_periods, sample.n_entities
    w = sample.error.matrix
    resid = sample.filter(lam, sample.residuals(params))
    sums = resid.sum(axis=0)
    spread = lam**2 * (w.T @ w) - lam * (w + w.T)  # B'B - I
    trace = n + spread.trace()
    score = np.sum((sums - lam * (w.T @ sums)) ** 2) / np.mean(resid**2) - periods * trace
    # Twice the information over T, for the log of the variance, lambda and the ratio.
    own = periods * (2 * trace - n + spread.multiply(spread).sum())
    cross, nuisance = np.array([trace]), np.array([[n]])
    if lam:
        forms = ScoreForms(sample.operators, np.array([lam]))
        slope, curvature = 2 * forms.traces()[0], 2 * forms.trace_products()[0, 0]
        cross = np.append(cross, -2 * lam * np.sum(w.data**2))
        nuisance = np.array([[n, slope], [slope, curvature]])
    return float(score / np.sqrt(2 * periods * (own - cross @ np.linalg.solve(nuisance, cross))))


def pesaran_cd_test(
    formula: PanelInput, data: Any = None, w: Any = None, **options: Any
) -> HypothesisTest:
    """Pesaran's test for correlation between the residuals of different entities.

    Parameters
    ----------
    formula : str, or the results of a panel model
        Results stand for their innovations, and a formula for its pooled or within residuals.
    data, w, **options
        With a formula, as in ``panel_lm_tests``. The weights serve only to check the entities and
        for any ``W()`` terms.

    Returns
    -------
    HypothesisTest
        The statistic is the published one. Its p-value allows for the variance T / (T - 1) that it
        has because each entity's mean is removed.

    References
    ----------
    Pesaran, M. H. (2021). General diagnostic tests for cross-sectional dependence in panels.
    *Empirical Economics* 60, 13-50.
    """
    alone = data is None and w is None and not options
    view: ModelView
    fit = view_of(formula) if alone and not isinstance(formula, str | SpatialModel) else None
    if fit and fit.spec.panel:
        fit.refuse_gaps("pesaran_cd_test", unless_complete=True)
        view, panel = fit, fit.spec.panel
        grid = panel.fitted_grid(fit.with_data().resid)
    else:
        view, panel = specified_model("pesaran_cd_test", formula, data, w, options)
        sample, fixed = sample_of(view, panel, ("rho",)), panel.fixed
        params = FixedLikelihood(sample, fixed, corrected=False).params_at(np.zeros(1))
        grid = fixed.remove(sample.residuals(params))
    grid = grid - grid.mean(axis=0)
    lengths = np.linalg.norm(grid, axis=0)
    flat = lengths <= 1e-10 * lengths.max()
    notes = []
    if flat.any():
        count = counted(int(flat.sum()), "entity", "entities")
        notes.append(
            f"Left out {count} with constant residuals: {some(panel.layout.entities[flat])}."
        )
    if absorbed_effects(view, panel).time:
        notes.append(
            "Time effects make each period's residuals sum to zero, which drives the statistic "
            "towards -sqrt(T / 2) whatever the dependence. Test a fit without them."
        )
    for note in notes:
        warn(note)
    unit = grid[:, ~flat] / lengths[~flat]
    periods, n = unit.shape
    statistic = (np.sum(unit.sum(axis=1) ** 2) - n) * np.sqrt(periods / (2 * n * (n - 1)))
    pvalue = 2 * special.ndtr(-abs(statistic) * np.sqrt((periods - 1) / periods))
    null = "the errors of different entities are uncorrelated"
    return HypothesisTest(
        "Pesaran's CD test", null, float(statistic), float(pvalue), notes=tuple(notes)
    )
