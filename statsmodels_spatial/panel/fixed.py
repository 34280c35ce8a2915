"""The likelihood with fixed effects or none: that of a cross-section, once they are removed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._typing import Array
from ..data.fixed_effects import FixedEffects, as_rows
from ..estimation.adjusted import AdjustedLikelihood
from ..estimation.covariance import Covariance, DriscollKraay
from ..estimation.likelihood import Likelihood, information_root
from ..estimation.removed_trace import RemovedTrace
from ..estimation.score_forms import ScoreForms
from ..linalg.maximize import Maximum, maximize
from ..linalg.qr import r_factor, triangular_factor
from .likelihood import PanelLikelihood, concentrate
from .sample import Effects, Sample
from .sandwich import ClusterScores
from .time_correction import TimeCorrection


class FixedLikelihood(PanelLikelihood):
    """That of the regression with dummies or, if ``corrected``, of Lee and Yu's transformation.

    ``plain`` and ``lagged`` are a few rows with the cross-products of the data and of its lag.
    ``absorbed`` is ``fixed`` with any effects whose dummies are among the regressors. Those keep
    their coefficients, and are corrected for like the others.
    """

    def __init__(
        self,
        sample: Sample,
        fixed: FixedEffects,
        corrected: bool,
        absorbed: FixedEffects | None = None,
    ) -> None:
        absorbed = absorbed or fixed
        self._counts_dummies = corrected and absorbed != fixed
        lost_period, lost_entity = corrected and absorbed.entity, corrected and absorbed.time
        super().__init__(sample, sample.n_periods - lost_period, sample.n_entities - lost_entity)
        self._fixed, self._absorbed = fixed, absorbed
        self._correction = TimeCorrection(sample) if corrected and absorbed.time else None
        grids = [sample.grid, sample.error_lag(sample.grid)] if sample.has_error else [sample.grid]
        if fixed.time and sample.has_error and sample.error.structure.common_row_sum is None:
            self.plain, self.lagged = self._with_time_dummies(grids)
        else:
            r = triangular_factor(*(as_rows(fixed.remove(grid)) for grid in grids))
            self.plain, self.lagged = np.hsplit(r, 2) if sample.has_error else (r, 0 * r)
        self._n_dummies = self.plain.shape[1] - sample.grid.shape[2]
        error_lag = self.lagged if sample.has_error else None
        self._core = Likelihood(self.plain, error_lag, sample.has_lag, self.nobs)
        self.reml_obstacle = _reml_obstacle(sample, fixed, corrected)

    def _adjust(self) -> AdjustedLikelihood:
        if self._counts_dummies:  # the adjustment allows for every regressor, dummies included
            return FixedLikelihood(self.sample, self._fixed, corrected=True)._adjust()
        sample, removed = self.sample, None
        if sample.has_lag and sample.k:
            exog = self._fixed.remove(sample.grid[..., : sample.k]).swapaxes(0, 1)
            error = sample.error if sample.has_error else None
            removed = RemovedTrace(exog, sample.operator, error, centred=self._fixed.time)
        return AdjustedLikelihood(
            self._core, self.operators, removed, self.periods, self._n_dummies, self._lost
        )

    def _with_time_dummies(self, grids: list[Array]) -> list[Array]:
        """Filtered time dummies move with lambda in the plane of 1 and W 1, so they stay as
        columns; rotating the periods leaves only a few of them."""
        sample = self.sample
        ones = np.ones(sample.n_entities)
        plane, loadings = np.linalg.qr(np.column_stack([ones, sample.error.matrix @ ones]))
        both = FixedEffects(self._fixed.entity, False).remove(np.dstack(grids))
        inside = plane.T @ both
        outside = triangular_factor(as_rows(both - plane @ inside))
        inside = r_factor(inside.reshape(len(inside), -1)).reshape(-1, both.shape[2])
        count, blocks = len(inside) // 2, []
        for loading, columns in zip(
            loadings.T, np.hsplit(np.vstack([inside, outside]), 2), strict=True
        ):
            dummies = np.zeros((len(columns), count))
            dummies[: 2 * count] = (
                np.repeat(np.eye(count), 2, axis=0) * np.tile(loading, count)[:, None]
            )
            blocks.append(np.hstack([dummies, columns]))
        return blocks

    def _with_best_dummies(self, params: Array) -> Array:
        filtered = self.plain - self.sample.lam(params) * self.lagged
        dummies, columns = np.hsplit(filtered, [self._n_dummies])
        resid = columns @ self.sample.combination(params)
        return np.append(resid @ dummies / np.sum(dummies**2, axis=0), params)

    def _lost(self, points: Array) -> Array:
        if self._correction is None:
            return np.zeros(len(points))
        return self.periods * self._correction.value(points)

    def profile(self, points: Array) -> Array:
        return self._core.profile(points) - self._lost(points)

    def maximize(
        self,
        start: Array | None = None,
        exact: bool = False,
        maxiter: int = 100,
        tick: Callable[[], object] = lambda: None,
    ) -> Maximum:
        sample = self.sample
        uneven = sample.operator.structure.common_row_sum is None
        if start is None and self._correction is not None and sample.has_lag and uneven:
            # This correction can rise without bound at the edge; the estimate is the inner mode.
            start = maximize(self._core.profile, sample.operators, self.periods).theta
        return super().maximize(start, exact, maxiter, tick)

    def params_at(self, theta: Array) -> Array:
        return self._core.params_at(theta)[self._n_dummies :]

    def value(self, params: Array) -> float:
        lost = self._lost(params[None, self.sample.k :])[0]
        return self._core.value(self._with_best_dummies(params)) - lost

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        extended, k = self._with_best_dummies(params), self.sample.k
        is_dummy = np.arange(len(extended)) < self._n_dummies
        score = self._core.score(extended)[~is_dummy]
        hessian = concentrate(self._core.hessian(extended), is_dummy)
        if self._correction is not None:
            score[k:] -= self.periods * self._correction.derivative(params[k:], 1)
            hessian[k:, k:] -= self.periods * np.diag(self._correction.derivative(params[k:], 2))
        return score, hessian

    def scale(self, params: Array) -> float:
        return self._core.scale(self._with_best_dummies(params))

    def effects(self, params: Array) -> Effects:
        return self.sample.fixed_effects(self._fixed, params)

    def _within(self, params: Array, grid: Array) -> Array:
        return self.sample.within(self._fixed, self.sample.lam(params), grid)

    def _mean_slopes(self, params: Array) -> Array:
        time_effects = self.effects(params).time if self._fixed.time else 0.0
        return self._within(params, self.sample.expected_columns(params, time_effects))

    def information_root(self, params: Array) -> Array:
        """Of the expected information."""
        traces, products = self._traces(params)
        return information_root(
            as_rows(self._mean_slopes(params)),
            self.sample.k,
            self.scale(params),
            self.periods * traces,
            self.periods * products,
            self.nobs,
        )

    def _traces(self, params: Array) -> tuple[Array, Array]:
        """tr K_a and tr K_a K_b + tr K_a'K_b, in the space that the transformation leaves."""
        theta, w = params[self.sample.k :], self.sample.operator.matrix
        forms = ScoreForms(self.sample.operators, theta)
        if theta.any() or self.sample.error is not self.sample.operator:
            traces, products = forms.traces(), forms.trace_products()
        else:  # as in the LM tests, which then need no factorisation
            traces, products = 0 * theta, np.full((len(theta),) * 2, w.multiply(w + w.T).sum())
        if self._correction is None:
            return traces, products
        removed = self.sample.loading(self.sample.lam(params))
        removed /= np.linalg.norm(removed)
        right, left = (
            np.array([forms.apply(a, removed, transpose) for a in range(len(theta))])
            for transpose in (False, True)
        )
        own, mixed = right @ removed, left @ right.T
        return traces - own, products - mixed - mixed.T - left @ left.T + np.outer(own, own)

    def cluster_scores(self, params: Array, covariance: Covariance) -> ClusterScores:
        """The score times the variance, cluster by cluster."""
        sample, theta = self.sample, params[self.sample.k :]
        resid, slopes = self._within(params, sample.residuals(params)), self._mean_slopes(params)
        leverage = self._fixed.time / sample.n_entities
        scores = ClusterScores(covariance, slopes[..., : sample.k], leverage, len(params))
        if self._absorbed != self._fixed:
            slopes = self._along_dummies_as_observed(params, slopes)
        scores.add_linear(slopes, resid)
        forms = ScoreForms(sample.operators, theta)
        for a, value in enumerate(theta):
            if sample.operators[a] is sample.operators[-1] and not scores.joins_entities:
                image = partial(forms.symmetrized, a)
                diagonal = sample.operators[a].inverse_diagonals(float(value))[0]
            else:
                image = partial(forms.symmetrized_for(scores.clusters), a)
                diagonal = np.array(forms.traces()[a] / sample.n_entities)
            scores.add_quadratic(sample.k + a, resid, image, diagonal)
        return scores

    def _along_dummies_as_observed(self, params: Array, slopes: Array) -> Array:
        """The Hessian partials dummies out of the observed slopes, not of the expected ones. With
        these it leaves the scores that removing the effects would give."""
        sample, observed = self.sample, self._within(params, self.sample.grid[..., :-1])
        if sample.has_error:
            lagged = self._fixed.remove(
                sample.error_lag(sample.residuals(params)), sample.loading(params[-1])
            )
            observed, slopes = np.dstack([observed, lagged]), np.dstack([slopes, 0 * lagged])
        return observed + self._absorbed.remove(
            slopes - observed, sample.loading(sample.lam(params))
        )

    def period_scores(self, params: Array) -> Array:
        """The score times the variance, a row for each period."""
        sample = self.sample
        errors = sample.residuals(params) - self.effects(params).grid
        resid = sample.filter(sample.lam(params), errors)
        scores = np.einsum("tij,ti->tj", self._within(params, sample.grid[..., :-1]), resid)
        if sample.has_error:
            scores = np.column_stack([scores, np.sum(sample.error_lag(errors) * resid, axis=1)])
        slope = self.logdet_derivatives(params)[0]
        return scores + np.outer(np.sum(resid**2, axis=1), slope / sample.n_entities)

    def score_variance(self, params: Array, covariance: Covariance) -> Array:
        if isinstance(covariance, DriscollKraay):
            return covariance.variance(self.period_scores(params)) / self.scale(params) ** 2
        return self.cluster_scores(params, covariance).variance() / self.scale(params) ** 2


def _reml_obstacle(sample: Sample, fixed: FixedEffects, corrected: bool) -> str | None:
    if fixed and not corrected:
        return "includes the correction for the fixed effects. Leave out bias_correction=False."
    if fixed.time and sample.has_lag and sample.has_error:
        sums = np.array([operator.matrix.sum(axis=1) for operator in sample.operators])
        if np.any(np.ptp(sums, axis=1) > 2e-3 * np.abs(sums).max(axis=1)):  # more than rounding
            return (
                "with time effects, a lag and spatial errors needs row-standardised weights "
                "without islands. Use such weights, or leave reml out."
            )
    return None
