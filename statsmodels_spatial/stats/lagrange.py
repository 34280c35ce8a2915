"""Lagrange multiplier tests for the spatial terms that a fitted model leaves out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import check_alpha, warn
from .._typing import Array, Sparse
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView
from ..data.regressors import is_constant
from ..estimation.likelihood import covariance_from_root
from ..estimation.profile import ProfileLikelihood
from ..estimation.weighted_forms import score_forms
from ..linalg.operator import Operator
from ..linalg.projection import basis_of, explained, outside, residuals
from ..output.hypothesis import HypothesisTest, HypothesisTests
from ..weights.core import Weights
from .fitted import matched_weights
from .least_squares import least_squares, redirected

_LABELS = {
    "lag": ("LM test for a spatial lag", "rho = 0"),
    "error": ("LM test for spatial errors", "lambda = 0"),
    "robust_lag": ("Robust LM test for a spatial lag", "rho = 0, allowing for spatial errors"),
    "robust_error": ("Robust LM test for spatial errors", "lambda = 0, allowing for a spatial lag"),
    "sarma": ("LM test for a spatial lag and spatial errors", "rho = lambda = 0"),
    "wx": ("LM test for WX", "WX has no effect"),
    "robust_wx": ("Robust LM test for WX", "WX has no effect, allowing for a spatial lag"),
    "robust_lag_wx": ("LM test for a spatial lag, robust to WX", "rho = 0, allowing for WX"),
    "durbin": ("LM test for the Durbin model", "rho = 0 and WX has no effect"),
    "durbin_error": ("LM test for the Durbin error model", "lambda = 0 and WX has no effect"),
}
_DESCRIPTIONS = {None: "the model as fitted", "lag": "a spatial lag", "error": "spatial errors"}
_MODELS = {None: "OLS", "lag": "SpatialLag", "error": "SpatialError"}
_MODELS_WITH_WX = {None: "SLX", "lag": "SpatialDurbin", "error": "SpatialDurbinError"}
_INDISTINCT = (
    "With these regressors a spatial lag cannot be told from spatial errors, so the robust tests "
    "and sarma are not defined (NaN). Add a regressor to tell them apart."
)


class LMTests(HypothesisTests):
    """The result of ``lm_tests``: its tests by name, and the model that they point to.

    Attributes
    ----------
    suggested : str
        The name of the model class that the decision rule points to.
    """

    def __init__(
        self, tests: Mapping[str, HypothesisTest], suggested: str, notes: Sequence[str]
    ) -> None:
        super().__init__("Lagrange multiplier tests for spatial dependence", tests, notes)
        self.suggested = suggested


def lm_tests(
    results: Fit,
    w: Any = None,
    *,
    ids: Any = None,
    standardize: str | None = "auto",
    alpha: float = 0.05,
) -> LMTests:
    """Test a least squares fit for a spatial lag, spatial errors and lagged regressors (WX).

    Parameters
    ----------
    results : results of statsmodels' OLS or WLS, or of SLX
        With observation weights the tests are against the models that have the same ``weights=``.
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights. For ``SLX`` the default is the model's own.
    ids : str, array_like or False, optional
        The id of each row, or for a fit from a formula the name of their column. False matches
        by position.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``, as in the models.
    alpha : float
        The significance level of the decision rule.

    Returns
    -------
    LMTests
        ``lag``, ``error``, ``robust_lag``, ``robust_error`` and ``sarma``; then, if any regressor
        is left to lag, ``wx``, ``robust_wx``, ``robust_lag_wx``, ``durbin`` and ``durbin_error``.

    References
    ----------
    Anselin, L., Bera, A. K., Florax, R. and Yoon, M. J. (1996). Simple diagnostic tests for
    spatial dependence. *Regional Science and Urban Economics* 26, 77-104.

    Koley, M. and Bera, A. K. (2024). To use, or not to use the spatial Durbin model? That is the
    question. *Spatial Economic Analysis* 19, 30-56.
    """
    check_alpha(alpha)
    fit = view_of(results)
    basis, resid = least_squares("lm_tests", fit)
    matrix = matched_weights(fit, w, ids, standardize)._matrix
    is_lag = np.array([name in fit.spec.spatial_lags for name in fit.exog_names])
    lags = matrix @ fit.exog[:, ~is_lag & ~is_constant(fit.exog)]
    wx_basis = basis_of(fit.whiten(lags), basis)
    statistics = _statistics(_whitened(fit, matrix), fit.whiten(fit.endog), resid, basis, wx_basis)
    tests = {key: HypothesisTest._chi2(*_LABELS[key], *found) for key, found in statistics.items()}

    choice, reason = _decide(tests, alpha)
    suggested = (_MODELS_WITH_WX if is_lag.any() else _MODELS)[choice]
    if suggested == "OLS" and fit.root_weights is not None:
        suggested = "WLS"
    rule = f"At the {100 * alpha:g}% level the usual decision rule points to"
    notes = [f"{rule} {_DESCRIPTIONS[choice]}: {suggested}. {reason}"]
    wx_test = "robust_wx" if choice == "lag" else "wx"
    if wx_test in tests and tests[wx_test].pvalue < alpha:
        notes.append(f"The test {wx_test} rejects, so consider {_MODELS_WITH_WX[choice]} as well.")
    if fit.cov_type != "nonrobust":
        notes.append(f"The tests assume errors of equal variance; they ignore {fit.cov_type}.")
    return LMTests(tests, suggested, notes)


def _whitened(fit: FitView, matrix: Sparse) -> Sparse:
    """The matrix that lags whitened variables."""
    if (root := fit.root_weights) is None:
        return matrix
    return sparse.diags_array(root) @ matrix @ sparse.diags_array(1 / root)


def _trace_term(matrix: Sparse) -> float:
    """tr W^2 + tr W'W."""
    value = float(np.sum((matrix + matrix.T).data ** 2) / 2)
    if value == 0:
        raise ValueError("The weights cancel out (W' = -W), so there is nothing to test.")
    return value


