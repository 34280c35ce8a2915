"""What the cross-section GMM models share: instruments, moments and statsmodels' interface."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.wrapper import ResultsWrapper

from ..._checks import check_flags
from ..._typing import Array
from ...base.cross_section import LinearCrossSection
from ...base.instrumented import InstrumentedModel
from ...base.results import Options
from ...base.specification import Specification
from ...data.layout import CrossSection
from ...data.source import as_source
from ...estimation.covariance import Covariance
from ...estimation.two_stage import TwoStage
from .moments import ErrorMoments
from .results import CrossSectionGMMResults
from .steps import MomentFit


class CrossSectionGMM(LinearCrossSection, InstrumentedModel):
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
        self._declare_endogenous(variables, endogenous)

    def _specify(self) -> Specification:
        declared = self._specification("continuous", "moments")
        return replace(declared, endogenous=tuple(self._endogenous))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_n_given" in state:  # where format 1 kept it
            state["_layout"].n_given = state.pop("_n_given")
        self.__dict__.update(state)

    @cached_property
    def _unfiltered(self) -> TwoStage:
        """The fit that ignores lambda."""
        return TwoStage(self._block, self._instruments.basis if self._instrumented else None)

    def _filter(self, params: Array, values: Array) -> Array:
        return self._error.filter(params, values) if self._error else values

    def get_error(self, params: Any) -> Array:
        """The innovations e.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            A value for each row.
        """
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

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            A column for each moment.
        """
        params = self._checked_params(params)
        e = self.get_error(params)
        columns = self.instrument if self._instrumented else self._filter(params, self.exog)
        moments = [columns * e[:, None]]
        if error := self._error:
            moments.append(ErrorMoments(error.weights._matrix, error.bound, True).contributions(e))
        return np.hstack(moments)

    def start_weights(self, inv: bool = True) -> Array:
        """The covariance of the moments with which ``fitgmm`` starts.

        In the lag model it is that of 2SLS. Otherwise it is estimated at the default fit.

        Parameters
        ----------
        inv : bool
            False gives the inverse of the covariance, which is the weighting matrix itself.

        Returns
        -------
        ndarray
            A row and a column for each moment.
        """
        check_flags(inv=inv)
        rows = self.momcond(self.fitstart()) if self._error else self.instrument
        cov = rows.T @ rows / self.nobs
        return cov if inv else np.linalg.inv(cov)

    def _results(self, fit: MomentFit, covariance: Covariance, options: Options) -> ResultsWrapper:
        fit = replace(fit, estimate=self._with_rho_checked(fit.estimate))
        return CrossSectionGMMResults(self, fit, covariance, options)._labelled()
