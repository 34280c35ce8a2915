"""What the results of a model with gaps have, in a cross-section and in a panel."""

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_alpha, counted, still_there, warn
from .._threads import one_blas_thread
from .._typing import Array
from ..postestimation.missing import missing_responses
from .gaps import GapModel, Gaps
from .gaussian import GaussianResults
from .results import Facts

_FEW_FOR_SARAR = 1000


class ResultsWithMissing(GaussianResults):
    """Results of a model that takes ``missing="latent"``."""

    model: GapModel

    @one_blas_thread
    def predict_missing(self, alpha: float = 0.05) -> pd.DataFrame:
        """Predict the responses that are missing, after a fit with ``missing="latent"``.

        Each is the mean of the response given all the known ones. The intervals allow for its
        innovation and for the estimation of the parameters and any effects, and assume normal
        innovations with one variance.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
            The columns ``mean``, ``se``, ``lower`` and ``upper``, with the data's index. It has
            the rows whose response is missing and whose own regressors are known.
        """
        check_alpha(alpha)
        model = self.model
        rows = np.flatnonzero(np.isnan(still_there(model.endog)))
        if model._outside_endog is None and len(model.endog) < (model._layout.n_given or 0):
            raise ValueError(
                "This fit has left rows of the data out, so it cannot predict their responses. "
                "Fit the model with missing='latent'."
            )
        mean, se = np.full((2, len(rows)), np.nan)
        if model._gaps and model._nuisance.responses.size:
            known = np.isin(rows, model._nuisance.responses)
            mean[known], se[known] = missing_responses(
                model._gap_likelihood, self.params, self.cov_params()
            )
        lost = int(np.isnan(mean).sum())
        if model._outside_endog is not None:
            has_row = model._stacked.outside_rows >= 0
            lost += int(np.isnan(model._outside_endog[has_row]).sum())
        if lost:
            warn(
                f"There is no prediction for {counted(lost, 'missing response')}, whose regressors "
                "or fixed effects are unknown too."
            )
        level, df = 1 - alpha / 2, self._t_df
        reach = se * (special.ndtri(level) if df is None else special.stdtrit(df, level))
        columns = {"mean": mean, "se": se, "lower": mean - reach, "upper": mean + reach}
        index = model._layout.index[rows]
        return pd.DataFrame(columns, rows if model.data.row_labels is None else index)


class GapResults(ResultsWithMissing):
    """Those of a sample that does have gaps."""

    @property
    def _gaps(self) -> Gaps:
        assert self.model._gaps
        return self.model._gaps

    @property
    def _is_maximum(self) -> bool:
        """With two spatial parameters an adjusted score need not be any function's gradient."""
        model = self.model
        return self._gaps.is_marginal or not model._corrected or len(model._spatial_names) == 1

    def _innovations(self) -> Array:
        model = self.model
        resid = model._gap_likelihood.solved(self.params).resid[: len(model.endog)]
        return np.where(model._is_observed, resid, np.nan)

    def _simulate_endog(self, rng: np.random.Generator) -> Array:
        """A response drawn from the fitted model, with the same gaps."""
        if self._gaps.no_regressors:
            raise NotImplementedError(
                "The bootstrap draws the responses from the regressors, but with missing='latent' "
                "some of those are unknown. Use the standard errors of the fit."
            )
        solution = self.model._gap_likelihood.solved(self.params)
        equations, cells = solution.equations, solution.equations.cells
        values = rng.normal(0, np.sqrt(self.scale), len(cells.endog))
        if cells.error:
            values = cells.error.solve(equations.lam, values)
        effects = solution.coefficients * ~cells.nuisance.is_response
        values += cells.exog @ self.params[: cells.exog.shape[1]]
        values += cells.nuisance.columns(equations.rho) @ effects
        if cells.lag:
            values = cells.lag.solve(equations.rho, values)
        return np.where(np.isnan(self.model.endog), np.nan, values)

    def _sample_facts(self) -> Facts:
        counts = {
            "Unknown responses": self._gaps.no_response,
            "Unknown regressors": self._gaps.no_regressors,
        }
        return super()._sample_facts() + [(k, f"{v:,}") for k, v in counts.items() if v]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._gaps.is_latent:
            notes.append(
                "Regions with unknown values stay on the map. That assumes that whether a value "
                "is missing does not depend on the response that it belongs to."
            )
        if self._gaps.no_lags:
            notes.append(
                f"The count of unknown regressors includes {counted(self._gaps.no_lags, 'row')} "
                "whose W() or Durbin terms need a value that is unknown in a neighbour."
            )
        if len(self.model._spatial_names) == 2 and self.nobs < _FEW_FOR_SARAR:
            notes.append(
                "In a sample this small the intervals of rho and lambda tend to be too narrow."
            )
        if self.model._corrected and not self._gaps.is_marginal:
            notes.append(
                "The estimates solve an adjusted score, and the log-likelihood is its integral."
            )
        return notes
