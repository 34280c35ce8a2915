"""Tests of a fitted model's form: its lagged regressors, common factor and Hausman contrast."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import some
from .._compat import unwrap
from .._typing import Array
from ..data.regressors import is_constant
from ..formula.text import split_lag
from ..output.hypothesis import HypothesisTest
from ..regression.slx import SLX
from .fitted import model_of, model_with_data
from .kinds import (
    common_factor_notes,
    initial_periods,
    is_binary,
    is_panel,
    spatial_parameters,
    wrong_kind,
)
from .panel_effects import fixed_against_random
from .projection import basis_of, explained, outside


def _wald(values: Array, cov: Array) -> float:
    """values' cov^-1 values, whatever the units of each."""
    se = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(se, se)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise ValueError(
            "The covariance of the estimates is singular, so they cannot be tested together. "
            "Use fewer regressors, or another cov_type."
        )
    return float(values / se @ np.linalg.solve(correlation, values / se))


def slx_f_test(results: Any) -> HypothesisTest:
    """The F test of an SLX fit against OLS without its spatial lags.

    Parameters
    ----------
    results : results of SLX
        If the fit has a robust covariance, the test uses it.

    Returns
    -------
    HypothesisTest
    """
    if not isinstance(model_of(results), SLX):
        remedy = "Pass the SLX fit, which holds both models; compare other fits with lr_test."
        raise wrong_kind("slx_f_test", "the results of SLX", results, remedy)
    results = unwrap(results)
    lagged = np.flatnonzero(~results._unlagged())
    if not lagged.size:
        raise ValueError("The model has no spatial lags, so it is OLS already.")
    wald = _wald(results.params[lagged], results.cov_params()[np.ix_(lagged, lagged)])
    df = len(lagged), int(getattr(results, "df_resid_inference", results.df_resid))
    return HypothesisTest(
        "F test of SLX against OLS",
        "every spatial lag has a zero coefficient",
        wald / df[0],
        float(special.fdtrc(*df, wald / df[0])),
        df,
        "F",
        notes=_covariance_note(results),
    )


def _covariance_note(results: Any) -> tuple[str, ...]:
    robust = results.cov_type != "nonrobust"
    return (f"The test uses the fit's covariance, {results.cov_type}.",) if robust else ()


def common_factor_test(results: Any) -> HypothesisTest:
    """The Wald test of whether a Durbin model reduces to the spatial error model.

    It does if theta = -rho beta, where beta holds the coefficients of the regressors and theta
    those of their lags. ``lr_test(durbin, error)`` gives the likelihood ratio form.

    Parameters
    ----------
    results : results of SpatialDurbin, or of another lag model with ``durbin=True``

    Returns
    -------
    HypothesisTest

    References
    ----------
    Burridge, P. (1981). Testing for a common factor in a spatial autoregression model.
    *Environment and Planning A* 13, 795-800.
    """
    model, results = model_with_data(results), unwrap(results)
    if spatial_parameters(model) != ("rho",) or initial_periods(model):
        raise TypeError(
            "common_factor_test needs the results of SpatialDurbin, or of another static lag "
            f"model with durbin=True, not of {type(model).__name__}."
        )
    plain, shares = _lag_shares(model)
    k, at = len(plain), model.data.param_names.index("rho")
    coefficients, rho = results.params[:k], results.params[at]
    # With W X = X own + Z other, the error model's b = (I - rho own) beta and t = -rho other beta.
    own, other = shares[plain], shares[~plain]
    inverse = np.linalg.inv(np.eye(len(own)) - rho * own)
    beta = inverse @ coefficients[plain]
    jacobian = np.zeros((len(other), len(results.params)))
    jacobian[:, :k][:, plain] = rho * other @ inverse
    jacobian[:, :k][:, ~plain] = np.eye(len(other))
    jacobian[:, at] = other @ inverse @ beta
    gap = coefficients[~plain] + rho * other @ beta
    return HypothesisTest._chi2(
        "Common factor test",
        "theta = -rho beta, so that the Durbin model is a spatial error model",
        _wald(gap, jacobian @ results.cov_params() @ jacobian.T),
        len(gap),
        common_factor_notes(model) + _covariance_note(results),
    )


def _lag_shares(model: Any) -> tuple[Array, Array]:
    """Which columns are not lags, and the lag of each as a combination of all the columns."""
    exog, names = model.exog, np.array(model.exog_names)
    plain = np.array([not split_lag(name)[1] for name in model.exog_names], dtype=bool)
    lags, constant = model._layout.lag(exog[:, plain]), is_constant(exog[:, plain])
    absent = outside(lags, basis_of(exog))
    if plain.all() or (absent & ~constant).any():
        lacking = names[plain][absent & ~constant]
        raise ValueError(
            "The common factor test needs a spatial lag of every regressor"
            + (f", but there is none of {some(lacking)}" if lacking.size else "")
            + ". Fit SpatialDurbin, or use durbin=True."
        )
    lags[:, absent] = exog[:, plain][:, absent]
    norms = np.linalg.norm(exog, axis=0)
    shares = np.linalg.lstsq(exog / norms, lags, rcond=None)[0] / norms[:, None]
    return plain, shares


def hausman_test(results: Any, other: Any = None) -> HypothesisTest:
    """The spatial Hausman test of an error model, or that of fixed against random effects.

    If the error model is right, its coefficients and those of OLS estimate the same thing. A large
    difference points to omitted variables or to an omitted spatial lag.

    Parameters
    ----------
    results : results
        Alone, a fit of ``SpatialError``, ``SpatialDurbinError`` or ``SpatialErrorGMM``.
    other : results, optional
        With it, the two are panel fits with fixed and with random effects, in either order.

    Returns
    -------
    HypothesisTest

    References
    ----------
    Pace, R. K. and LeSage, J. P. (2008). A spatial Hausman test. *Economics Letters* 101, 282-284.
    """
    if other is not None:
        if not (is_panel(model_of(results)) or is_panel(model_of(other))):
            raise TypeError(
                "With two fits hausman_test compares fixed and random effects in a panel. For a "
                "cross-section pass the error model alone: OLS is fitted for you."
            )
        return fixed_against_random(results, other)
    model, results = model_with_data(results), unwrap(results)
    if is_panel(model):
        raise TypeError("For a panel hausman_test needs two fits: with fixed and random effects.")
    if spatial_parameters(model) != ("lambda",) or is_binary(model):
        needs = "the results of SpatialError, SpatialDurbinError or SpatialErrorGMM"
        raise wrong_kind("hausman_test", needs, results, "Fit one of them and pass that alone.")
    if getattr(model, "_endogenous", None):
        raise ValueError("With endogenous regressors OLS is not consistent, so there is no test.")
    lam, basis = results.params[-1], basis_of(model.exog)
    # OLS less GLS is X'B^-1 e up to a rotation, and the fit has made e orthogonal to BX.
    filtered = basis_of(basis - lam * model._layout.lag(basis))
    contrasts = basis_of(model._operator.solve(lam, basis, transpose=True), filtered)
    if not contrasts.size:
        raise ValueError(
            "OLS and the error model have the same coefficients whatever the response, so there "
            "is nothing to compare. Add a regressor."
        )
    return HypothesisTest._chi2(
        "Spatial Hausman test",
        "OLS and the spatial error model estimate the same coefficients",
        explained(results.resid, contrasts) / np.mean(results.resid**2),
        contrasts.shape[1],
    )
