"""Results of a cross-section whose unknown values stay on the map."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import UndefinedError, still_there
from .._compat import cache_readonly
from .._typing import Array
from ..base.gap_results import GapResults
from ..base.results import squared_correlation
from ..data.new_regions import NewRows
from .ml_results import SpatialMLResults


class SpatialGapResults(GapResults, SpatialMLResults):
    """``SpatialMLResults`` of a fit with ``missing="latent"``. ``resid`` and ``fittedvalues`` are
    NaN in the rows that are not complete."""

    @cache_readonly
    def resid(self) -> Array:
        """The innovations e, with the unknown values at their best guesses."""
        return self._innovations()

    @cache_readonly
    def prsquared(self) -> float:
        """The squared correlation of the response and ``fittedvalues`` in the complete rows."""
        rows = self.model._is_observed
        return squared_correlation(self.model.endog[rows], self.fittedvalues[rows])

    @cache_readonly
    def trend(self) -> Array:
        """X b, Durbin terms included; NaN where those need regressors that are unknown."""
        return np.asarray(self.predict(which="trend"))

    @cache_readonly
    def reduced_form(self) -> Array:
        """The expected response given the regressors alone, (I - rho W)^-1 X b."""
        return np.asarray(self.predict())

    @property
    def _trusted_endog(self) -> Array:
        return self.model.endog if self.model.endog is None else self.model._cell_endog

    def _rows_to_predict(self, exog: Any, transform: bool, which: str, ids: Any, w: Any) -> NewRows:
        model = self.model
        if not self._gaps.no_regressors or (exog is not None and w is None):
            return super()._rows_to_predict(exog, transform, which, ids, w)
        if w is not None or which == "blup" or (model._lag and which == "reduced_form"):
            raise UndefinedError(
                "This prediction depends on the regressors of every region, but with "
                f"missing='latent' those of {model._stacked.outside_names()} are unknown. Pass "
                "values for the whole map as exog, without w=, or use predict_missing()."
            )
        rows = super()._rows_to_predict(exog, transform, which, ids, w)
        design = model._stacked.padded(still_there(model.exog))
        return replace(rows, exog=np.where(model._no_regressors[:, None], np.nan, design))
