"""Results of the spatial probit."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base import wrapper

from .._checks import check_flags, still_there
from .._compat import cache_readonly
from .._typing import Array
from ..base.results import Facts, Options
from ..estimation.covariance import Covariance
from ..output.hypothesis import HypothesisTest
from .confusion import confusion_table
from .estimation import LatentFit
from .latent_results import DiscreteResults, LatentResultsWrapper
from .margins import MarginalEffects, marginal_effects
from .prediction import LatentPrediction

if TYPE_CHECKING:
    from .probit import SpatialProbit


class SpatialProbitResults(DiscreteResults):
    """Results of ``SpatialProbit``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The coefficients, then ``rho`` or ``lambda``. Standard errors come from the Hessian.
    llf : float
        The log-likelihood.
    llf_se : float
        Its simulation error with ``method="ris"``; zero with "ep", which simulates nothing.
    llnull : float
        The log-likelihood of a constant probability, without dependence.
    method : str
        "ep" or "ris".
    converged : bool
    """

    model: SpatialProbit
    _kind, _outcome = "Probit", "the probability"

    def __init__(
        self, model: SpatialProbit, found: LatentFit, covariance: Covariance, options: Options
    ) -> None:
        super().__init__(model, found, covariance, options)
        self.llf_se = found.simulation_error

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_llf_probit" in state:
            state["_llf_plain"] = state.pop("_llf_probit")
        super().__setstate__(state)

    def _labelled(self) -> ProbitResultsWrapper:
        return ProbitResultsWrapper(self)

    @property
    def _llf_error(self) -> float:
        return self.llf_se

    @property
    def lr_probit(self) -> HypothesisTest:
        """The likelihood ratio test against the ordinary probit, Durbin terms included."""
        return self._lr_test("the ordinary probit")

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "mean",
        ids: Any = None,
        w: Any = None,
    ) -> Any:
        """Predict from the regressors alone, in the regions of the fit or in new ones.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The regressors; by default those of the fit. Without ``w`` it needs a row for each
            region of the fit, and with ``w`` one for each new region.
        transform : bool
            Pass ``exog`` through the formula.
        which : {"mean", "linear", "var", "reduced_form", "trend"}
            The probability p that y is 1; the index whose normal cdf is p; p (1 - p); the
            expected latent response; or X b.
        ids : str, array_like or False, optional
            The id of each row of ``exog``.
        w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame, optional
            Joint weights over the regions of the fit and any new ones.

        Returns
        -------
        Series or ndarray
        """
        rows = self._new_rows(exog, transform, which, ids, w)
        return rows.labelled(self._predict(rows, which))

    def get_prediction(
        self,
        exog: object = None,
        transform: bool = True,
        *,
        which: str = "mean",
        ids: object = None,
        w: object = None,
    ) -> LatentPrediction:
        """``predict`` with standard errors and intervals.

        Parameters
        ----------
        exog, transform, which, ids, w
            As in ``predict``.

        Returns
        -------
        LatentPrediction
            With ``predicted_mean``, ``se_mean``, ``conf_int`` and ``summary_frame``.
        """
        return self._prediction(self._new_rows(exog, transform, which, ids, w), which)

    @cache_readonly
    def resid_pearson(self) -> Array:
        """``resid`` over its standard deviation."""
        index, signs = self.model.predict(self.params, which="linear"), 2 * self.model.endog - 1
        log_odds = special.log_ndtr(-signs * index) - special.log_ndtr(signs * index)
        return signs * np.exp(log_odds / 2)

    def pred_table(self, threshold: float = 0.5, *, labels: bool = False) -> Array | pd.DataFrame:
        """Counts with the outcome (0, 1) in rows and the prediction in columns.

        Parameters
        ----------
        threshold : float
            A region is predicted to be 1 if its fitted probability exceeds this.
        labels : bool
            Give a DataFrame that is labelled with the values of the response.

        Returns
        -------
        ndarray or DataFrame
        """
        check_flags(labels=labels)
        if not 0 <= threshold <= 1:
            raise ValueError(f"threshold must lie between 0 and 1, not {threshold!r}.")
        observed, names = still_there(self.model.endog), self.model._outcome_labels
        table = confusion_table(observed, self.fittedvalues > threshold, names)
        return table if labels else table.to_numpy(dtype=float)

    @cached_property  # unlike statsmodels' cache, it outlasts remove_data
    def _table(self) -> Array:
        return np.asarray(self.pred_table())

    @property
    def accuracy(self) -> float:
        """The share of outcomes that are predicted correctly, at the threshold 0.5."""
        return float(self._table.trace() / self.nobs)

    @property
    def sensitivity(self) -> float:
        """The share of ones that are predicted correctly, at the threshold 0.5."""
        return float(self._table[1, 1] / self._table[1].sum())

    @property
    def specificity(self) -> float:
        """The share of zeros that are predicted correctly, at the threshold 0.5."""
        return float(self._table[0, 0] / self._table[0].sum())

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
        *,
        kind: str = "direct",
    ) -> MarginalEffects:
        """Marginal effects on the probability, with the options of statsmodels' Probit.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            Average over the regions at their own regressors, or with every region given the mean,
            the median or zero. "all" gives each region's effects, without standard errors.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The derivative, the elasticity, or one of the semi-elasticities.
        atexog : dict or array_like, optional
            Values to give the regressors first: by column name or position, or a whole row. A
            spatial lag that is given no value follows its regressor.
        dummy : bool
            For a 0/1 regressor, take the change from 0 to 1; for a level of a factor, the change
            from the base level.
        count : bool
            For other regressors that are counts, take half the change from x - 1 to x + 1.
        kind : {"direct", "indirect", "total"}
            Change the regressor in the region itself, in all the others, or everywhere.

        Returns
        -------
        MarginalEffects
        """
        options = {"at": at, "method": method, "kind": kind}
        return marginal_effects(self, options, atexog, dummy, count)

    def _fit_facts(self) -> Facts:
        return self._test_facts("LR test vs probit")

    def _sample_facts(self) -> Facts:
        return [*super()._sample_facts(), ("Outcome coded 1", str(self.model.event))]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.method == "ris":
            notes.append(
                f"The log-likelihood, from {self._fit_options['draws']:,} draws, has a simulation "
                f"error of {self.llf_se:.2g}."
            )
        return [
            *notes,
            f"At the threshold 0.5: accuracy {self.accuracy:.3f}, sensitivity "
            f"{self.sensitivity:.3f}, specificity {self.specificity:.3f}.",
        ]


class ProbitResultsWrapper(LatentResultsWrapper):
    """Puts the caller's labels on the arrays of the probit's results."""


wrapper.populate_wrapper(ProbitResultsWrapper, SpatialProbitResults)
