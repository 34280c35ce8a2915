"""Results of the dynamic panel by GMM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import check_count, some
from ..base.gmm import SpatialGMMResults
from ..base.results import Facts, Options
from ..estimation.covariance import Covariance
from ..output.hypothesis import HypothesisTest, HypothesisTests
from ..output.tables import Summary, Table, number, p_value
from .results import DynamicResults
from .three_step import ThreeStepFit

if TYPE_CHECKING:
    from .gmm import DynamicPanelGMM


class DynamicGMMResults(DynamicResults, SpatialGMMResults):
    """Results of ``DynamicPanelGMM``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The lags of the response, the regressors, any time dummies, then ``rho`` and ``lambda``.
    scale : float
        The variance of the innovations.
    n_instruments : int
        The number of linearly independent moment conditions.
    nobs : int
        The number of differenced observations; in a system, of those in levels.
    """

    _title = "Dynamic Panel GMM Results"
    model: DynamicPanelGMM

    def __init__(
        self, model: DynamicPanelGMM, found: ThreeStepFit, covariance: Covariance, options: Options
    ) -> None:
        super().__init__(model, found.estimate, covariance, options)
        kind = "system" if model.system else "difference"
        self._method = f"{'One' if options['steps'] == 1 else 'Two'}-step {kind} GMM"
        self._effect_variance, self.n_instruments = found.effect_variance, found.n_moments
        self._first_params, self._hansen = found.first_params, found.hansen
        self._autocorrelation = found.autocorrelation

    @property
    def variance_components(self) -> pd.Series:
        """The variances of the "entity" effects and of the "innovation"."""
        return pd.Series(
            {"entity": self._effect_variance, "innovation": self.scale}, name="variance"
        )

    @property
    def step_estimates(self) -> pd.DataFrame:
        """A column for each step, with NaN where a step does not estimate a parameter.

        With spatial errors they are Arellano-Bond ignoring lambda, the moments of lambda and the
        variances, and Arellano-Bond on the filtered data. Without, there is only the first.
        Where steps 2 and 3 are repeated, these are the second round's.
        """
        names = self.model._linear_names
        steps = {"step 1": pd.Series(self._first_params, names)}
        variances = self.variance_components.add_suffix(" variance").to_dict()
        if not self.model._error:
            return pd.DataFrame({"step 1": pd.concat([steps["step 1"], pd.Series(variances)])})
        steps["step 2"] = pd.Series({"lambda": self.params[-1]} | variances)
        steps["step 3"] = pd.Series(self.params[:-1], names)
        return pd.DataFrame(steps, [*names, "lambda", *variances])

    def jtest(self) -> tuple[float, float, int]:
        """Hansen's test of the instruments, in the form that statsmodels gives it.

        Returns
        -------
        statistic, pvalue : float
        df : int
        """
        if "hansen" not in (tests := self.specification_tests):
            return 0.0, np.nan, 0  # exactly identified; as in statsmodels
        return tests["hansen"].statistic, tests["hansen"].pvalue, tests["hansen"].df

    def ar_test(self, order: int = 2) -> HypothesisTest:
        """Arellano and Bond's test for autocorrelation in the differenced errors.

        Parameters
        ----------
        order : int
            Differencing brings about order 1. Order 2 means that the instruments are not valid.

        Returns
        -------
        HypothesisTest
        """
        check_count("order", order)
        if order > len(self._autocorrelation):
            panel = self.model._layout
            raise ValueError(
                f"Too few periods: the AR({order}) test needs {self.model._initial + order + 2}, "
                f"and the panel has {panel.n_periods}."
            )
        if np.isnan(statistic := self._autocorrelation[order - 1]):
            raise ValueError(
                f"The estimated variance of the AR({order}) statistic is not positive, which can "
                "happen with gaps or few entities. Use fewer instruments, or cov_type='robust'."
            )
        null = f"the differenced errors have no autocorrelation of order {order}"
        return HypothesisTest._normal(f"Arellano-Bond AR({order}) test", null, statistic)

    @property
    def specification_tests(self) -> HypothesisTests:
        """Those of "hansen", "ar1" and "ar2" that the instruments and the periods allow."""
        tests = {}
        if (df := self.n_instruments - len(self._first_params)) > 0:
            null = "the instruments are uncorrelated with the errors"
            tests["hansen"] = HypothesisTest._chi2("Hansen's J test", null, self._hansen, df)
        for order, statistic in enumerate(self._autocorrelation[:2], 1):
            if not np.isnan(statistic):
                tests[f"ar{order}"] = self.ar_test(order)
        return HypothesisTests("Specification tests", tests)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """The fit, the estimates, each step's estimates and the weights as tables.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response and for the parameters, and another title.
        alpha : float
            The intervals have the level 1 - ``alpha``.
        slim : bool
            Leave out the steps, the weights and most facts of the fit. The notes stay.

        Returns
        -------
        Summary
        """
        summary, steps = super().summary(yname, xname, title, alpha, slim), self.step_estimates
        if not self.model._layout.has_weights:
            del summary.tables[2:]
        if steps.shape[1] > 1 and not slim:
            names = steps.index if xname is None else [*xname, *steps.index[-2:]]
            rows = [
                [name, *("" if np.isnan(value) else number(value) for value in values)]
                for name, values in zip(names, steps.to_numpy(), strict=True)
            ]
            summary.tables.insert(2, Table(rows, ["", *steps.columns]))
        return summary

    def _fit_facts(self) -> Facts:
        facts = [
            ("Pseudo R-squared", f"{self.prsquared:.3f}"),
            ("Scale", number(self.scale)),
            ("Entity variance", number(self._effect_variance)),
            ("No. Instruments", f"{self.n_instruments}"),
        ]
        tests = self.specification_tests
        for key, label, short in (
            ("hansen", "Hansen J", "J"),
            ("ar1", "AR(1) z", "AR(1)"),
            ("ar2", "AR(2) z", "AR(2)"),
        ):
            test = tests.get(key)
            facts.append((label, f"{test.statistic:.3f}" if test else "n/a"))
            facts.append((f"Prob ({short})", p_value(test.pvalue) if test else "n/a"))
        return facts

    def _caveats(self) -> list[str]:
        """What the fit warns of, and the summary repeats."""
        model, problems = self.model, []
        count, units = int(model._usable.any(axis=0).sum()), "entities"
        if "n_groups" in self.cov_kwds:
            count, units = self.df_resid_inference + 1, "clusters"
        if self.n_instruments > count:
            problems.append(
                f"There are more instruments ({self.n_instruments:,}) than {units} ({count:,}), "
                "which biases the estimates and takes the power out of Hansen's test. Use "
                "collapse=True or instrument_lags=, or DynamicPanelLag for a long panel."
            )
            if self._fit_options["steps"] == 2:
                problems[-1] += " The second step's weights are singular, so prefer steps=1."
        rho = float(model._parameter(self.params, "rho"))
        if model._lag and not model._operator.contains(rho):
            problems.append(
                f"{model._operator.describe('rho', rho)}, so there are no impacts or "
                "predictions. Check the specification and the strength of the instruments."
            )
        return problems

    def _notes(self) -> list[str]:
        notes = self._caveats() + super()._notes()
        if self._fit_options["steps"] == 2 and self.cov_type != "nonrobust":
            notes.append("Standard errors have Windmeijer's correction.")
        if not (panel := self.model._layout).is_balanced:
            counts = panel.present.sum(axis=0)
            notes.append(
                f"The panel is unbalanced, with {counts.min()} to {counts.max()} periods for an "
                "entity. Equations that would reach across a gap are left out."
            )
            if unused := panel.entities[~self.model._usable.any(axis=0)].tolist():
                notes[-1] += f" That leaves none for {some(unused)}."
        return notes
