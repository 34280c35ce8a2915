"""What the cross-section GMM models share: instruments, moments and statsmodels' interface."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import check_count, warn
from ..._compat import register_row_data
from ..._threads import one_blas_thread
from ..._typing import Array
from ...base.gmm import SpatialGMM
from ...base.results import SpatialResultsWrapper
from ...data.endogenous import endogenous_columns
from ...data.layout import CrossSection
from ...data.source import as_source
from ...formula.text import lag_name, names_in
from ...linalg.operator import Operator
from ...postestimation.prediction import CrossSectionPredictor
from ...weights.core import Weights
from ...weights.standardize import norm_bound
from .instruments import Instruments, with_spatial_lags
from .moments import ErrorMoments
from .results import CrossSectionGMMResults
from .steps import Estimate, TwoStage


class CrossSectionGMM(CrossSectionPredictor, SpatialGMM):
    _title: str

    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        endogenous: Any = None,
        instruments: Any = None,
        w_lags: int = 2,
        ids: Any = None,
        durbin: Any = False,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        self._read(endog, exog, w, endogenous, instruments, ids, durbin, standardize, missing)
        self._choose_instruments(w_lags)

    def _read(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        endogenous: Any,
        instruments: Any,
        ids: Any,
        durbin: Any,
        standardize: str | None,
        missing: str,
    ) -> None:
        source = as_source(endog, exog)
        layout = CrossSection(source, w, ids, standardize)
        variables = self._prepare(source, layout, durbin, missing, {"instruments": instruments})
        used = [] if self._design is None else list(self._design.frame.columns)
        chosen = endogenous_columns(endogenous, self._terms, used, "endogenous")
        self._endogenous = [name for name in self.exog_names if name in chosen]
        outside = variables.extras.get("instruments", variables.exog.iloc[:, :0])
        self._outside, self._outside_names = outside.to_numpy(), list(outside.columns)
        register_row_data(self, "_outside")
        self._n_given = len(source.table)
        if self._outside_names and not self._instrumented:
            raise ValueError(
                "instruments= was given, but no regressor is endogenous. Name those that are with "
                "endogenous=."
            )

    @one_blas_thread
    def _choose_instruments(self, w_lags: int) -> None:
        check_count("w_lags", w_lags, 0)
        self.w_lags = w_lags
        self.instrument_names = list(
            self._instruments.names if self._instrumented else self.exog_names
        )

    @property
    def _instrumented(self) -> bool:
        return "rho" in self._spatial_names or bool(self._endogenous)

    @property
    def _error_weights(self) -> Weights:
        return getattr(self, "w_error", self.w)

    @cached_property
    def _error_operator(self) -> Operator:
        return self._operator if self._error_weights is self.w else Operator(self._error_weights)

    @cached_property
    def _norm_bounds(self) -> dict[str, float]:
        bound = norm_bound(self.w._matrix)
        is_shared = self._error_weights is self.w
        return {
            "rho": bound,
            "lambda": bound if is_shared else norm_bound(self._error_weights._matrix),
        }

    def _error_moments(self, robust: bool) -> ErrorMoments:
        return ErrorMoments(self._error_weights._matrix, self._norm_bounds["lambda"], robust)

    def _is_admissible(self, name: str, value: float) -> bool:
        """The operator is costly to build, and the norm bound mostly settles the question."""
        if abs(value) * self._norm_bounds[name] < 1:
            return True
        return (self._operator if name == "rho" else self._error_operator).contains(value)

    @cached_property
    def _block(self) -> Array:
        """The regressors, any Wy, and y."""
        lagged = [self._layout.lag(self.endog)] if "rho" in self._spatial_names else []
        return np.column_stack([self.exog, *lagged, self.endog])

    @cached_property
    def _instruments(self) -> Instruments:
        has_lag, response = "rho" in self._spatial_names, self.endog_names
        names = [*self.exog_names, *[lag_name(response)] * has_lag, response]
        exogenous = np.array([name not in self._endogenous for name in names])
        exogenous[len(self.exog_names) :] = False
        needs_lags = has_lag or any("W" in names_in(name)[1] for name in self._endogenous)
        candidates = with_spatial_lags(
            np.hstack([self._block[:, exogenous], self._outside]),
            [names[i] for i in np.flatnonzero(exogenous)] + self._outside_names,
            self.w._matrix,
            self.w_lags * needs_lags,
            None if self._error_weights is self.w else self._error_weights._matrix,
        )
        targets = self._block[:, ~exogenous], [names[i] for i in np.flatnonzero(~exogenous)]
        return Instruments(*candidates, int(exogenous.sum()), *targets)

    @cached_property
    def _unfiltered(self) -> TwoStage:
        """The fit that ignores lambda."""
        return TwoStage(self._block, self._instruments.basis if self._instrumented else None)

    @property
    def instrument(self) -> Array:
        """The instruments, with the columns ``instrument_names``."""
        return (self._instruments.values if self._instrumented else self.exog).copy()

    def _filter(self, params: Array, values: Array) -> Array:
        if "lambda" not in self._spatial_names:
            return values
        return values - params[-1] * (self._error_weights._matrix @ values)

    def get_error(self, params: Any) -> Array:
        """The innovations e."""
        params = self._checked_params(params)
        coefficients = params[: self._block.shape[1] - 1]
        return self._filter(params, self._block @ np.append(-coefficients, 1))

    @property
    def nmoms(self) -> int:
        """The number of moment conditions."""
        return len(self.instrument_names) + 2 * ("lambda" in self._spatial_names)

    def momcond(self, params: Any) -> Array:
        """Each row's share of the moments: the instruments times e, then any quadratic moments.

        Those are e'A e for A = M'M without its diagonal and for A = M, the error weights. A row
        has its products with earlier rows, so that the rows are uncorrelated. If no regressor is
        endogenous the instruments are the filtered regressors.
        """
        params = self._checked_params(params)
        e = self.get_error(params)
        columns = self.instrument if self._instrumented else self._filter(params, self.exog)
        moments = [columns * e[:, None]]
        if "lambda" in self._spatial_names:
            moments.append(self._error_moments(robust=True).contributions(e))
        return np.hstack(moments)

    def start_weights(self, inv: bool = True) -> Array:
        """The covariance of the moments with which ``fitgmm`` starts, or with False its inverse.

        In the lag model it is that of 2SLS. Otherwise it is estimated at the default fit.
        """
        rows = self.momcond(self.fitstart()) if "lambda" in self._spatial_names else self.instrument
        cov = rows.T @ rows / self.nobs
        return cov if inv else np.linalg.inv(cov)

    def _results(self, estimate: Estimate, options: Mapping[str, Any]) -> SpatialResultsWrapper:
        if "rho" in self._spatial_names:
            rho = estimate.params[len(self.exog_names)]
            if not self._is_admissible("rho", rho):
                low, high = self._operator.interval
                estimate.notes.append(
                    f"rho = {rho:.6g} is outside its admissible interval ({low:.6g}, {high:.6g}), "
                    "so there are no impacts. The instruments may be weak (see first_stage), or "
                    "the model or the weights wrong."
                )
                warn(estimate.notes[-1])
        return SpatialResultsWrapper(CrossSectionGMMResults(self, estimate, options))
