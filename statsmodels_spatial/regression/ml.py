"""Lag, error, Durbin and SARAR models by maximum likelihood."""

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._checks import check_count, check_option
from .._progress import progress_bar
from .._threads import one_blas_thread
from .._typing import Array
from ..base.model import SpatialModel
from ..base.results import SpatialResultsWrapper
from ..data.layout import CrossSection
from ..data.source import as_source
from ..estimation.likelihood import (
    Likelihood,
    covariance_from_root,
    information_root,
    report_problems,
)
from ..estimation.score_forms import ScoreForms
from ..linalg.maximize import maximize
from ..linalg.operator import Operator
from ..postestimation.prediction import CrossSectionPredictor
from ..weights.core import Weights
from .ml_results import SpatialMLResults

PARAMETERS_DOC = """

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The regressors. No constant is added.
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights.
    ids : str, array_like or False, optional
        The id of each row (with ``from_formula``, or the name of a column), matched to the labels
        of ``w``. False matches by position.
    durbin : bool or list of str, optional
        Add the spatial lags of all the regressors, or of those listed. In ``SLX`` and the Durbin
        models the default is all of them, unless the formula has ``W()`` terms of its own.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``. "auto" row-standardises a 0/1 matrix and leaves any other as given.
    missing : {"raise", "drop"}
        "drop" leaves out incomplete rows and cuts the weights to match.
    """


class _MaximumLikelihood(CrossSectionPredictor, SpatialModel, LikelihoodModel):
    _title: str
    _default_durbin: bool | None = False

    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        ids: Any = None,
        durbin: Any = None,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        source = as_source(endog, exog)
        durbin = self._default_durbin if durbin is None else durbin
        self._prepare(source, CrossSection(source, w, ids, standardize), durbin, missing)

    @cached_property
    def _operators(self) -> list[Operator]:
        return [self._operator] * len(self._spatial_names)

    @cached_property
    def _likelihood(self) -> Likelihood:
        has_lag = "rho" in self._spatial_names
        lagged = [self._operator.matrix @ self.endog] if has_lag else []
        block = np.column_stack([self.exog, *lagged, self.endog])
        has_error = "lambda" in self._spatial_names
        error_lag = self._operators[-1].matrix @ block if has_error else None
        return Likelihood(block, error_lag, has_lag, self.nobs)

    def _split(self, params: Array) -> tuple[Array, float, float]:
        """The coefficients, rho and lambda; an absent parameter is zero."""
        k = len(self.exog_names)
        spatial = dict(zip(self._spatial_names, params[k:], strict=True))
        return params[:k], spatial.get("rho", 0.0), spatial.get("lambda", 0.0)

    def _theta(self, params: Array) -> Array:
        return params[len(self.exog_names) :]

    def _filter(self, lam: float, values: Array) -> Array:
        return values - lam * (self._operators[-1].matrix @ values) if lam else values

    def _innovations(self, params: Array) -> Array:
        beta, rho, lam = self._split(params)
        return self._filter(lam, self.endog - rho * self._layout.lag(self.endog) - self.exog @ beta)

    def _logdet_terms(self, params: Array) -> Array:
        """ln|A|, tr G and tr G^2 (rows), in the column of each spatial parameter."""
        pairs = zip(self._operators, self._theta(params), strict=True)
        terms = np.array([operator.expansion(value).values for operator, value in pairs]).T
        return np.pad(terms, ((0, 0), (len(self.exog_names), 0)))

    def loglike(self, params: Any) -> float:
        """The log-likelihood, with the variance concentrated out; -inf outside the interval."""
        params = self._checked_params(params)
        pairs = list(zip(self._operators, self._theta(params), strict=True))
        if not all(operator.contains(value) for operator, value in pairs):
            return -np.inf
        return self._likelihood.value(params) + sum(op.logdet.value(value) for op, value in pairs)

    def score(self, params: Any) -> Array:
        """The gradient of ``loglike``."""
        params = self._checked_params(params)
        return self._likelihood.score(params) - self._logdet_terms(params)[1]

    def hessian(self, params: Any) -> Array:
        """The Hessian of ``loglike``."""
        params = self._checked_params(params)
        return self._likelihood.hessian(params) - np.diag(self._logdet_terms(params)[2])

    def information(self, params: Any) -> Array:
        """The expected information, whose inverse is the default covariance."""
        params = self._checked_params(params)
        root = self._information_root(params, self._mean_slopes(params))
        return root.T @ root

    def _mean_slopes(self, params: Array) -> Array:
        beta, rho, lam = self._split(params)
        columns = self.exog
        if "rho" in self._spatial_names:
            expected_lag = self._layout.lag(self._operator.solve(rho, self.exog @ beta))
            columns = np.column_stack([columns, expected_lag])
        return self._filter(lam, columns)

    def _information_root(self, params: Array, mean_slopes: Array) -> Array:
        forms = ScoreForms(self._operators, self._theta(params))
        return information_root(
            mean_slopes,
            len(self.exog_names),
            self._likelihood.scale(params),
            forms.traces(),
            forms.trace_products(),
            self.nobs,
        )

    def _sandwich(self, params: Array, mean_slopes: Array) -> Array:
        """H^-1 V H^-1, with V the variance of the score when each error has its own variance."""
        k, resid = len(self.exog_names), self._innovations(params)
        forms = ScoreForms(self._operators, self._theta(params))
        diagonal, between = forms.heteroskedastic_moments(resid)
        scores = np.zeros((self.nobs, len(params)))
        scores[:, : mean_slopes.shape[1]] = mean_slopes * resid[:, None]
        scores[:, k:] += diagonal - np.outer(resid**2, forms.traces() / self.nobs)
        meat = scores.T @ scores
        meat[k:, k:] += between
        hessian = self.hessian(params)
        units = np.sqrt(np.abs(np.diag(hessian)))
        bread = np.linalg.inv(hessian / np.outer(units, units)) / np.outer(units, units)
        return bread @ meat @ bread / self._likelihood.scale(params) ** 2

    @one_blas_thread
    def fit(
        self,
        start_params: Any = None,
        *,
        cov_type: str = "nonrobust",
        use_t: bool = False,
        exact: bool = False,
        maxiter: int = 100,
        disp: bool = False,
    ) -> SpatialResultsWrapper:
        """Maximise the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Climb from here. By default the whole interval is searched for the highest mode.
        cov_type : {"nonrobust", "HC0"}
            The inverse of the expected information, or a sandwich that allows independent errors
            of any distribution and unequal variances.
        use_t : bool
            Use Student's t rather than the normal distribution for inference.
        exact : bool
            Always factorise. It matters only above 100,000 regions, where the default may
            approximate the log-determinant and then says so in the summary.
        maxiter : int
            The most Newton steps.
        disp : bool
            Show a progress bar.

        Returns
        -------
        SpatialMLResults
        """
        check_option("cov_type", cov_type, ("nonrobust", "HC0"))
        check_count("maxiter", maxiter)
        start = None if start_params is None else self._theta(self._checked_params(start_params))
        with progress_bar(disp, type(self).__name__) as tick:
            maximum = maximize(
                self._likelihood.profile,
                self._operators,
                start=start,
                exact=exact,
                maxiter=maxiter,
                tick=tick,
            )
            params = self._likelihood.params_at(maximum.theta)
            slopes = self._mean_slopes(params)
            if cov_type == "HC0":
                cov = self._sandwich(params, slopes)
            else:
                cov = covariance_from_root(self._information_root(params, slopes))
            tick()
        notes = report_problems(maximum, self._spatial_names, self._operators)
        options = {"cov_type": cov_type, "use_t": use_t, "exact": exact, "maxiter": maxiter}
        return SpatialResultsWrapper(SpatialMLResults(self, params, cov, maximum, notes, options))


