"""Results of the cross-section maximum likelihood models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._compat import cache_readonly
from .._typing import Array
from ..base.results import Facts, InformationCriteria, SpatialResults, squared_correlation
from ..linalg.maximize import Maximum
from ..output.hypothesis import HypothesisTest
from ..output.tables import number
from ..postestimation.prediction import CrossSectionPredictions


class SpatialMLResults(CrossSectionPredictions, InformationCriteria, SpatialResults):
    """Results of ``SpatialLag``, ``SpatialError``, the Durbin models and ``SARAR``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The coefficients, then ``rho`` and ``lambda``.
    scale : float
        The maximum likelihood estimate of the variance of the innovations.
    converged : bool
    approximate : bool
        Whether the log-determinant was approximated, which happens only above 100,000 regions.
    """

    def __init__(
        self,
        model: Any,
        params: Array,
        cov: Array,
        maximum: Maximum,
        notes: Sequence[str],
        options: Mapping[str, Any],
    ) -> None:
        likelihood = model._likelihood
        super().__init__(
            model,
            params,
            cov,
            likelihood.scale(params),
            cov_type=options["cov_type"],
            use_t=options["use_t"],
            converged=maximum.converged,
            notes=notes,
            fit_options=options,
        )
        self._title, self._llf = model._title, maximum.value
        self._llf_ols = float(likelihood.profile(np.zeros((1, len(maximum.theta))))[0])
        self.approximate = maximum.approximate
        self.mle_retvals = {"converged": self.converged, "iterations": maximum.iterations}

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._llf

    @cache_readonly
    def resid(self) -> Array:
        """The innovations e, which are independent if the model is right."""
        return self.model._innovations(self.params)

    @cache_readonly
    def prsquared(self) -> float:
        """The pseudo R-squared: the squared correlation of the response and ``fittedvalues``."""
        return squared_correlation(self.model.endog, self.fittedvalues)

    @property
    def lr_ols(self) -> HypothesisTest:
        """The likelihood ratio test against OLS on the same regressors, Durbin terms included."""
        names = self.model._spatial_names
        return HypothesisTest._chi2(
            "Likelihood ratio test against OLS",
            " = ".join([*names, "0"]),
            2 * (self.llf - self._llf_ols),
            len(names),
        )

    def _simulate_endog(self, rng: np.random.Generator) -> Array:
        """A response drawn from the fitted model."""
        model = self.model
        _, rho, lam = model._split(self.params)
        errors = model._operators[-1].solve(lam, rng.normal(0, np.sqrt(self.scale), self.nobs))
        return model._operator.solve(rho, self.trend + errors)

    def _fit_facts(self) -> Facts:
        return [
            ("Pseudo R-squared", f"{self.prsquared:.3f}"),
            *self._likelihood_facts(),
            ("Scale", number(self.scale)),
            ("LR test vs OLS", f"{self.lr_ols.statistic:.3f}"),
            ("Prob (LR)", f"{self.lr_ols.pvalue:.3g}"),
        ]
