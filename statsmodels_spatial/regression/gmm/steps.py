"""Spatial two-stage least squares, and the steps that add a spatial error process to it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._checks import warn
from ..._typing import Array
from ...base.specification import SpatialTerm
from ...estimation.covariance import HC0, HC2, Clustered, Covariance, Nonrobust
from ...estimation.estimate import Estimate
from ...estimation.hac import variance_root
from ...estimation.two_stage import TwoStage, inverse_root, overidentification
from ...exceptions import ConvergenceWarning
from .moments import ErrorMoments, SampleMoments

_SINGULAR = 1e-10
_EDGE = 0.99  # of the end of the interval; at the end itself the filter removes the intercept


@dataclass(frozen=True)
class MomentFit:
    """``j`` is the overidentification statistic and its degrees of freedom."""

    estimate: Estimate
    j: tuple[float, int]
    method: str


def lag_estimate(stage: TwoStage, covariance: Covariance, inflation: float) -> MomentFit:
    """The J statistic of 2SLS, and its covariance times ``inflation``."""
    resid = stage.residuals()
    scale = float(resid @ resid / len(resid))
    meat, spread = scale * np.eye(stage.basis.shape[1]), scale * np.eye(len(stage.fitted))
    if not isinstance(covariance, Nonrobust):
        meat = covariance.variance(stage.basis * resid[:, None])
        projected = stage.projected()
        spread = covariance.variance(projected * (resid * covariance.stretch(projected))[:, None])
    root, notes = variance_root(spread, scale)
    root = stage.inverse_factor @ root
    clusters = covariance.clusters.count if isinstance(covariance, Clustered) else None
    j, cautions = overidentification(stage, meat, scale, clusters)
    notes += cautions
    for note in notes:
        warn(note)
    estimate = Estimate(stage.coefficients, root @ root.T * inflation, scale, notes=tuple(notes))
    return MomentFit(estimate, j, "2SLS")


class ErrorSteps:
    """Feasible GLS or generalised spatial 2SLS, with lambda from the quadratic moments."""

    def __init__(
        self,
        first: TwoStage,
        instrumented: bool,
        error: SpatialTerm,
        covariance: Covariance,
        tick: Callable[[], object],
    ) -> None:
        self._error, self._covariance, self._tick = error, covariance, tick
        robust = isinstance(covariance, HC0)
        self._moments = ErrorMoments(error.weights._matrix, error.bound, robust)
        self._block, self._first = first.block, first
        self._lagged = error.lag(self._block)
        self._basis = first.basis if instrumented else None
        self._at_edge = False

    def estimate(self, efficient: bool) -> MomentFit:
        """With ``efficient`` lambda is estimated again, from optimally weighted moments."""
        # Concentrating the variance out of the three moments of 1999 leaves two, so weighted.
        shrink = 1.0 if self._moments.robust else 1 / (1 + self._moments.mean_square**2)
        root = np.diag([shrink if efficient else np.sqrt(shrink), 1.0])
        lam = self._minimize(SampleMoments(self._moments, self._first_residuals()), root)
        stage = self._filtered(lam)
        coefficients = stage.coefficients
        sample = SampleMoments(self._moments, stage.residuals(self._block), lam)
        if efficient:
            lam = self._minimize(sample, inverse_root(self._joint(stage, sample, lam)[-2:, -2:]))
            stage = self._filtered(lam)
        joint, k = self._joint(stage, sample, lam), len(coefficients)
        j = _joint_j(joint[k:, k:], stage.surplus_moments, sample.values(lam), sample.slopes(lam))
        if efficient:
            root = inverse_root(joint[-2:, -2:])
        elif self._basis is not None:
            joint = self._joint(stage, sample, lam, from_first_step=True)
        if isinstance(self._covariance, HC2):
            stretch = self._covariance.stretch(stage.projected())
            joint = self._joint(stage, sample, lam, stretch=stretch[:, None])
        slopes = root @ sample.slopes(lam)
        bread = np.eye(k + 1, len(joint))
        bread[k] = np.append(np.zeros(len(joint) - 2), -slopes @ root / (slopes @ slopes))
        cov, scale = bread @ joint @ bread.T, float(np.mean(sample.innovations(lam) ** 2))
        params, n = np.append(coefficients, lam), len(self._block)
        cov *= self._covariance.factor(n, n - len(params))
        method = ("FGLS" if self._basis is None else "GS2SLS") + ("" if efficient else " (1999)")
        return MomentFit(Estimate(params, (cov + cov.T) / 2, scale, self._problems()), j, method)

    def _first_residuals(self) -> Array:
        resid = self._first.residuals()
        if np.linalg.norm(resid) < _SINGULAR * np.linalg.norm(self._block[:, -1]):
            raise ValueError(
                "The regressors and the spatial lag fit the response exactly, so there is no error "
                "to model. Use SpatialLagGMM."
            )
        return resid

    def _filtered(self, lam: float) -> TwoStage:
        self._tick()
        return TwoStage(self._block - lam * self._lagged, self._basis)

    def _minimize(self, sample: SampleMoments, root: Array) -> float:
        for lam in sample.minima(root):
            if self._error.admits(lam):
                return lam
        self._at_edge = True
        ends = [_EDGE * end for end in self._error.operator.interval]
        return min(ends, key=lambda lam: float(np.linalg.norm(root @ sample.values(lam))))

    def _joint(
        self,
        stage: TwoStage,
        sample: SampleMoments,
        lam: float,
        from_first_step: bool = False,
        stretch: Array | float = 1.0,
    ) -> Array:
        """The covariance of the coefficients, the surplus linear moments and the quadratic ones.

        Estimated coefficients add to the variance of the quadratic moments only if some regressors
        are endogenous.
        """
        self._tick()
        columns, p = stage.basis * stretch, stage.basis.shape[1]
        effect = np.zeros((2, p))
        if self._basis is not None:
            by_coefficients = -sample.gradients(lam) @ stage.regressors
            effect = by_coefficients @ stage.influence
            if from_first_step:  # whose error is linear in u, not in e
                on_u = columns @ (by_coefficients @ self._first.influence).T
                on_e = self._error.operator.solve(lam, on_u, transpose=True)
                columns, effect = np.hstack([columns, on_e]), np.eye(2, p + 2, p)
        maps = np.zeros((p + 2, columns.shape[1] + 2))
        maps[:p, :p] = np.vstack([stage.influence, stage.surplus])
        maps[p:] = np.hstack([effect, np.eye(2)])
        return maps @ sample.covariance(lam, columns) @ maps.T

    def _problems(self) -> tuple[Warning, ...]:
        if not self._at_edge:
            return ()
        low, high = self._error.operator.interval
        note = (
            f"In at least one step the moments had no minimum for lambda inside its admissible "
            f"interval ({low:.6g}, {high:.6g}), so it was set near the edge. Look for a trend that "
            "the regressors miss, and check the weights."
        )
        return (ConvergenceWarning(note),)


def _joint_j(cov: Array, linear: Array, quadratic: Array, slopes: Array) -> tuple[float, int]:
    """The optimally weighted norm of all the moments, less what a change in lambda removes."""
    root = inverse_root(cov)
    moments, direction = root @ np.append(linear, quadratic), root[:, -2:] @ slopes
    rest = moments - direction * (direction @ moments) / (direction @ direction)
    return float(rest @ rest), len(root) - 1
