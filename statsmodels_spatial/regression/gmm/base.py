"""What the cross-section GMM models share: instruments, moments and statsmodels' interface."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.wrapper import ResultsWrapper

from ..._checks import check_count, check_flags, still_there, warn
from ..._compat import register_row_data
from ..._threads import one_blas_thread
from ..._typing import Array
from ...base.cross_section import LinearCrossSection
from ...base.gmm import SpatialGMM
from ...base.results import Options
from ...base.specification import Specification
from ...data.endogenous import endogenous_columns
from ...data.exogeneity import refuse_as_exogenous
from ...data.layout import CrossSection
from ...data.source import as_source
from ...estimation.covariance import Covariance
from ...formula.text import lag_name, names_in
from .instruments import Instruments, with_spatial_lags
from .moments import ErrorMoments
from .results import CrossSectionGMMResults
from .steps import MomentFit, TwoStage


class CrossSectionGMM(LinearCrossSection, SpatialGMM):
    _title: str
    _takes_endogenous = True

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
        undeclared = [name for name in self._from_response if name not in chosen]
        refuse_as_exogenous(undeclared, self.endog_names)
        outside = variables.extras.get("instruments", variables.exog.iloc[:, :0])
        self._outside, self._outside_names = outside.to_numpy(), list(outside.columns)
        register_row_data(self, "_outside")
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

    def _specify(self) -> Specification:
        declared = self._specification("continuous", "moments")
        return replace(declared, endogenous=tuple(self._endogenous))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_n_given" in state:  # where format 1 kept it
            state["_layout"].n_given = state.pop("_n_given")
        self.__dict__.update(state)

    @property
    def _instrumented(self) -> bool:
        return bool(self._lag or self._endogenous)

    @cached_property
    def _block(self) -> Array:
        """The regressors, any Wy, and y."""
        exog = still_there(self.exog)
        lagged = [self._lag.lag(self.endog)] if self._lag else []
        return np.column_stack([exog, *lagged, self.endog])

    @cached_property
    def _instruments(self) -> Instruments:
        has_lag, response = self._lag is not None, self.endog_names
        names = [*self.exog_names, *([lag_name(response)] if has_lag else []), response]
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
        return (self._instruments.values if self._instrumented else still_there(self.exog)).copy()

    def _filter(self, params: Array, values: Array) -> Array:
        return self._error.filter(params, values) if self._error else values

    def get_error(self, params: Any) -> Array:
        """The innovations e."""
        params = self._checked_params(params)
        coefficients = params[: self._block.shape[1] - 1]
        return self._filter(params, self._block @ np.append(-coefficients, 1))

    @property
    def nmoms(self) -> int:
        """The number of moment conditions."""
        return len(self.instrument_names) + (2 if self._error else 0)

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
        if error := self._error:
            moments.append(ErrorMoments(error.weights._matrix, error.bound, True).contributions(e))
        return np.hstack(moments)

    def start_weights(self, inv: bool = True) -> Array:
        """The covariance of the moments with which ``fitgmm`` starts, or with False its inverse.

        In the lag model it is that of 2SLS. Otherwise it is estimated at the default fit.
        """
        check_flags(inv=inv)
        rows = self.momcond(self.fitstart()) if self._error else self.instrument
        cov = rows.T @ rows / self.nobs
        return cov if inv else np.linalg.inv(cov)

    def _results(self, fit: MomentFit, covariance: Covariance, options: Options) -> ResultsWrapper:
        estimate, lag = fit.estimate, self._lag
        if lag and not lag.admits(rho := lag.value(estimate.params)):
            note = (
                f"{lag.operator.describe(lag.name, rho)}, so there are no impacts. The instruments "
                "may be weak (see first_stage), or the model or the weights wrong."
            )
            warn(note)
            fit = replace(fit, estimate=replace(estimate, notes=(*estimate.notes, note)))
        return CrossSectionGMMResults(self, fit, covariance, options)._labelled()