def _statistics(
    matrix: Sparse, endog: Array, resid: Array, basis: Array, wx_basis: Array
) -> dict[str, tuple[float, int]]:
    """Each statistic and its degrees of freedom.

    The score of rho is that of lambda plus a linear term, and the two are uncorrelated.
    """
    sigma = np.sqrt(np.mean(resid**2))
    e, mean_lag = resid / sigma, matrix @ (endog - resid) / sigma
    quadratic, trace = e @ (matrix @ e), _trace_term(matrix)

    def lag_test(slope: Array) -> float:
        return float((quadratic + slope @ e) ** 2 / (trace + slope @ slope))

    slope = residuals(mean_lag, basis)
    lag, error = lag_test(slope), quadratic**2 / trace
    robust_lag = robust_error = np.nan
    if outside(mean_lag, basis):
        linear, spread = slope @ e, slope @ slope
        robust_lag = linear**2 / spread
        robust_error = (quadratic * spread - trace * linear) ** 2 / (
            trace * spread * (trace + spread)
        )
    found = {
        "lag": (lag, 1),
        "error": (error, 1),
        "robust_lag": (robust_lag, 1),
        "robust_error": (robust_error, 1),
        "sarma": (robust_lag + error, 2),
    }
    if count := wx_basis.shape[1]:
        wx, lag_given_wx = explained(e, wx_basis), lag_test(residuals(slope, wx_basis))
        found |= {
            "wx": (wx, count),
            "robust_wx": (wx + lag_given_wx - lag, count),
            "robust_lag_wx": (lag_given_wx, 1),
            "durbin": (wx + lag_given_wx, count + 1),
            "durbin_error": (wx + error, count + 1),
        }
    return found


