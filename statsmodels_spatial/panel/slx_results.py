"""Results of a panel by least squares."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._checks import NotAvailableError
from ..base.results import Facts, LikelihoodResults, squared_correlation
from .results import PanelResults

if TYPE_CHECKING:
    from .slx import PanelSLX


class PanelSLXResults(LikelihoodResults, PanelResults):
    """Results of ``PanelSLX``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The coefficients.
    scale : float
        The variance of the innovations: the residuals' sum of squares over ``df_resid`` or, with
        random effects, that of the regression within entities.
    """

    model: PanelSLX

    @property
    def _method(self) -> str:  # type: ignore[override]
        return "GLS" if self.model.effects == "random" else "Least squares"

    @property
    def llf(self) -> float:
        """The log-likelihood; with ``bias_correction=True``, of the data without fixed effects."""
        if self.model.effects == "random":
            raise NotAvailableError(
                "With random effects PanelSLX is generalised least squares, which maximises no "
                "likelihood. Use wald_test, hausman_test or baltagi_song_koh_tests."
            )
        return self._llf

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """An information criterion.

        The dummies count with ``bias_correction=False``, as they would in statsmodels' OLS.

        Parameters
        ----------
        crit : {"aic", "bic", "hqic"}
            Akaike's, Schwarz's, or Hannan and Quinn's.
        dk_params : int
            How many further parameters to count.

        Returns
        -------
        float
        """
        model, shape = self.model, (self.model._layout.n_periods, self.model._layout.n_entities)
        dummies = model._fixed.count(*shape) - model._corrected * model._absorbed.count(*shape)
        return super().info_criteria(crit, dk_params + dummies)

    @cached_property  # in statsmodels 0.14 remove_data clears the cache of a class's own
    def _squared_correlations(self) -> list[float]:
        model, layout = self.model, self.model._layout
        rows = np.column_stack([model.endog, self._in_sample("trend", False)])
        grid, entity = layout.to_grid(rows, 0.0), model._effects_named("entity")
        within = layout.from_grid((model._fixed or entity).remove(grid))
        return [squared_correlation(*pair.T) for pair in (within, entity.estimates(grid)[0], rows)]

    def _sample_facts(self) -> Facts:
        facts, layout = super()._sample_facts(), self.model._layout
        if not layout.is_balanced:
            facts.append(("Absent cells", f"{np.sum(~layout.present):,}"))
        return facts

    def _method_facts(self) -> Facts:
        return [] if self.model.effects == "random" else self._likelihood_facts()

    def _notes(self) -> list[str]:
        notes, model = super()._notes(), self.model
        if not model._layout.is_balanced and model._columns.spatial_lags:
            notes.append("In each period the weights are cut to the entities that are present.")
        return notes
