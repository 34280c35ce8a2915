"""The time-space dynamic panel by quasi-maximum likelihood."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._checks import check_count
from .._progress import progress_bar
from .._threads import one_blas_thread
from .._typing import Array
from ..base.results import Facts, InformationCriteria, SpatialResultsWrapper
from ..data.fixed_effects import as_rows
from ..data.panel_layout import Panel
from ..data.source import as_source
from ..estimation.likelihood import (
    Likelihood,
    covariance_from_root,
    information_root,
    report_problems,
)
from ..estimation.score_forms import ScoreForms
from ..linalg.maximize import Maximum, maximize
from ..output.tables import number
from .bias import correct_bias
from .model import PARAMETERS_DOC, DynamicPanel
from .results import DynamicResults
from .terms import take_time_lags


class DynamicPanelLag(DynamicPanel, LikelihoodModel):
    __doc__ = (
        """A dynamic panel with many periods, by quasi-maximum likelihood with fixed effects.

    y_t = rho W y_t + tau y_{t-1} + eta W y_{t-1} + X_t b + effects + e_t."""
        + PARAMETERS_DOC
        + """
    time_lag, space_time_lag : bool, optional
        Whether the model has ``L(y)`` and ``W(L(y))``. The default is both or, if the formula
        names either, those that it names.

    References
    ----------
    Yu, de Jong and Lee (2008); Lee and Yu (2010).
    """
    )
    _spatial_names = ("rho",)

    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        entity: Any = None,
        time: Any = None,
        effects: str = "entity",
        time_lag: bool | None = None,
        space_time_lag: bool | None = None,
        durbin: Any = False,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        source = as_source(endog, exog)
        lags = take_time_lags(source)
        lags.response = _chosen_lags(lags.response, time_lag, space_time_lag)
        panel = Panel(source, w, entity, time, standardize, missing)
        self._prepare_lags(source, panel, lags, effects, durbin, missing)
        self._check_length(2, "removing the effects needs")
        self.nobs = panel.n_entities * self._n_fitted
        self._name_parameters(constant=False)
        self.df_resid -= self._fixed.count(self._n_fitted, panel.n_entities)
        self._check_identified(self._linear_names)

    @cached_property
    def _within(self) -> Array:
        """The regressors, W y and y without the effects, period by period."""
        return as_rows(self._fixed.remove(np.dstack([self._regressors, self._response])))

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._within, None, True, self.nobs)

    def _innovations(self, params: Array) -> Array:
        return self._fixed.remove(self._level_residuals(params))

    def _effects(self, params: Array) -> tuple[Array, Array]:
        resid = self._level_residuals(params)
        return resid.mean(axis=0), (resid.mean(axis=1) - resid.mean()) * self._fixed.time

    def loglike(self, params: Any) -> float:
        """The log-likelihood given the initial period, at the best effects and variance."""
        params = self._checked_params(params)
        if not self._operator.contains(params[-1]):
            return -np.inf
        logdet = self._operator.logdet.value(params[-1])
        return self._likelihood.value(params) + self._n_fitted * logdet

    def score(self, params: Any) -> Array:
        """The gradient of ``loglike``; it is zero at the estimates without the bias correction."""
        params = self._checked_params(params)
        score = self._likelihood.score(params)
        score[-1] -= self._n_fitted * self._operator.expansion(params[-1]).trace_g
        return score

    def hessian(self, params: Any) -> Array:
        """The Hessian of ``loglike``."""
        params = self._checked_params(params)
        hessian = self._likelihood.hessian(params)
        hessian[-1, -1] -= self._n_fitted * self._operator.expansion(params[-1]).trace_g2
        return hessian

    def information(self, params: Any) -> Array:
        """The expected information given the past, at the variance that ``loglike`` implies."""
        params = self._checked_params(params)
        root = self._information_root(params, self._likelihood.scale(params), self._n_fitted)
        return root.T @ root

    def _information_root(self, params: Array, scale: float, periods: int) -> Array:
        slopes = self._within[:, :-1].copy()
        spread = self._operator.solve(params[-1], self._innovations(params).T).T
        slopes[:, -1] -= self._fixed.remove(self._spatial_lag(spread)).ravel()
        forms = ScoreForms([self._operator], params[-1:])
        traces, products = periods * forms.traces(), periods * forms.trace_products()
        k = len(params) - 1
        return information_root(slopes, k, scale, traces, products, periods * self.w.n)

    @one_blas_thread
    def fit(
        self,
        start_params: Any = None,
        *,
        bias_correction: bool = True,
        use_t: bool = False,
        exact: bool = False,
        maxiter: int = 100,
        disp: bool = False,
    ) -> SpatialResultsWrapper:
        """Maximise the likelihood, and take the bias out of the estimates.

        Parameters
        ----------
        start_params : array_like, optional
            Climb from here. By default the whole interval of rho is searched.
        bias_correction : bool
            Subtract the bias of order 1 / T that entity effects cause and, with time effects, that
            of order 1 / N.
        use_t : bool
            Use Student's t rather than the normal distribution for inference.
        exact : bool
            Always factorise. It matters only above 100,000 entities.
        maxiter : int
            The most Newton steps.
        disp : bool
            Show a progress bar.

        Returns
        -------
        DynamicLagResults
        """
        check_count("maxiter", maxiter)
        start = None if start_params is None else self._checked_params(start_params)[-1:]
        periods, operators = self._n_fitted, [self._operator]
        with progress_bar(disp, type(self).__name__) as tick:
            maximum = maximize(
                self._likelihood.profile,
                operators,
                periods,
                start=start,
                exact=exact,
                maxiter=maxiter,
                tick=tick,
            )
            notes = report_problems(maximum, self._spatial_names, operators)
            params = self._likelihood.params_at(maximum.theta)
            scale = self._likelihood.scale(params)
            cov = covariance_from_root(self._information_root(params, scale, periods))
            if bias_correction:
                tick()
                params, scale = correct_bias(self, params, scale, cov)
                self._operator.remember(self._operator.expansion(params[-1]))
                cov = covariance_from_root(self._information_root(params, scale, periods - 1))
            tick()
        options = {
            "bias_correction": bias_correction,
            "use_t": use_t,
            "exact": exact,
            "maxiter": maxiter,
        }
        results = DynamicLagResults(self, params, cov, scale, maximum, notes, options)
        return SpatialResultsWrapper(results)


def _chosen_lags(
    named: set[tuple[int, int]], time_lag: bool | None, space_time_lag: bool | None
) -> set[tuple[int, int]]:
    """The (power of W, lag) of the response's lags, from the formula's and the options."""
    if any(lag > 1 for _, lag in named):
        raise ValueError(
            "DynamicPanelLag has one lag of the response in time. For more, use DynamicPanelGMM "
            "with lags=."
        )
    chosen = set(named)
    for power, (argument, wanted) in enumerate(
        (("time_lag", time_lag), ("space_time_lag", space_time_lag))
    ):
        if wanted or (wanted is None and not named):
            chosen.add((power, 1))
        elif wanted is not None and (power, 1) in named:
            raise ValueError(f"The formula has the lag that {argument}=False leaves out.")
    if not chosen:
        raise ValueError("Without time_lag and space_time_lag the model is static: use PanelLag.")
    return chosen


class DynamicLagResults(InformationCriteria, DynamicResults):
    """Results of ``DynamicPanelLag``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        ``L(y)``, ``W(L(y))``, the regressors, then ``rho``.
    scale : float
        The variance of the innovations.
    nobs : int
        The number of rows after the initial period.
    converged : bool
    approximate : bool
        Whether the log-determinant was approximated, which happens only above 100,000 entities.
    """

    _title = "Dynamic Spatial Panel Results"

    def __init__(
        self,
        model: Any,
        params: Array,
        cov: Array,
        scale: float,
        maximum: Maximum,
        notes: Sequence[str],
        options: Mapping[str, Any],
    ) -> None:
        use_t, converged = options["use_t"], maximum.converged
        super().__init__(
            model,
            params,
            cov,
            scale,
            use_t=use_t,
            converged=converged,
            notes=notes,
            fit_options=options,
        )
        self._method = "Bias-corrected QML" if options["bias_correction"] else "QML"
        logdet = model._operator.expansion(params[-1]).logdet
        self._llf = model._likelihood.value(params) + model._n_fitted * logdet
        self.approximate = maximum.approximate
        self.mle_retvals = {"converged": self.converged, "iterations": maximum.iterations}

    @property
    def llf(self) -> float:
        """The log-likelihood at ``params``; its maximum only without the bias correction."""
        return self._llf

    def _fit_facts(self) -> Facts:
        test = self.stability_test()
        return [
            ("Pseudo R-squared", f"{self.prsquared:.3f}"),
            *self._likelihood_facts(),
            ("Scale", number(self.scale)),
            ("Largest root", f"{self.largest_root:.3f}"),
            ("Stability z", f"{test.statistic:.3f}"),
            ("Prob (z)", f"{test.pvalue:.3g}"),
        ]
