"""Sandwich covariances of the M-estimates."""

import numpy as np
from statsmodels.robust.norms import RobustNorm

from ..._typing import Array
from ...estimation.covariance import HC0, Clustered, Covariance, SpatialHAC
from ...estimation.hac import variance_root
from ...estimation.likelihood import covariance_from_root
from ...linalg.operator import Operator
from ...linalg.qr import triangular_factor
from .cleaning import Gaps
from .irls import Reweighting, RobustFit, norm_weights


class Sandwich:
    """The covariances of a fit, whose residuals are ``resid`` once the response is cleaned."""

    def __init__(
        self, fit: RobustFit, resid: Array, norm: RobustNorm, covariance: Covariance
    ) -> None:
        self._fit, self._resid, self._covariance = fit, resid, covariance
        self.notes: list[str] = []
        kept = ~fit.replaced
        scaled = resid[kept] / fit.sigma
        self._count = len(scaled)
        self._psi = np.asarray(norm.psi(resid / fit.sigma), dtype=float)
        self._gain = self._psi[kept] @ scaled / self._count
        self._slopes = _psi_slopes(norm, scaled)
        if self._slopes.mean() <= 0:
            raise ValueError(
                "The norm rejects so many regions that there are no standard errors. Raise its "
                "tuning constant."
            )
        # With this floor a coefficient that only rejected rows determine gets a huge variance.
        weights = np.maximum(norm_weights(norm, resid / fit.sigma), 1e-30)
        self._root_weights = np.sqrt(weights / weights[kept].mean())[:, None]

    def of_regression(self, design: Array, curvature: float = 0.0) -> Array:
        """For the root of design' psi = 0.

        ``curvature`` is what a Jacobian adds to the information of the last parameter.
        """
        n, k = self._count, design.shape[1]
        design = design / self._fit.sigma
        slope, psi = self._slopes.mean(), self._psi
        # Rows count by their weights, or a rejected row of high leverage would still add precision.
        root = triangular_factor(design * self._root_weights)
        jacobian = np.sqrt(max(curvature, 0.0) * self._gain) * np.eye(1, k, k - 1)
        bread = covariance_from_root(np.vstack([np.sqrt(slope) * root, jacobian]))
        if isinstance(self._covariance, HC0 | Clustered | SpatialHAC):
            bread = self._observed_bread(design, jacobian, bread)
            meat = self._robust_meat(design)
        else:
            small_sample = 1 + k / n * self._slopes.var() / slope**2  # Huber's correction
            meat = small_sample * np.sqrt(max(psi @ psi, 1e-30) / (n - k)) * root
        factor = np.vstack([meat, np.sqrt(self._gain) * jacobian]) @ bread
        return factor.T @ factor

    def _robust_meat(self, design: Array) -> Array:
        """F with F'F the variance of design' psi."""
        covariance = self._covariance
        if isinstance(covariance, HC0):
            stretched = self._psi * covariance.stretch(design * self._root_weights)
            return triangular_factor(design * stretched[:, None])
        basis, r = np.linalg.qr(design)
        variance = covariance.variance(basis * self._psi[:, None])
        root, self.notes = variance_root(variance, float(np.mean(self._psi**2)))
        return root.T @ r

    def _observed_bread(self, design: Array, jacobian: Array, pooled: Array) -> Array:
        """The inverse slope of the equations, with each row's own derivative of psi."""
        slopes = np.full(len(design), self._slopes.max())
        slopes[~self._fit.replaced] = self._slopes
        units = np.sqrt(np.diag(pooled))
        scaled = (design.T * slopes @ design + jacobian.T @ jacobian) * np.outer(units, units)
        return np.linalg.pinv(scaled, hermitian=True) * np.outer(units, units)

    def with_robust_rho(self, steps: Reweighting, operator: Operator) -> Array:
        """For the coefficients and rho, with the replaced responses partialled out."""
        fit, gaps = self._fit, Gaps(operator.matrix, self._fit.replaced)
        step = 1e-4 * operator.reach(fit.rho)
        above, below, gap_slope = (gaps.factorize(fit.rho + d) for d in (step, -step, 0.0))
        traces = operator.expansion(fit.rho)
        feedback = (traces.trace_g - gap_slope) / self._count  # of an innovation on its own lag
        curvature = traces.trace_g2 - (above - below) / (2 * step) - self._count * feedback**2
        lag = operator.matrix @ fit.cleaned - feedback * self._resid
        unexplained = (lag - steps.explained(lag, 1.0 * ~fit.replaced)) / fit.sigma
        curvature -= gaps.lost_information(unexplained, self._psi / self._slopes.mean())
        return self.of_regression(gaps.partial_out(np.column_stack([steps.exog, lag])), curvature)

    def with_given_rho(self, exog: Array, slopes: Array, rho_variance: float) -> Array:
        """For a rho from elsewhere, per unit of which the coefficients fall by ``slopes``."""
        direction = np.append(-slopes, 1.0)
        cov = rho_variance * np.outer(direction, direction)
        if exog.shape[1]:
            cov[:-1, :-1] += self.of_regression(exog)
        return cov


def _psi_slopes(norm: RobustNorm, scaled: Array) -> Array:
    """The derivative of psi. If psi jumps, ``psi_deriv`` misses that, so take differences."""
    if np.abs(np.diff(norm.psi(np.linspace(-20, 20, 4001)))).max() < 0.1:
        return np.asarray(norm.psi_deriv(scaled), dtype=float)
    width = 1.5 * len(scaled) ** -0.2
    return (norm.psi(scaled + width) - norm.psi(scaled - width)) / (2 * width)