class SpatialLag(_MaximumLikelihood):
    __doc__ = "The spatial lag model, y = rho W y + X b + e." + PARAMETERS_DOC
    _title = "Spatial Lag Model Results"
    _spatial_names = ("rho",)


class SpatialDurbin(SpatialLag):
    __doc__ = "The spatial Durbin model, y = rho W y + X b + W X t + e." + PARAMETERS_DOC
    _title = "Spatial Durbin Model Results"
    _default_durbin = None


class SpatialError(_MaximumLikelihood):
    __doc__ = "The spatial error model, y = X b + u with u = lambda W u + e." + PARAMETERS_DOC
    _title = "Spatial Error Model Results"
    _spatial_names = ("lambda",)


class SpatialDurbinError(SpatialError):
    __doc__ = (
        "The Durbin error model, y = X b + W X t + u with u = lambda W u + e." + PARAMETERS_DOC
    )
    _title = "Spatial Durbin Error Model Results"
    _default_durbin = None


class SARAR(_MaximumLikelihood):
    __doc__ = (
        "A spatial lag with spatial errors, y = rho W y + X b + u with u = lambda M u + e."
        + PARAMETERS_DOC
        + """w_error : Weights, libpysal Graph or W, sparse matrix, array or DataFrame, optional
        M, if it is not ``w``. It is matched to ``w`` by id and standardised in the same way.
    """
    )
    _title = "SARAR Model Results"
    _spatial_names = ("rho", "lambda")

    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        w_error: Any = None,
        ids: Any = None,
        durbin: Any = False,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        super().__init__(
            endog, exog, w, ids=ids, durbin=durbin, standardize=standardize, missing=missing
        )
        self.w_error: Weights = self.w
        if w_error is not None:
            self.w_error = self._layout.align(w_error, standardize, "w_error")

    @cached_property
    def _operators(self) -> list[Operator]:
        return [
            self._operator,
            self._operator if self.w_error is self.w else Operator(self.w_error),
        ]
