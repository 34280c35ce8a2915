"""Tests of a fitted model's innovations: equal variances and normality."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_flags, some
from .._typing import Array
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView
from ..data.frames import numeric_frame
from ..data.regressors import is_constant
from ..linalg.projection import basis_of, explained
from ..output.hypothesis import HypothesisTest
from ..postestimation.normality import jarque_bera
from .fitted import numbered_table
from .least_squares import least_squares


def _innovations(function: str, fit: FitView) -> Array:
    """Those of the rows that have one, whitened; in a panel, as a grid."""
    if fit.with_data().spec.response not in ("continuous", "other"):
        remedy = (
            "Its errors are not observed; for their dependence use a spatial fit's lr_nonspatial, "
            "or probit_dependence_tests."
        )
        fit.require(function, "a continuous response", remedy, response="continuous")
    fit.refuse_gaps(function, unless_complete=True)
    resid = fit.whiten(fit.resid) if fit.spec.layout else least_squares(function, fit)[1]
    return _fitted_rows(fit, resid)


def _fitted_rows(fit: FitView, values: Array) -> Array:
    return fit.spec.panel.fitted_grid(values) if fit.spec.panel else values


def breusch_pagan_test(
    results: Fit, exog_het: Any = None, *, robust: bool = True
) -> HypothesisTest:
    """The Breusch-Pagan test of whether the variance of the innovations depends on variables.

    Parameters
    ----------
    results : results of OLS or of any linear spatial model
    exog_het : list of str or array_like, optional
        The variables: names of regressors, or values with a row for each residual. A constant is
        added. The default is the regressors of the equation whose errors are the innovations:
        X, or (I - lambda W) X if there are spatial errors. In a dynamic panel X has its lags in
        time; those of the response are tested only if they are named.
    robust : bool
        Koenker's studentised form, which does not assume normal errors. For a panel it also
        allows for the correlation of an entity's residuals, and is the only form.

    Returns
    -------
    HypothesisTest

    References
    ----------
    Koenker, R. (1981). A note on studentizing a test for heteroscedasticity. *Journal of
    Econometrics* 17, 107-112.
    """
    check_flags(robust=robust)
    fit = view_of(results)
    e = _innovations("breusch_pagan_test", fit).ravel()
    excess, n = ((e - e.mean()) / e.std()) ** 2 - 1, len(e)
    variables = _default_variables(fit) if exog_het is None else _variables(fit, exog_het)
    variables = _fitted_rows(fit, variables).reshape(n, variables.shape[1])
    basis = basis_of(variables, np.full((n, 1), n**-0.5))
    df = basis.shape[1]
    if not 0 < df < n - 1:
        raise ValueError(
            f"The test needs between 1 and {n - 2:,} variables besides the constant, but has "
            f"{df:,}. Choose them with exog_het=."
        )
    if fit.spec.panel:
        scores = (basis * excess[:, None]).reshape(-1, fit.layout.weights.n, df)
        statistic = _clustered(scores.sum(axis=0), robust)
    else:
        statistic = explained(excess, basis) / (np.mean(excess**2) if robust else 2)
    name = ("Studentised " if robust else "") + "Breusch-Pagan test"
    return HypothesisTest._chi2(name, "the innovations have equal variances", statistic, df)


def _clustered(scores: Array, robust: bool) -> float:
    """The score statistic from a row of scores for each entity."""
    if not robust:
        raise ValueError("An entity's residuals are correlated, so a panel needs robust=True.")
    if len(scores) <= scores.shape[1]:
        raise ValueError("The test needs more entities than variables. Choose some with exog_het=.")
    return explained(np.ones(len(scores)), basis_of(scores))


def _default_variables(fit: FitView) -> Array:
    exog = fit.spec.regressors().drop(columns=list(fit.spec.built_in)).to_numpy()
    exog = exog[:, ~is_constant(exog[~np.isnan(exog).any(axis=1)])]
    return fit.spec.error.filter(fit.params, exog) if fit.spec.error else exog


def _variables(fit: FitView, given: Any) -> Array:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        regressors = fit.spec.regressors()
        # A dynamic panel's exog also has this period's values of what enters only lagged.
        known = dict(zip(fit.exog_names, fit.exog.T, strict=True)) | dict(regressors.items())
        if unknown := [name for name in names if name not in known]:
            raise ValueError(
                f"exog_het has {some(unknown)}, but the regressors are "
                f"{some(regressors.columns, 20)}. For other variables pass their values."
            )
        return np.array([known[name] for name in names]).reshape(-1, len(fit.endog)).T
    index = fit.row_labels
    table = numbered_table(len(fit.endog)) if index is None else pd.DataFrame(index=index)
    values = numeric_frame(given, "exog_het", table, "z").to_numpy()
    if not np.isfinite(_fitted_rows(fit, values)).all():
        raise ValueError("exog_het has missing or infinite values. Fill them in.")
    return values


def normality_test(results: Fit) -> HypothesisTest:
    """The Jarque-Bera test of whether the innovations are normal.

    Parameters
    ----------
    results : results of OLS or of any linear spatial model
        For a panel, the variances of the skewness and the kurtosis allow for the correlation of
        an entity's residuals.

    Returns
    -------
    HypothesisTest

    References
    ----------
    Jarque, C. M. and Bera, A. K. (1987). A test for normality of observations and regression
    residuals. *International Statistical Review* 55, 163-172.
    """
    return jarque_bera(_innovations("normality_test", view_of(results)))


def shapiro_wilk_test(fit: FitView) -> HypothesisTest:
    """Of the innovations of a cross-section."""
    from scipy.stats import shapiro

    e = _innovations("shapiro_wilk", fit)
    if not 3 <= len(e) <= 5000:
        raise ValueError(f"Its p-value holds for 3 to 5,000 residuals, and there are {len(e):,}.")
    statistic, pvalue = map(float, shapiro(e / e.std()))
    null = "the innovations are normal"
    return HypothesisTest("Shapiro-Wilk test", null, statistic, pvalue, distribution="Shapiro-Wilk")
