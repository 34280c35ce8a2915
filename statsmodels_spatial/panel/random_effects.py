"""The likelihood with random entity effects.

The deviations from the entities' means have the likelihood of fixed effects. The means, times the
root of T and filtered by B, are independent of them, with the covariance C of ``between``.
"""

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import warn
from .._typing import Array
from ..data.fixed_effects import FixedEffects
from ..estimation.covariance import Covariance, DriscollKraay
from ..estimation.likelihood import covariance_from_root, gaussian_loglike, positive_root
from ..linalg.qr import r_factor, triangular_factor
from .between import InsideEffects, OutsideEffects
from .between_information import spread_information
from .fixed import FixedLikelihood
from .likelihood import PanelLikelihood, concentrate
from .sample import Effects, Sample

_TAU_GRID = np.arange(0, 45, 0.25)
_LEAST_KEPT = 0.25  # of a robust variance, once the means' spatial covariances are added


class RandomLikelihood(PanelLikelihood):
    """Effects inside the spatial process, if there is one. Methods that end in ``_given`` take
    tau; the others concentrate it out."""

    def __init__(self, sample: Sample, between: InsideEffects) -> None:
        super().__init__(sample, sample.n_periods, sample.n_entities)
        self._between = between
        self.within = FixedLikelihood(sample, FixedEffects(True, False), corrected=True)
        self._means = np.sqrt(self.periods) * sample.grid.mean(axis=0)
        self._lagged_means = sample.error.matrix @ self._means
        self._mean_factors = np.hsplit(triangular_factor(self._means, self._lagged_means), 2)

    def _profile_and_taus(self, points: Array) -> tuple[Array, Array]:
        """One decomposition a point makes the residual sum of squares a simple function of tau."""
        sample, within = self.sample, self.within
        stacked = np.vstack([within.plain, self._mean_factors[0]])
        lambdas = points[:, -1, None, None] * sample.has_error
        columns = stacked - lambdas * np.vstack([within.lagged, self._mean_factors[1]])
        if sample.has_lag:
            columns[..., -2] = columns[..., -1] - points[:, :1] * columns[..., -2]
        q, r = np.linalg.qr(columns[..., : sample.k + 1])
        _, singular, right = np.linalg.svd(q[:, : len(within.plain)], full_matrices=False)
        shares, loadings = singular[:, None] ** 2, right[:, None, :, -1] ** 2

        def evaluate(taus: Array) -> tuple[Array, Array]:
            between = np.exp(-taus)[..., None] * (1 - shares)
            terms = loadings / (shares + between)
            ssr = r[:, -1, -1:] ** 2 / terms.sum(axis=-1)
            value = gaussian_loglike(ssr, self.nobs) - sample.n_entities * taus / 2
            between_share = np.sum(terms * between / (shares + between), axis=-1) / terms.sum(-1)
            return value, between_share > 1 / self.periods

        # The likelihood can have two modes in tau, so a grid comes before the search on its slope.
        best = _TAU_GRID[evaluate(_TAU_GRID[None])[0].argmax(axis=1)]
        taus = np.maximum(best[:, None] - _TAU_GRID[1], 0)
        for step in 2 * _TAU_GRID[1] / 16.0 ** np.arange(1, 8):
            is_rising = evaluate(taus + step * np.arange(1, 16))[1]
            taus += step * is_rising.sum(axis=1, keepdims=True)
        return evaluate(taus)[0][:, 0], taus[:, 0]

    def profile(self, points: Array) -> Array:
        return self._profile_and_taus(points)[0]

    def params_at(self, theta: Array) -> Array:
        return self._params_given(theta, self._profile_and_taus(theta[None])[1][0])

    def _between_root(self, lam: float, tau: float, filtered: Array) -> Array:
        """F such that F'F is V'C^-1 V, for the columns V."""
        q, r = np.linalg.qr(filtered)
        return positive_root(q.T @ self._between.solve(lam, tau, q)) @ r

    def _params_given(self, theta: Array, tau: float) -> Array:
        lam, k = self.sample.lam(theta), self.sample.k
        between = self._between_root(lam, tau, self._means - lam * self._lagged_means)
        r = r_factor(np.vstack([self.within.plain - lam * self.within.lagged, between]))[:k]
        target = r[:, -1] - (theta[0] * r[:, -2] if self.sample.has_lag else 0)
        return np.append(solve_triangular(r[:, :k], target) if k else [], theta)

    def _mean_resid(self, params: Array) -> Array:
        filtered = self._means - self.sample.lam(params) * self._lagged_means
        return filtered @ self.sample.combination(params)

    def _tau(self, params: Array) -> float:
        ratio = np.mean(self._mean_resid(params) ** 2) / self.within.scale(params)
        return float(np.log(max(ratio, 1)))

    def _scale_given(self, params: Array, tau: float) -> float:
        v = self._mean_resid(params)
        between = v @ self._between.solve(self.sample.lam(params), tau, v[:, None])[:, 0]
        return float(self.within.scale(params) * self.within.nobs + between) / self.nobs

    def _value_given(self, params: Array, tau: float) -> float:
        fit = gaussian_loglike(self._scale_given(params, tau) * self.nobs, self.nobs)
        return float(fit - self._between.logdet(self.sample.lam(params), tau) / 2)

    def _derivatives_given(self, params: Array, tau: float) -> tuple[Array, Array]:
        """The gradient and Hessian in the parameters and then tau."""
        scale, within = self._scale_given(params, tau), self.within
        slope, curvature = self._between_derivatives(params, tau)
        logdet_slope, logdet_curvature = self._between.logdet_derivatives(
            self.sample.lam(params), tau
        )
        kept = np.append(np.arange(len(params)), -1)  # without lambda, if the model has none
        slope, curvature = slope[kept], curvature[np.ix_(kept, kept)]
        score, hessian = within.derivatives(params)
        slope[:-1] -= score * within.scale(params)
        curvature[:-1, :-1] += (2 * np.outer(score, score) / within.nobs - hessian) * within.scale(
            params
        )
        score = -slope / scale
        hessian = 2 * np.outer(score, score) / self.nobs - curvature / scale
        last = slice(-1 - self.sample.has_error, None)
        score[last] -= logdet_slope[last] / 2
        hessian[last, last] -= logdet_curvature[last, last] / 2
        return score, hessian

    def _between_derivatives(self, params: Array, tau: float) -> tuple[Array, Array]:
        """Those of v'C^-1 v / 2 in the coefficients, any rho, lambda and tau."""
        lam, combination = self.sample.lam(params), self.sample.combination(params)
        filtered = self._means - lam * self._lagged_means
        z = self._between.solve(lam, tau, filtered @ combination[:, None])[:, 0]
        shape, shape_slope, shape_curvature = self._between.shapes(lam, z)
        kappa = np.expm1(tau)
        moves = np.column_stack([kappa * shape_slope, (1 + kappa) * shape])
        slopes = np.column_stack([filtered[:, :-1], self._lagged_means @ combination, 0 * z])
        slopes[:, -2:] += moves
        gradient = -z @ slopes
        gradient[-2:] += z @ moves / 2
        curvature = slopes.T @ self._between.solve(lam, tau, slopes)
        cross, mixed = z @ self._lagged_means[:, :-1], (1 + kappa) * z @ shape_slope
        curvature[-2, :-2] += cross
        curvature[:-2, -2] += cross
        curvature[-2:, -2:] -= (
            np.array([[kappa * z @ shape_curvature, mixed], [mixed, z @ moves[:, 1]]]) / 2
        )
        return gradient, curvature

    def value(self, params: Array) -> float:
        return self._value_given(params, self._tau(params))

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        tau = self._tau(params)
        score, hessian = self._derivatives_given(params, tau)
        is_tau = np.arange(len(score)) == len(params)
        return score[:-1], concentrate(hessian, is_tau) if tau > 0 else hessian[:-1, :-1]

    def scale(self, params: Array) -> float:
        return self._scale_given(params, self._tau(params))

    def variance_ratio(self, params: Array) -> float:
        return float(np.expm1(self._tau(params)) / self.periods)

    def effects(self, params: Array) -> Effects:
        means = self.sample.residuals(params).mean(axis=0)
        predicted = self._between.predict(self.sample.lam(params), self._tau(params), means)
        return Effects(predicted, np.zeros(self.periods))

    def information_root(self, params: Array) -> Array:
        """Of the observed information."""
        return positive_root(-self.full_derivatives(params)[1])

    def _observed_between(self, params: Array) -> Array:
        """The part of the observed information that comes from the entities' means."""
        within = self.within.derivatives(params)[1] * self.within.scale(params)
        logdet = self.logdet_derivatives(params)[1]
        return within / self.scale(params) - self.derivatives(params)[1] - logdet

    def _expected_means(self, params: Array) -> Array:
        return np.sqrt(self.periods) * self.sample.expected_columns(params).mean(axis=0)

    def information_parts(self, params: Array) -> tuple[Array, Array]:
        """Roots of the expected information within entities and between them; with no lag, the
        second leaves out lambda, which is then uncorrelated with the coefficients."""
        k, lam, slopes = self.sample.k, self.sample.lam(params), self._expected_means(params)
        linear = self._between_root(
            lam, self._tau(params), self.sample.filter(lam, slopes[None])[0]
        )
        linear = np.pad(linear, ((0, 0), (0, int(self.sample.has_error)))) / np.sqrt(
            self.scale(params)
        )
        if self.sample.has_lag:
            spread = spread_information(self.sample, self._between, params[k:], self._tau(params))
            rest = positive_root(spread)
            linear = np.vstack([linear, np.pad(rest, ((0, 0), (k, 0)))])
        return self.within.information_root(params), linear

    def score_variance(self, params: Array, covariance: Covariance) -> Array:
        """What the robust estimate does not cover of the means keeps the model's variance."""
        within, scale, between = self.within, self.scale(params), self._observed_between(params)
        if isinstance(covariance, DriscollKraay):
            return between + covariance.variance(within.period_scores(params)) / scale**2
        lam, tau = self.sample.lam(params), self._tau(params)
        resid, design, variances = self._between.units(
            lam, tau, self._means @ self.sample.combination(params), self._expected_means(params)
        )
        scores, width = within.cluster_scores(params, covariance), design.shape[1]
        modelled = between + scores.variance() / scale**2
        scores.add_by_entity(design * resid[:, None])
        empirical = scores.variance() / scale**2
        between[:width, :width] -= (design.T * variances) @ design / scale
        robust = between + empirical
        if not isinstance(self._between, OutsideEffects):
            return robust
        cov = covariance_from_root(self.information_root(params))[:, :width]
        maps = cov / np.sqrt(np.diag(cov))  # from the score to estimates with variance 1
        found, *others = (np.sum(maps * (v @ maps), axis=0) for v in (robust, modelled, empirical))
        collapsed = np.any(found < _LEAST_KEPT * np.minimum(*others))
        influence = design @ maps[:width] / np.sqrt(scale)
        if self._between.too_dependent(lam, tau, influence, variances):
            cause = f"With lambda = {lam:.3g} the entities' means are too dependent"
            remedy = "Fixed effects and error_structure='kkp' have no such limit."
        elif collapsed:
            cause = "The clusters tell too little about the entities' means"
            remedy = "More clusters would help."
        else:
            return robust
        kept = "an upper bound, perhaps a loose one" if scores.joins_entities else "the model's"
        warn(
            f"{cause} for a robust covariance, so they keep {kept}; only the variation within "
            f"entities is fully robust. {remedy}"
        )
        # The model knows nothing of effects that the entities of a cluster share.
        return _upper_bound(modelled, empirical) if scores.joins_entities else modelled


def _upper_bound(variance: Array, other: Array) -> Array:
    """``variance``, raised in the directions in which ``other`` is larger."""
    # positive_root would scale by the difference's own diagonal, which can be near zero.
    sizes = np.sqrt(np.abs(np.diag(variance)))
    units = np.outer(sizes, sizes)
    excess, directions = np.linalg.eigh((other - variance) / units)
    return variance + (directions * np.maximum(excess, 0)) @ directions.T * units
