"""Tests of a fitted model's innovations: equal variances and normality."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import some
from .._compat import unwrap
from .._typing import Array
from ..base.model import SpatialModel
from ..data.regressors import is_constant
from ..data.source import numeric_frame
from ..output.hypothesis import HypothesisTest
from .fitted import model_with_data, numbered_table
from .kinds import initial_periods, is_binary, is_panel, least_squares, spatial_parameters
from .projection import basis_of, explained


def _innovations(function: str, results: Any) -> Array:
    """The residuals, centred and with unit variance."""
    model = model_with_data(results)
    if is_binary(model):
        raise TypeError(
            f"{function} needs a continuous response, but the errors of {type(model).__name__} "
            "are not observed. For spatial dependence in them use probit_dependence_tests."
        )
    spatial = isinstance(model, SpatialModel)
    resid = unwrap(results).resid if spatial else least_squares(function, results)[1]
    resid = _fitted_rows(model, resid)
    return (resid - resid.mean()) / resid.std()


def _fitted_rows(model: Any, values: Array) -> Array:
    """The rows that have a residual; those of a panel period by period."""
    if not is_panel(model):
        return values
    return np.concatenate(model._layout.to_grid(values)[initial_periods(model) :])


def breusch_pagan_test(
    results: Any, exog_het: Any = None, *, robust: bool = True
) -> HypothesisTest:
    """The Breusch-Pagan test of whether the variance of the innovations depends on variables.

    Parameters
    ----------
    results : results of OLS or of any linear spatial model
    exog_het : list of str or array_like, optional
        The variables: names of regressors, or values with a row for each residual. A constant is
        added. The default is the regressors of the equation whose errors are the innovations:
        X, or (I - lambda W) X if there are spatial errors.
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
    excess = _innovations("breusch_pagan_test", results) ** 2 - 1
    model, n = results.model, len(excess)
    variables = _default_variables(results) if exog_het is None else _variables(model, exog_het)
    basis = basis_of(_fitted_rows(model, variables), np.full((n, 1), n**-0.5))
    df = basis.shape[1]
    if not 0 < df < n - 1:
        raise ValueError(
            f"The test needs between 1 and {n - 2:,} variables besides the constant, but has "
            f"{df:,}. Choose them with exog_het=."
        )
    if is_panel(model):
        scores = (basis * excess[:, None]).reshape(-1, model.w.n, df)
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


def _default_variables(results: Any) -> Array:
    model = results.model
    exog = model.exog[:, ~is_constant(model.exog)]
    if "lambda" not in spatial_parameters(model):
        return exog
    lam = unwrap(results).params[model.data.param_names.index("lambda")]
    return exog - lam * model._layout.lag(exog, getattr(model, "w_error", None))


def _variables(model: Any, given: Any) -> Array:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        if unknown := [name for name in names if name not in model.exog_names]:
            raise ValueError(
                f"exog_het has {some(unknown)}, but the regressors are "
                f"{some(model.exog_names, 20)}. For other variables pass their values."
            )
        return model.exog[:, [model.exog_names.index(name) for name in names]]
    index = model.data.row_labels
    table = numbered_table(len(model.endog)) if index is None else pd.DataFrame(index=index)
    values = numeric_frame(given, "exog_het", table, "z").to_numpy()
    if not np.isfinite(values).all():
        raise ValueError("exog_het has missing or infinite values. Fill them in.")
    return values


def normality_test(results: Any) -> HypothesisTest:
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
    e = _innovations("normality_test", results)
    skewness, kurtosis = np.mean(e**3), np.mean(e**4)
    model = results.model
    inflation = _inflation(e.reshape(-1, model.w.n)) if is_panel(model) else np.ones(2)
    usable = inflation > 1e-8  # two periods less their mean are symmetric, whatever the errors
    terms = np.array([skewness**2 / 6, (kurtosis - 3) ** 2 / 24])[usable] / inflation[usable]
    return HypothesisTest._chi2(
        "Jarque-Bera test",
        "the innovations are normal",
        len(e) * terms.sum(),
        len(terms),
        notes=[f"The skewness is {skewness:.3f} and the kurtosis {kurtosis:.3f} (normal: 0, 3)."],
    )


def _inflation(grid: Array) -> Array:
    """The sums of the third and fourth powers of a residual's correlations within its entity."""
    periods = len(grid)
    products = [np.sum(grid[lag:] * grid[:-lag]) for lag in range(1, periods)]
    pairs = periods - np.arange(1, periods)
    correlations = products / (pairs * grid.shape[1])
    return np.array([1 + 2 * pairs @ correlations**power / periods for power in (3, 4)])
