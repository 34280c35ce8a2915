"""Iteratively reweighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from statsmodels.robust.norms import RobustNorm

from ..._typing import Array

_NORMAL_MAD = 0.6745
_UNDAMPED_STEPS = 20
_ROUNDING = 100 * np.finfo(float).eps


@dataclass(frozen=True)
class RobustFit:
    """Where an iteration stopped."""

    beta: Array
    rho: float
    sigma: float  # the scale, as a standard deviation
    cleaned: Array  # the response, with its wrong values replaced
    replaced: Array  # a mask of those values
    steps: int
    converged: bool


class DampedScale:
    """A scale that follows its estimates, by ever smaller shares if they swing to and fro.

    In a small sample the median can send the steps round a cycle; this finds its centre.
    """

    def __init__(self, value: float) -> None:
        self.value, self.gap = value, 0.0
        self._updates = self._swings = 0

    def follow(self, estimate: float) -> None:
        gap = estimate - self.value
        self._updates += 1
        self._swings += self._updates > _UNDAMPED_STEPS and gap * self.gap < 0
        self.value = estimate - gap * self._swings / (self._swings + 3)
        self.gap = gap


class Reweighting:
    """The steps of an M-regression, in an orthonormal basis so that units do not matter."""

    def __init__(self, endog: Array, exog: Array, tol: float, tick: Callable[[], object]) -> None:
        self.endog, self.exog, self.tick, self._tol = endog, exog, tick, tol
        basis, self._triangle = np.linalg.qr(exog)
        self._basis = np.asfortranarray(basis)
        self._rounding = _ROUNDING * float(np.median(np.abs(endog[endog != 0])))
        self.smallest_scale = 10 * self._rounding

    def scale(self, resid: Array) -> float:
        """The median absolute deviation about the median, as a standard deviation.

        One-sided outliers can drag a fit so far that no residual is near zero. The scale is at
        least that distance, or every weight would vanish.
        """
        center = np.median(resid)
        spread = np.median(np.abs(resid - center)) / _NORMAL_MAD
        return float(max(spread, abs(center), self.smallest_scale))

    def explained(self, values: Array, weights: Array) -> Array:
        """The weighted least squares fit to a vector, or to each row of a matrix."""
        return self.newton_move(values * weights, weights)

    def newton_move(self, forces: Array, weights: Array) -> Array:
        """X (X' diag(weights) X)^-1 X' ``forces``, for a vector or each row of a matrix."""
        if not weights.any():
            raise ValueError(
                "The norm gives every region a weight of zero. Raise its tuning constant."
            )
        gram = self._basis.T * weights @ self._basis
        # Zero weights can leave a direction undetermined; lstsq then does not move along it.
        solution = np.linalg.lstsq(gram, (forces @ self._basis).T, rcond=1e-12)[0]
        return solution.T @ self._basis.T

    def coefficients(self, trend: Array) -> Array:
        """The b for which X b is ``trend``."""
        if not self._triangle.size:  # SciPy 1.12 refuses an empty system
            return np.zeros(0)
        return solve_triangular(self._triangle, self._basis.T @ trend)

    def has_settled(self, change: Array, scale: DampedScale, tol: float = 0.0) -> bool:
        """Whether the residuals and the scale moved by less than the tolerance, in scales."""
        moved = max(float(np.sqrt(change @ change / len(change))), abs(scale.gap))
        return bool(moved <= max(tol, self._tol) * scale.value + self._rounding)

    def iterate(self, target: Array, norm: RobustNorm, maxiter: int, tol: float = 0.0) -> RobustFit:
        """Regress ``target`` on the regressors, from least squares, renewing the scale."""
        trend = self._basis @ (self._basis.T @ target)
        scale, steps, settled = DampedScale(self.scale(target - trend)), 0, False
        while steps < maxiter and not settled:
            resid = target - trend
            move = self.explained(resid, norm_weights(norm, resid / scale.value))
            # Projecting again stops the rounding errors of a wild start from piling up.
            trend = self._basis @ (self._basis.T @ (trend + move))
            scale.follow(self.scale(target - trend))
            settled, steps = self.has_settled(move, scale, tol), steps + 1
            self.tick()
        beta, nothing = self.coefficients(trend), np.zeros(len(target), bool)
        return RobustFit(beta, 0.0, scale.value, self.endog, nothing, steps, settled)


def norm_weights(norm: RobustNorm, scaled: Array) -> Array:
    """The norm's weights as floats; ``TrimmedMean`` gives booleans."""
    return np.asarray(norm.weights(scaled), dtype=float)
