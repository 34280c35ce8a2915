"""Results of the spatial probit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base import wrapper

from .._checks import still_there
from .._compat import cache_readonly, register_row_data
from .._typing import Array, Seed
from ..base.results import (
    Facts,
    LikelihoodResults,
    Options,
    SpatialResultsWrapper,
)
from ..data.new_regions import new_rows
from ..estimation.covariance import Covariance
from ..formula.text import lag_depth
from ..linalg.operator import Operator
from ..output.hypothesis import HypothesisTest
from ..postestimation.impacts import KINDS, Impacts, check_impact_options, delta_errors
from ..postestimation.request import At, ImpactsRequest
from .effects import AverageEffects, Effects
from .estimation import ProbitFit
from .latent import Precision
from .margins import MarginalEffects, marginal_effects
from .variable_effects import VariableEffects

if TYPE_CHECKING:
    from .probit import SpatialProbit

_RESIDUALS = ("resid_response", "resid_pearson", "resid_generalized")


class SpatialProbitResults(LikelihoodResults):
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

    def __init__(
        self, model: SpatialProbit, found: ProbitFit, covariance: Covariance, options: Options
    ) -> None:
        super().__init__(model, found.estimate, covariance, options)
        register_row_data(self, *_RESIDUALS)
        self._title = f"Spatial {model.spatial.title()} Probit Results"
        self.method = str(options["method"])
        self._method = f"ML by {self.method.upper()}"
        self.llf_se, self._llf_probit = found.simulation_error, found.llf_probit
        counts = np.bincount(model.endog.astype(int))
        self.llnull = float(counts @ np.log(counts / self.nobs))

    def _labelled(self) -> ProbitResultsWrapper:
        return ProbitResultsWrapper(self)

    @property
    def _llf_error(self) -> float:
        return self.llf_se

    @property
    def llr(self) -> float:
        """The likelihood ratio statistic against ``llnull``: no regressors and no dependence."""
        return 2 * (self.llf - self.llnull)

    @property
    def llr_pvalue(self) -> float:
        """The p-value of ``llr``, on ``df_model`` degrees of freedom."""
        return float(special.chdtrc(self.df_model, max(self.llr, 0.0)))

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, 1 - ``llf`` / ``llnull``."""
        return 1 - self.llf / self.llnull

    @property
    def lr_probit(self) -> HypothesisTest:
        """The likelihood ratio test against the ordinary probit, Durbin terms included."""
        return HypothesisTest._chi2(
            "Likelihood ratio test against the ordinary probit",
            f"{self.model._spatial_names[0]} = 0",
            2 * (self.llf - self._llf_probit),
            1,
        )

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
        """
        model = self.model
        spreads = model._lag is not None and which != "trend"
        rows = new_rows(model._columns, model._layout, exog, transform, ids, w, spreads)
        precision = Precision(Operator(rows.joint.weights)) if rows.joint else model._precision
        values = model._predict_on(precision, self.params, rows.exog, which)
        return rows.labelled(values[rows.wanted])

    @cache_readonly
    def fittedvalues(self) -> Array:
        """The fitted probabilities. In statsmodels' Probit this name has the index."""
        return self.model.predict(self.params)

    @cache_readonly
    def resid(self) -> Array:
        """The response minus its fitted probability."""
        return self.model.endog - self.fittedvalues

    @cache_readonly
    def resid_response(self) -> Array:
        """The same as ``resid``."""
        return self.resid

    @cache_readonly
    def resid_pearson(self) -> Array:
        """``resid`` over its standard deviation."""
        index, signs = self.model.predict(self.params, which="linear"), 2 * self.model.endog - 1
        log_odds = special.log_ndtr(-signs * index) - special.log_ndtr(signs * index)
        return signs * np.exp(log_odds / 2)

    @cache_readonly
    def resid_generalized(self) -> Array:
        """The expected innovations, given all the outcomes."""
        innovations = self.model._evaluate(self.params).innovations
        return innovations[np.argsort(self.model._precision.order)]

    def pred_table(self, threshold: float = 0.5) -> Array:
        """Counts with the outcome (0, 1) in rows and the prediction in columns.

        A region is predicted to be 1 if its fitted probability exceeds ``threshold``.
        """
        if not 0 <= threshold <= 1:
            raise ValueError(f"threshold must lie between 0 and 1, not {threshold!r}.")
        cells = 2 * still_there(self.model.endog).astype(int) + (self.fittedvalues > threshold)
        return np.bincount(cells, minlength=4).reshape(2, 2).astype(float)

    @cached_property  # unlike statsmodels' cache, it outlasts remove_data
    def _table(self) -> Array:
        return self.pred_table()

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

    def _effects(self) -> Effects:
        return Effects(self.model, still_there(self.model.exog))

    def _requested_effects(self, request: ImpactsRequest) -> Iterator[AverageEffects]:
        """Those of each point of the request."""
        if not request.by_variable:
            yield self._effects()
            return
        model, precision = self.model, self.model._precision
        depth = max(lag_depth(name) for name in ["", *model.exog_names])
        if depth > max(request.record.max_power, 1):
            precision = Precision(model._operator, depth)
        for point in request.points:
            yield VariableEffects(
                request, request.scenario(point), precision, model.spatial == "lag"
            )

    def impacts(
        self,
        method: str = "delta",
        *,
        by: str | None = None,
        at: At | None = None,
        draws: int = 1000,
        rng: Seed = None,
    ) -> Impacts:
        """Average direct, indirect and total effects of each regressor on the probability.

        Parameters
        ----------
        method : {"delta", "simulation"}
            How to get standard errors and intervals. The estimates are the same for both. After
            ``remove_data`` only "delta" is left, by column.
        by : {"column", "variable"}, optional
            "column" gives a row for each column of the design matrix with its spatial lags.
            "variable" gives the effect of each variable of the data through all the terms that use
            it, and each level's contrast with the base level. The default is "column", with a
            warning if a variable enters several terms.
        at : dict, optional
            Values to give variables in every region, as ``{"x": [1, 2, 3]}``. The impacts are then
            by variable, at each combination of those values.
        draws : int
            For simulation, the number of draws from the estimates' normal distribution.
        rng : int or numpy.random.Generator, optional
            The source of the draws. Without it a fixed seed is used.

        Returns
        -------
        Impacts
        """
        check_impact_options(method, draws)
        title, cov = "Impacts on the probability", self.cov_params()
        request = self.model._requested_impacts(by, at)
        request.warn_of_shared()
        if method == "delta" and not request.by_variable:
            estimates, errors = (part.copy() for part in self._delta_impacts)
            rows, notes = request.record.regressors, request.column_notes()
            return Impacts(rows, estimates, errors, None, title, notes, self._t_df)
        names, parts, drawn = [], [], []
        for effects in self._requested_effects(request):
            names.append(effects.names)
            estimates, jacobian = effects.linearized(self.params, cov)
            parts.append([estimates, delta_errors(jacobian, cov)])
            if method == "simulation":
                drawn.append(effects.simulated(self.params, cov, draws, rng))
        index, order = request.table(names)
        estimates, errors = np.concatenate(parts, axis=-1)[..., order]
        simulated = np.concatenate(drawn, axis=-1)[..., order] if drawn else None
        if simulated is not None:
            errors = simulated.std(axis=0, ddof=1)
        notes = request.notes if request.by_variable else request.column_notes()
        return Impacts(index, estimates, errors, simulated, title, notes, self._t_df)

    @cached_property
    def _delta_impacts(self) -> tuple[Array, Array]:
        estimates, jacobian = self._effects().linearized(self.params, self.cov_params())
        return estimates, delta_errors(jacobian, self.cov_params())

    def local_impacts(self, *, by: str | None = None) -> pd.DataFrame:
        """The effects on each region's probability, whose means are ``impacts()``.

        The columns have two levels, kind and regressor. "direct" is the effect of a change in the
        region itself, "indirect" of one in all the others, and "total" of one everywhere.

        Parameters
        ----------
        by : {"column", "variable"}, optional
            As in ``impacts``.

        Returns
        -------
        DataFrame
        """
        request = self.model._requested_impacts(by, None)
        request.warn_of_shared()
        effects = next(self._requested_effects(request))
        columns = pd.MultiIndex.from_product([KINDS, effects.names], names=["kind", "regressor"])
        values = np.hstack(list(effects.local(self.params)))
        return pd.DataFrame(values, self.model.data.row_labels, columns)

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
        """
        options = {"at": at, "method": method, "kind": kind}
        return marginal_effects(self, options, atexog, dummy, count)

    def remove_data(self) -> None:
        """Drop the data arrays. The estimates, ``summary`` and ``impacts()`` keep working."""
        self.impacts(by="column")  # they depend on the regressors, so they are worked out now
        super().remove_data()

    def _simulate_endog(self, rng: np.random.Generator) -> Array:
        """A response drawn from the fitted model."""
        errors = self.model._operator.solve(self.params[-1], rng.standard_normal(self.nobs))
        return (self.model.predict(self.params, which="reduced_form") + errors >= 0).astype(float)

    def _fit_facts(self) -> Facts:
        return [
            ("Pseudo R-squared", f"{self.prsquared:.3f}"),
            *self._likelihood_facts(),
            ("LL-Null", f"{self.llnull:.3f}"),
            ("LLR p-value", f"{self.llr_pvalue:.3g}"),
            ("LR test vs probit", f"{self.lr_probit.statistic:.3f}"),
            ("Prob (LR)", f"{self.lr_probit.pvalue:.3g}"),
        ]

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

    def _how_to_read(self) -> list[str]:
        return ["The coefficients are not effects on the probability: see impacts()."]


class ProbitResultsWrapper(SpatialResultsWrapper):
    """Puts the caller's labels on the probit's residuals too."""

    _wrap_attrs = {**SpatialResultsWrapper._wrap_attrs, **dict.fromkeys(_RESIDUALS, "rows")}


wrapper.populate_wrapper(ProbitResultsWrapper, SpatialProbitResults)
