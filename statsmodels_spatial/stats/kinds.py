"""What kind of fit a test was given, and where to send one of the wrong kind."""

from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._compat import unwrap
from .._typing import Array
from ..base.layout import CrossSection
from ..base.model import SpatialModel
from .fitted import model_with_data
from .projection import basis_of, residuals


def is_results(value: Any) -> bool:
    """Whether ``value`` is a fit, or a model whose fit was probably meant, rather than numbers."""
    return isinstance(unwrap(value), Results | Model)


def is_least_squares(results: Any) -> bool:
    """Whether ``results`` is an OLS or an SLX fit."""
    return isinstance(unwrap(results), RegressionResults) and isinstance(results.model, OLS)


def is_binary(model: Any) -> bool:
    """Whether the model is a probit or a logit, spatial or not."""
    return any(base.__name__.endswith(("Probit", "Logit")) for base in type(model).__mro__)


def is_panel(model: Any) -> bool:
    return isinstance(model, SpatialModel) and not isinstance(model._layout, CrossSection)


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
        return ("normal",)
    return (type(model), type(getattr(model, "family", None)))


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
        remedy = {
            ("rho",): "For dependence that remains in a lag model use lm_error_test.",
            ("lambda",): "Compare it with a wider model through lr_test, or use hausman_test.",
            ("rho", "lambda"): "Compare it with a simpler model through lr_test.",
        }.get(spatial_parameters(model), f"Fit the model by OLS and pass that to {function}.")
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