def _decide(tests: Mapping[str, HypothesisTest], alpha: float) -> tuple[str | None, str]:
    """Which of "lag" and "error" the rule chooses, if either, and why."""
    plain, robust = (
        [kind for kind in ("lag", "error") if tests[prefix + kind].pvalue < alpha]
        for prefix in ("", "robust_")
    )
    if np.isnan(tests["sarma"].statistic):
        warn(_INDISTINCT)
        return "error" if plain else None, _INDISTINCT
    if not plain:
        return None, "Neither lag nor error rejects."
    if len(plain) == 1:
        return plain[0], f"Of lag and error, only {plain[0]} rejects."
    larger = max(plain, key=lambda kind: tests[f"robust_{kind}"].statistic)
    reasons = [
        f"neither robust form does, so the choice is weak; robust_{larger} is the larger",
        f"of their robust forms only robust_{larger} does",
        f"so do both robust forms; robust_{larger} is the larger, but consider SARAR too",
    ]
    return larger, f"Both lag and error reject, and {reasons[len(robust)]}."


def lm_error_test(
    results: Fit, w: Any = None, *, ids: Any = None, standardize: str | None = "auto"
) -> HypothesisTest:
    """Test a fitted lag or Durbin model for spatial dependence that remains in its errors.

    Parameters
    ----------
    results : results of SpatialLag, SpatialDurbin or SpatialLagGMM
    w, ids, standardize : optional
        The weights of the errors, if they are not the model's own; as in ``lm_tests``.

    Returns
    -------
    HypothesisTest

    Notes
    -----
    After ``SpatialLagGMM`` this is the test for instrumental variables residuals, which allows
    for unequal variances if the fit's covariance does.

    References
    ----------
    Anselin, L. (1988). Lagrange multiplier test diagnostics for spatial dependence and spatial
    heterogeneity. *Geographical Analysis* 20, 1-17.

    Kelejian, H. H. and Prucha, I. R. (2001). On the asymptotic distribution of the Moran I test
    statistic with applications. *Journal of Econometrics* 104, 219-257.
    """
    fit = view_of(results).with_data()
    fit.require(
        "lm_error_test",
        "the results of SpatialLag, SpatialDurbin or SpatialLagGMM",
        redirected(fit, "After OLS or SLX use lm_tests, and to compare nested fits lr_test."),
        response="continuous",
        methods=["likelihood", "moments"],
        terms=("rho",),
        panel=False,
    )
    fit.refuse_reml("lm_error_test")
    weights, e = matched_weights(fit, w, ids, standardize), fit.whiten(fit.resid)
    if fit.spec.profile:
        variance = _likelihood_variance(fit, fit.spec.profile, weights)
    else:
        variance = _moments_variance(fit, weights)
    return HypothesisTest._chi2(
        "LM test for spatial errors in a lag model",
        "lambda = 0, so that the spatial lag leaves no dependence in the errors",
        (e @ (_whitened(fit, weights._matrix) @ e) / np.mean(e**2)) ** 2 / variance,
        1,
    )


def _likelihood_variance(
    fit: FitView, profile: Callable[[], ProfileLikelihood], weights: Weights
) -> float:
    """The variance of the score of lambda, less the part that the estimate of rho absorbs."""
    params, cov = fit.params, fit.cov
    if fit.cov_type != "nonrobust":
        cov = covariance_from_root(profile().information_root(params))
    operators = [Operator.of(fit.layout.weights), Operator.of(weights)]
    forms = score_forms(operators, np.array([params[-1], 0.0]), fit.root_weights)
    cross, trace = forms.trace_products()[0, 1], _trace_term(_whitened(fit, weights._matrix))
    variance = trace - cross**2 * cov[-1, -1]
    if variance < 1e-6 * trace:
        raise ValueError(
            "In this fit spatial errors cannot be told from the spatial lag, so there is no test. "
            "Add a regressor that explains the response."
        )
    return float(variance)


def _moments_variance(fit: FitView, weights: Weights) -> float:
    """The variance of e'We / sigma^2, with the part that the estimates add."""
    e, matrix = fit.resid, weights._matrix
    both, scale = matrix + matrix.T, np.mean(e**2)
    slopes = np.column_stack([fit.exog, fit.layout.lag(fit.endog)]).T @ (both @ e) / scale
    trace = _trace_term(matrix)
    if fit.cov_type != "nonrobust":
        trace = e**2 @ (both.power(2) @ e**2) / (2 * scale**2)
    return float(trace + slopes @ fit.cov @ slopes)
