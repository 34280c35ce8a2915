"""The Gaussian likelihood of a cross-section, and the covariances of its estimates."""

import numpy as np

from .._typing import Array
from ..base.specification import SpatialTerm
from ..data.observation_weights import weighted
from ..estimation.adjusted import AdjustedLikelihood
from ..estimation.covariance import Clustered, Covariance
from ..estimation.likelihood import Likelihood, information_root
from ..estimation.profile import RegressionLikelihood
from ..estimation.removed_trace import RemovedTrace
from ..estimation.weighted_forms import score_forms
from ..linalg.qr import triangular_factor


class CrossSectionLikelihood(RegressionLikelihood):
    """That of e = B (A y - X b), with a lag, spatial errors or both.

    ``root`` has the square roots of any observation weights.
    """

    reml_obstacle = None

    def __init__(
        self,
        endog: Array,
        exog: Array,
        lag: SpatialTerm | None,
        error: SpatialTerm | None,
        root: Array | None = None,
    ) -> None:
        self._endog, self._exog, self._lag, self._error = endog, exog, lag, error
        block = np.column_stack([exog, lag.lag(endog), endog] if lag else [exog, endog])
        lagged = weighted(root, error.lag(block)) if error else None
        core = Likelihood(weighted(root, block), lagged, lag is not None, len(endog))
        self._root, self._jacobian = root, 0.0 if root is None else float(np.log(root).sum())
        super().__init__(core, [term.operator for term in (lag, error) if term])

    def profile(self, points: Array) -> Array:
        return super().profile(points) + self._jacobian

    def value(self, params: Array) -> float:
        return super().value(params) + self._jacobian

    def _adjust(self) -> AdjustedLikelihood:
        removed = None
        if self._lag and self._core.k:
            error = self._error.operator if self._error else None
            removed = RemovedTrace(self._exog[:, None], self._lag.operator, error, root=self._root)
        if self._root is None:
            return AdjustedLikelihood(self._core, self.operators, removed)
        # The coefficients take their share of the Jacobian, so the weights' unit does not matter.
        lost = _log_volume(weighted(self._root, self._exog)) - _log_volume(self._exog)
        lost -= self._jacobian
        return AdjustedLikelihood(
            self._core, self.operators, removed, lost=lambda points: np.full(len(points), lost)
        )

    def _filtered(self, params: Array, values: Array) -> Array:
        return self._error.filter(params, values) if self._error else values

    def _trend(self, params: Array) -> Array:
        return self._exog @ params[: self._exog.shape[1]]

    def innovations(self, params: Array) -> Array:
        response = self._lag.filter(params, self._endog) if self._lag else self._endog
        return self._filtered(params, response - self._trend(params))

    def _mean_slopes(self, params: Array) -> Array:
        columns = self._exog
        if self._lag:
            expected_lag = self._lag.lag(self._lag.solve(params, self._trend(params)))
            columns = np.column_stack([columns, expected_lag])
        return weighted(self._root, self._filtered(params, columns))

    def information_root(self, params: Array) -> Array:
        """Of the expected information."""
        forms = score_forms(self.operators, self.theta(params), self._root)
        n, k = self._exog.shape
        slopes, scale = self._mean_slopes(params), self.scale(params)
        return information_root(slopes, k, scale, forms.traces(), forms.trace_products(), n)

    def sandwich(self, params: Array, covariance: Covariance) -> Array:
        """H^-1 V H^-1, with V the variance of the score when the errors of different rows, or of
        different clusters, are independent."""
        n, k = self._exog.shape
        sigma = np.sqrt(self.scale(params))  # divided out first, as fourth powers could underflow
        mean_slopes = self._mean_slopes(params) / sigma
        resid = weighted(self._root, self.innovations(params)) / sigma
        resid = resid * covariance.stretch(mean_slopes[:, :k])
        forms = score_forms(self.operators, self.theta(params), self._root)
        clusters = covariance.clusters if isinstance(covariance, Clustered) else forms.single_rows()
        split = forms.split(resid, clusters)
        scores = np.zeros((clusters.count, len(params)))
        scores[:, : mean_slopes.shape[1]] = clusters.sum(mean_slopes * resid[:, None])
        scores[:, k:] += split.inside - np.outer(clusters.sum(resid**2), forms.traces() / n)
        meat = scores.T @ scores
        meat[k:, k:] += split.between() - split.noise.T @ split.noise
        hessian = self.full_derivatives(params)[1]
        units = np.sqrt(np.abs(np.diag(hessian)))
        bread = np.linalg.inv(hessian / np.outer(units, units)) / np.outer(units, units)
        return bread @ meat @ bread


def _log_volume(columns: Array) -> float:
    return float(np.log(np.abs(np.diag(triangular_factor(columns)))).sum()) if columns.size else 0.0
