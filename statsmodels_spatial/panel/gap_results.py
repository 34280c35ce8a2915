"""Results of a panel that is unbalanced, has unknown values, or whose weights change."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import UndefinedError
from .._compat import cache_readonly
from .._typing import Array
from ..base.gap_results import GapResults
from ..base.results import Facts, squared_correlation
from ..linalg.sparse_projection import SparseProjection, dummies
from ..output.hypothesis import HypothesisTest
from ..output.tables import number
from .ml import PanelMLResults


class PanelGapResults(GapResults, PanelMLResults):
    """``PanelMLResults`` of such a panel. ``resid`` and ``fittedvalues`` are NaN in the rows that
    are not complete, and so is an effect that the data does not determine."""

    @cache_readonly
    def resid(self) -> Array:
        """The innovations, with any unknown values at their best guesses."""
        return self._innovations()

    @cache_readonly
    def rsquared(self) -> float:
        """One minus the share of the response's variation that is left in the innovations."""
        squares = self.scale * self.model._gap_likelihood.nobs
        return float(1 - squares / self.nobs / np.var(self.model.endog[self.model._is_observed]))

    @cached_property  # statsmodels 0.14 would clear its own kind in remove_data
    def _squared_correlations(self) -> list[float]:
        model, rows = self.model, self.model._is_observed
        columns = np.column_stack([model.endog, self._in_sample("reduced_form", False)])[rows]
        members = sparse.csc_array(
            dummies(np.unique(model._layout.entity_codes[rows], return_inverse=True)[1])
        )
        entities = SparseProjection(members)
        within = (model._observed_effects if model._fixed else entities).residuals(columns)
        return [
            squared_correlation(*v.T) for v in (within, entities.coefficients(columns), columns)
        ]

    @property
    def _is_complete(self) -> bool:
        return self.model._layout.is_balanced and not self._gaps.is_latent

    def _require_complete(self, statistic: str) -> None:
        if not self._is_complete:
            raise UndefinedError(
                f"{statistic} needs a residual for each entity and period, so it cannot go with "
                f"{self.model._gap_option}. Use the entities that are complete."
            )

    @cached_property
    def _durbin_watson(self) -> float:
        self._require_complete("durbin_watson")
        return super()._durbin_watson

    def test_normality(self) -> HypothesisTest:
        """The Jarque-Bera test on the innovations, if the panel is complete."""
        self._require_complete("test_normality")
        return super().test_normality()

    def _count_dummies(self) -> int:
        return 0 if self.model._corrected else self._gaps.rank

    def _correction_name(self) -> str:
        return "adjusted score"

    def _sample_facts(self) -> Facts:
        facts, layout = super()._sample_facts(), self.model._stacked
        if not (layout.is_balanced or self._gaps.is_latent):
            facts.append(("Absent cells", f"{np.sum(~layout.present):,}"))
        return facts

    def _fit_facts(self) -> Facts:
        if self._is_complete:
            return super()._fit_facts()
        facts = [("R-squared", f"{self.rsquared:.4f}")]
        if not self._gaps.no_regressors:
            facts.append(("R-squared (within)", f"{self.rsquared_within:.4f}"))
            facts.append(("R-squared (overall)", f"{self.rsquared_overall:.4f}"))
        return [*facts, *self._method_facts(), ("Scale", number(self.scale))]

    def _notes(self) -> list[str]:
        notes, layout = super()._notes(), self.model._stacked
        if layout.changes:
            notes.append("The weights change over time; their table describes their mean.")
        if not (layout.is_balanced or self._gaps.is_latent):
            notes.append("In each period the weights are cut to the entities that are present.")
        return notes
