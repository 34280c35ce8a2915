"""Results of the cross-section GMM models."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import some
from ..._compat import cache_readonly
from ..._typing import Array
from ...base.cross_section import LinearCrossSectionResults
from ...base.gmm import SpatialGMMResults
from ...base.results import Facts, Options, squared_correlation
from ...estimation.covariance import Clustered, Covariance, Nonrobust, as_keywords
from ...output.hypothesis import HypothesisTest
from ...output.tables import number
from .steps import MomentFit

if TYPE_CHECKING:
    from .base import CrossSectionGMM

_WEAK_F = 10  # the rule of thumb of Staiger and Stock (1997)
_REJECTED = 0.05


class CrossSectionGMMResults(LinearCrossSectionResults, SpatialGMMResults):
    """Results of ``SpatialLagGMM``, ``SpatialErrorGMM`` and ``SARARGMM``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The coefficients, then ``rho`` and ``lambda``.
    scale : float
        The mean square of the innovations.
    converged : bool
        False if the moments had no minimum for lambda inside its admissible interval.
    first_stage : DataFrame or None
        A row for each endogenous regressor, the lag of the response included, with the
        ``partial_rsquared``, ``fvalue``, ``df_num``, ``df_denom`` and ``pvalue`` of the excluded
        instruments, and the ``conditional_fvalue`` of Sanderson and Windmeijer (2016), which
        allows for the other endogenous regressors. None if there is none.
    """

    model: CrossSectionGMM

    def __init__(
        self, model: CrossSectionGMM, fit: MomentFit, covariance: Covariance, options: Options
    ) -> None:
        super().__init__(model, fit.estimate, covariance, options)
        self._title, self._j, self._method = model._title, fit.j, fit.method
        self.first_stage: pd.DataFrame | None = (
            model._instruments.first_stage() if model._instrumented else None
        )

    @cache_readonly
    def resid(self) -> Array:
        """The innovations e, which are uncorrelated if the model is right."""
        return self.model.get_error(self.params)

    @cache_readonly
    def prsquared(self) -> float:
        """The pseudo R-squared: the squared correlation of the response and ``fittedvalues``."""
        return squared_correlation(self.model.endog, self.fittedvalues)

    def jtest(self) -> tuple[float, float, int]:
        """The statistic, p-value and degrees of freedom of ``overid_test``, as in statsmodels."""
        statistic, df = self._j
        return statistic, float(special.chdtrc(df, statistic)) if df else np.nan, df

    @property
    def overid_test(self) -> HypothesisTest:
        """The test of the overidentifying moments, under the assumptions of ``cov_type``.

        In the lag model it is Sargan's test or Hansen's. With spatial errors it covers the two
        quadratic moments too. An exactly identified model has no degrees of freedom and no p-value.
        """
        statistic, pvalue, df = self.jtest()
        null = "all the moment conditions hold"
        return HypothesisTest("Overidentification (J) test", null, statistic, pvalue, df, "chi2")

    @cached_property
    def anselin_kelejian(self) -> HypothesisTest:
        """Moran's test for the residuals of 2SLS (Anselin and Kelejian 1997).

        It assumes equal variances. With spatial errors it is applied to the first step, which
        ignores lambda, and so asks whether lambda is needed.
        """
        stage, w = self.model._unfiltered, self.model._error_weights._matrix
        resid = stage.residuals()
        scale, lagged = resid @ resid / self.nobs, w.T @ resid
        variance = w.data @ w.data + w.multiply(w.T).sum()
        if self.model._instrumented:
            variance += 4 * np.sum((lagged @ stage.regressors @ stage.inverse_factor) ** 2) / scale
        return HypothesisTest._chi2(
            "Anselin-Kelejian test",
            "the errors are not spatially correlated",
            (lagged @ resid / scale) ** 2 / variance,
            1,
        )

    def _simulate_endog(self, rng: np.random.Generator) -> Array:
        """A response drawn from the fitted model; with a robust covariance each residual, or
        each cluster of them, gets a random sign."""
        if lag := self.model._lag:
            lag.operator.check(lag.name, lag.value(self.params), ", so no data can be drawn.")
        if self.cov_type == Nonrobust.name:
            return super()._simulate_endog(rng)
        signs = rng.choice([-1.0, 1.0], self.nobs)
        if self.cov_type == Clustered.name:
            signs = signs[np.asarray(as_keywords(self._fit_options["cov_kwds"])["groups"])]
        return self._response_from(self.resid * signs)

    def _sample_facts(self) -> Facts:
        facts = super()._sample_facts()
        if self.first_stage is not None:
            facts.append(("No. Instruments", str(len(self.model.instrument_names))))
        return facts

    def _fit_facts(self) -> Facts:
        facts = [("Pseudo R-squared", f"{self.prsquared:.3f}"), ("Scale", number(self.scale))]
        if self.first_stage is not None:
            facts.append(("First-stage F", f"{self.first_stage['conditional_fvalue'].min():.3f}"))
        for label, short, test in (
            (f"Overid. J ({self._j[1]} df)", "J", self.overid_test),
            ("Anselin-Kelejian", "AK", self.anselin_kelejian),
        ):
            if np.isfinite(test.pvalue):
                facts += [
                    (label, f"{test.statistic:.3f}"),
                    (f"Prob ({short})", f"{test.pvalue:.3g}"),
                ]
        return facts

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.first_stage is not None:
            table, names = self.first_stage, self.model.instrument_names
            excluded = [name for name in names if name not in self.model.exog_names]
            notes.append(
                f"Instrumented: {some(table.index, 8)}. Excluded instruments: {some(excluded, 8)}."
            )
            weak = table.index[table["conditional_fvalue"] < _WEAK_F]
            if len(weak):
                notes.append(
                    f"The instruments are weak for {some(weak)} (first-stage F under {_WEAK_F}), "
                    "so estimates may be biased and intervals too short."
                )
        if self.overid_test.pvalue < _REJECTED:
            notes.append(self._rejection_note())
        if self._j[1] == 0:
            notes.append("The model is exactly identified, so there is no J test.")
        if self.model._error:
            notes.append("The Anselin-Kelejian test is for the first step, which ignores lambda.")
        return notes

    def _rejection_note(self) -> str:
        note = (
            f"The J test rejects the moment conditions at {_REJECTED:.0%}, so the estimates and "
            "their standard errors may be wrong. Look for a missing spatial lag (durbin=True), an "
            "invalid instrument or wrong weights."
        )
        if self.cov_type == Nonrobust.name:
            note += " Unequal variances reject it too: try cov_type='HC3'"
            if self._fit_options.get("moments") == "kp1999":
                note += " with moments='kp2010', since lambda's error may be far too small"
            note += "."
        return note
