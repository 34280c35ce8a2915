"""The view of statsmodels' own fits. They declare nothing, so their classes must tell."""

import contextlib

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.regression.linear_model import OLS, WLS, RegressionResults
from statsmodels.robust.robust_linear_model import RLMResults

from .._checks import still_there
from .._compat import unwrap
from .._typing import Array
from ..linalg.projection import basis_of
from .gaussian import NORMAL
from .results import SpatialResultsMixin
from .specification import Method, Response, Specification
from .view import FitView, SpatialFitView


def view_of(results: object) -> FitView:
    """The view of any fit; anything else is an error."""
    inner = unwrap(results)
    if isinstance(inner, SpatialResultsMixin):
        return SpatialFitView(inner)
    if isinstance(getattr(inner, "model", None), Model):
        return StatsmodelsView(inner)
    advice = " Call its fit() first." if isinstance(inner, Model) else ""
    raise TypeError(
        f"Expected the results of a fitted model, not {type(results).__name__}.{advice}"
    )


class StatsmodelsView(FitView):
    """statsmodels' results share little beyond ``params``, so the rest is looked up."""

    def __init__(self, fitted: LikelihoodModelResults) -> None:
        from statsmodels.discrete.discrete_model import BinaryModel, L1BinaryResults, Logit, Probit

        model = fitted.model
        response: Response = "other"
        method: Method = "other"
        likelihood: object = (type(model), type(getattr(model, "family", None)))
        if isinstance(fitted, RegressionResults):
            response, likelihood = "continuous", NORMAL
            if isinstance(model, WLS) and _solves_normal_equations(fitted):
                method = "least squares"
        elif isinstance(model, BinaryModel):
            response, likelihood = "binary", "binary"
            method = "likelihood" if isinstance(model, Probit) else "other"
        super().__init__(fitted, Specification(response, method, likelihood, self._regressors))
        if isinstance(model, WLS) and method == "other":
            self.name = f"a regularised {self.name} fit"
        if isinstance(model, WLS) and not isinstance(model, OLS) and self.has_data:
            self.root_weights = model.whiten(np.ones(len(self.endog)))
        self.has_offset = bool(np.any(getattr(model, "offset", None)))
        self.is_maximum = not hasattr(fitted, "constraints")
        if isinstance(fitted, L1BinaryResults) and self.has_data:
            self.is_maximum = bool(np.allclose(model.score(self.params), 0, atol=1e-2))
        has_margins = isinstance(model, Probit | Logit)
        self._margins = getattr(fitted, "get_margeff", None) if has_margins else None
        searched = getattr(fitted, "mle_retvals", None) or {}
        self.converged = bool(searched.get("converged", getattr(fitted, "converged", True)))

    def _regressors(self) -> pd.DataFrame:
        return pd.DataFrame(self.exog, columns=self.exog_names, copy=False)

    @property
    def nobs(self) -> float:
        return getattr(self._results, "nobs", None) or len(self.endog)

    def estimates(self) -> Array:
        if np.ndim(self.params) != 1 or not hasattr(self._results, "bse"):
            return np.empty((0, 3))
        return super().estimates()

    @property
    def llf(self) -> float:
        try:
            value = self._results.llf
        except (NotImplementedError, AttributeError):
            return np.nan
        return np.nan if value is None else float(value)

    def criteria(self) -> tuple[float, float]:
        # For a GLM statsmodels' bic may be based on the deviance; bic_llf never is.
        bic = "bic_llf" if hasattr(type(self._results), "bic_llf") else "bic"
        return getattr(self._results, "aic", np.nan), getattr(self._results, bic, np.nan)

    @property
    def size(self) -> int:
        return basis_of(self.exog).shape[1]

    @property
    def resid(self) -> Array:
        name = "resid" if hasattr(self._results, "resid") else "resid_response"
        return np.asarray(still_there(getattr(self._results, name)), dtype=float)

    @property
    def has_innovations(self) -> bool:
        return self.spec.response != "binary" and hasattr(self._results, "resid")

    @property
    def predictions(self) -> Array:
        fitted = getattr(self._results, "fittedvalues", None)
        return self.endog - self.resid if fitted is None else np.asarray(fitted, dtype=float)

    @property
    def cov_type(self) -> str:
        return getattr(self._results, "cov_type", "")

    def r_squared(self) -> dict[str, str]:
        for name, label in (("rsquared", "R-squared"), ("prsquared", "Pseudo R-squared")):
            with contextlib.suppress(AttributeError, TypeError):  # absent, or its data is gone
                return {label: f"{getattr(self._results, name):.3f}"}
        return {}

    def impacts(self, by: str | None, horizon: str) -> tuple[pd.DataFrame, list[str]]:
        """Nothing spills over, so the direct and total impacts are the marginal effects."""
        if by == "variable":
            raise NotImplementedError("By variable they are known for this package's fits only.")
        varying = np.arange(len(self.params))
        if self.data.const_idx is not None:
            varying = np.delete(varying, self.data.const_idx)
        if self._margins and self.has_data:
            effects = self._margins()
            own = np.column_stack([effects.margeff, effects.margeff_se, effects.pvalues])
        elif isinstance(self._results, RegressionResults | RLMResults):
            own = self.estimates()[varying]
        else:
            raise NotImplementedError("They are known for linear, probit and logit models only.")
        parts = {"direct": own.T, "indirect": np.array([0.0, 0.0, 1.0]), "total": own.T}
        columns = {
            kind + end: column
            for kind, part in parts.items()
            for end, column in zip(("", "_se", "_pvalue"), part, strict=True)
        }
        return pd.DataFrame(columns, [str(self.param_names[j]) for j in varying]), []


def _solves_normal_equations(fitted: RegressionResults) -> bool:
    """The lasso's refit comes as results of OLS, although it leaves regressors out."""
    endog, exog = fitted.model.wendog, fitted.model.wexog
    if endog is None or np.ndim(fitted.params) != 1 or np.all(fitted.params):
        return True
    pull = np.abs(exog.T @ (endog - exog @ fitted.params))
    return bool(np.all(pull <= 1e-8 * np.linalg.norm(exog, axis=0) * np.linalg.norm(endog)))
