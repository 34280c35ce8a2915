"""What kind of fit a test was given, and where to send one of the wrong kind."""

from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._checks import warn
from .._compat import unwrap
from .._typing import Array
from ..base.model import SpatialModel
from ..data.layout import CrossSection
from .fitted import model_with_data
from .projection import basis_of, outside, residuals


def is_results(value: Any) -> bool:
    """Whether ``value`` is a fit, or a model whose fit was probably meant, rather than numbers."""
    return isinstance(unwrap(value), Results | Model)


def is_least_squares(results: Any) -> bool:
    """Whether ``results`` is an OLS or an SLX fit."""
    return isinstance(unwrap(results), RegressionResults) and isinstance(results.model, OLS)


def is_binary(model: Any) -> bool:
    """Whether the model is a probit or a logit, spatial or not."""
    return any(base.__name__ in ("BinaryModel", "SpatialProbit") for base in type(model).__mro__)


def is_panel(model: Any) -> bool:
    return isinstance(model, SpatialModel) and not isinstance(model._layout, CrossSection)


def initial_periods(model: Any) -> int:
    """How many periods only supply lags; none unless the model is a dynamic panel."""
    return int(getattr(model, "_initial", 0))


def spatial_parameters(model: Any) -> tuple[str, ...]:
    """Those of "rho" and "lambda" that the model has."""
    names = model.data.param_names if isinstance(model, SpatialModel) else ()
    return tuple(name for name in ("rho", "lambda") if name in names)


def log_likelihood(results: Any) -> float:
    """The log-likelihood, or NaN if the fit has none."""
    try:
        value = results.llf
    except (NotImplementedError, AttributeError):
        return np.nan
    return np.nan if value is None else float(value)


def likelihood_kind(results: Any) -> tuple[Any, ...]:
    """What the likelihood is of. Those of different kinds cannot be compared."""
    model = results.model
    if is_binary(model):
        return ("binary",)
    if isinstance(model, SpatialModel) or isinstance(unwrap(results), RegressionResults):
        transformed = getattr(model, "_corrected", False) or initial_periods(model)
        return ("normal", initial_periods(model), model.effects) if transformed else ("normal",)
    return (type(model), type(getattr(model, "family", None)))


def common_factor_notes(durbin: Any) -> tuple[str, ...]:
    """Warn if the Durbin model lacks the lag of the constant, which the error model implies."""
    sums = durbin._layout.lag(np.ones(len(durbin.endog)))
    if np.ptp(sums) <= 5e-3 * np.abs(sums).max():  # equal, if the weights were rounded
        return ()
    basis = basis_of(durbin.exog)
    if getattr(durbin, "effects", None) in ("time", "twoways"):
        lacking = "the lags of the time effects, which the Durbin model lacks."
    elif outside(sums, basis) and not outside(np.ones(len(sums)), basis):
        lacking = "the lag of the constant. Add W() of a column of ones to the Durbin model."
    else:
        return ()
    note = (
        "The test is approximate: the rows of the weights have unequal sums, so the error model "
        f"implies {lacking}"
    )
    warn(note)
    return (note,)


def wrong_kind(function: str, needs: str, results: Any, remedy: str = "") -> TypeError:
    """The error for a fit that ``function`` does not apply to."""
    model = results.model
    if is_binary(model):
        remedy = "For a binary response use probit_dependence_tests on statsmodels' Probit."
    elif is_panel(model):
        remedy = "For a panel use panel_lm_tests."
    name = type(model).__name__
    if isinstance(model, OLS) and not is_least_squares(results):
        name = type(unwrap(results)).__name__
    return TypeError(f"{function} needs {needs}, not of {name}. {remedy}".strip())


def least_squares(function: str, results: Any) -> tuple[Array, Array]:
    """An orthonormal basis of the regressors of an OLS or SLX fit, and its residuals."""
    model = model_with_data(results)
    if not is_least_squares(results):
        remedy = f"Fit the model by OLS and pass that to {function}."
        if spatial_parameters(model):
            remedy += " To test a spatial fit use lm_error_test, lr_test or hausman_test."
        raise wrong_kind(function, "the results of OLS or SLX", results, remedy)
    if model.endog.ndim != 1 or not np.isfinite(model.endog).all():
        raise ValueError(
            "The response must be one column without missing or infinite values. Fit again, "
            "with missing='drop' if some are missing."
        )
    basis = basis_of(model.exog)
    resid = residuals(model.endog, basis)
    if np.linalg.norm(resid) <= 1e-13 * np.linalg.norm(model.endog):
        raise ValueError("The regressors fit the response exactly, so there are no errors to test.")
    return basis, resid
