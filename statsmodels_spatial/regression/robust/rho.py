"""The joint M-estimate of the coefficients and rho, with wrong responses treated as missing."""

import copy
from functools import cache
from typing import Self

import numpy as np
from statsmodels.robust.norms import HuberT, RobustNorm

from ..._typing import Array
from ...linalg.logdet import STENCIL_WIDTH, Expansion
from ...linalg.operator import Operator
from .cleaning import Gaps, Screen, outlier_cutoff
from .irls import DampedScale, Reweighting, RobustFit, norm_weights

_START_STEPS, _START_TOLERANCE = 100, 1e-2
_NEARLY_SETTLED = 1e-3  # from here on the traces are worth a factorisation
_MOST_SWITCHES = 5  # a borderline response could go in and out for ever; it then stays out
_ECHO = 0.25  # an outlier below this share of its largest neighbour may be that one's spillover
_PLAIN_T = 6.0
_MARGIN = 1e-6  # rho stays this share away from the ends of its interval


def fit_jointly(
    steps: Reweighting, operator: Operator, norm: RobustNorm, maxiter: int
) -> RobustFit:
    """The estimate from the best start. The operator remembers its expansion there."""
    iterations = _Iteration(steps, operator, norm).starts()
    fits = [iteration.run(maxiter) for iteration in iterations]
    best = int(np.argmax([iteration.trimmed_loglike() for iteration in iterations]))
    operator.remember(iterations[best].traces.at(fits[best].rho))
    return fits[best]


class _Traces:
    """ln|A|, tr G and tr G^2 from a cheap surrogate that is made exact at one point."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._rule = operator, cache(operator.logdet.surrogate)
        self._exact: Expansion | None = None

    def at(self, rho: float) -> Expansion:
        exact = self._exact
        center = rho if exact is None else exact.rho
        limit = self._operator.limit
        rule = self._rule(limit(-1, min(rho, center)), limit(1, max(rho, center)))
        if exact is None:
            return Expansion(rho, *rule.derivatives(rho))
        level, slope, curvature = exact.values - rule.derivatives(center)
        offset = rho - center
        error = [level - offset * slope, slope + offset * curvature, curvature]
        return Expansion(rho, *(rule.derivatives(rho) + error), approximate=exact.approximate)

    def refine(self, rho: float) -> bool:
        """Make the values exact near ``rho``; false if they already were."""
        operator, exact = self._operator, self._exact
        if operator.structure.is_dense or (
            exact is not None and abs(rho - exact.rho) <= STENCIL_WIDTH * operator.reach(rho)
        ):
            return False
        self._exact = operator.expansion(rho)
        return True


class _Iteration:
    """Alternates between screening the responses and a step of weighted maximum likelihood.

    It starts at rho = 0, where a wrong response spoils no other residual, so the worst outliers
    are gone before they can pull rho.
    """

    def __init__(self, steps: Reweighting, operator: Operator, norm: RobustNorm) -> None:
        self._steps, self._operator, self._norm = steps, operator, norm
        self._endog, self._n_params = steps.endog, steps.exog.shape[1] + 1
        self._screen = Screen(operator.matrix, outlier_cutoff(norm, operator.n - self._n_params))
        self._cleaned = self._endog
        self._restart(0.0, np.zeros(operator.n, bool))
        self._rescreen()

    def starts(self) -> list[Self]:
        """This start, unless the outliers have plainly reached their neighbours.

        From zero, large innovations would look like patches of high positive dependence. So then
        start from the rho that their spillover shows, once without their responses and once with.
        """
        matrix, removed = self._operator.matrix, self._endog - self._cleaned
        largest_near = matrix.astype(bool).multiply(np.abs(removed)).max(axis=1).toarray().ravel()
        kept = np.abs(removed) <= _ECHO * largest_near
        both = np.array([matrix @ (removed * ~kept), self._endog - self._trend])
        both = (both - self._steps.explained(both, 1.0 * kept))[:, kept]
        (squares, product), (_, total) = both @ both.T
        if not squares or product**2 * kept.sum() <= _PLAIN_T**2 * (squares * total - product**2):
            return [self]
        rho, trusting = self._bounded(product / squares), copy.copy(self)
        self._restart(rho, ~kept)
        trusting._restart(rho, np.zeros_like(kept))
        return [self, trusting]

    def run(self, maxiter: int) -> RobustFit:
        steps, count, settled = self._steps, 0, False
        while count < maxiter and not settled:
            before, scale = self._resid, self._scale
            same_gaps = self._rescreen()
            self._step()
            change = (self._resid - before) * np.sqrt(self._weights)
            if same_gaps and steps.has_settled(change, scale, _NEARLY_SETTLED):
                settled = not self.traces.refine(self._rho) and steps.has_settled(change, scale)
            count += 1
            steps.tick()
        self.traces.refine(self._rho)
        beta = steps.coefficients(self._trend)
        return RobustFit(
            beta, self._rho, self._scale.value, self._cleaned, self._gaps.mask, count, settled
        )

    def trimmed_loglike(self) -> float:
        """The log-likelihood if every outlier, of either kind, costs as much as the cutoff."""
        size = np.where(self._gaps.mask, np.inf, np.abs(self._resid) / self._scale.value)
        loss = np.minimum(size, self._screen.cutoff) ** 2 / 2 + np.log(self._scale.value)
        return float(self.traces.at(self._rho).logdet - loss.sum())

    def _restart(self, rho: float, replaced: Array) -> None:
        """Take the trend from Huber's norm, which has a single minimum."""
        self._rho, self.traces = rho, _Traces(self._operator)
        self._switches = np.zeros(len(replaced), int)
        self._cleaned = np.where(replaced, self._cleaned, self._endog)
        self._gaps = Gaps(self._operator.matrix, replaced)
        start = self._steps.iterate(self._filtered(), HuberT(), _START_STEPS, _START_TOLERANCE)
        self._trend, self._scale = self._steps.exog @ start.beta, DampedScale(start.sigma)
        self._update()

    def _filtered(self) -> Array:
        return self._cleaned - self._rho * (self._operator.matrix @ self._cleaned)

    def _update(self) -> None:
        """Renew what follows from rho, the trend and the cleaned response."""
        self._resid, gaps = self._filtered() - self._trend, self._gaps.mask
        kept = self._resid[~gaps]
        inflation = np.sqrt(len(kept) / (len(kept) - self._n_params))
        self._scale.follow(self._steps.scale(kept) * inflation)
        self._weights = norm_weights(
            self._norm, np.where(gaps, 0.0, self._resid / self._scale.value)
        )

    def _rescreen(self) -> bool:
        """Revise which responses are replaced; true if nothing changed."""
        old, sigma = self._gaps.mask, self._scale.value
        removed = (self._endog - self._cleaned) / sigma
        wrong, further = self._screen.wrong_responses(self._rho, self._resid / sigma, removed)
        wrong |= old & (self._switches >= _MOST_SWITCHES)
        if np.array_equal(wrong, old) or 2 * wrong.sum() >= len(wrong) - self._n_params:
            return True
        self._switches += wrong != old
        self._cleaned = np.where(wrong, self._cleaned - sigma * further * ~old, self._endog)
        self._gaps = Gaps(self._operator.matrix, wrong)
        self._update()
        return False

    def _step(self) -> None:
        """With the weights fixed: predict the gaps, then a Newton step in rho and the trend."""
        gaps, weights = self._gaps, self._weights / (self._weights.max() or 1)
        gap_slope = gaps.factorize(self._rho)
        self._cleaned[gaps.rows] -= gaps.excess(weights * self._resid)
        lag = self._operator.matrix @ self._cleaned
        resid = self._cleaned - self._rho * lag - self._trend
        forces, stiffness = weights * resid, weights * gaps.resistance()
        shift, lag_trend = self._steps.newton_move(np.array([forces, stiffness * lag]), stiffness)
        lag -= lag_trend
        ssr = (resid - shift) @ forces
        variance = max(ssr / (len(lag) - len(gaps.rows)), self._steps.smallest_scale**2)
        traces = self.traces.at(self._rho)
        score = lag @ forces / variance - traces.trace_g + gap_slope
        move = self._bounded(score / (stiffness @ lag**2 / variance + max(traces.trace_g2, 0)))
        self._rho += move
        self._trend = self._trend + shift - move * lag_trend
        self._cleaned[gaps.rows] -= gaps.excess(weights * (self._filtered() - self._trend - resid))
        self._update()

    def _bounded(self, move: float) -> float:
        """Go at most half way to an end of the interval."""
        ends = np.array([self._operator.limit(side, self._rho) for side in (-1, 1)])
        return float(np.clip(move, *(ends * (1 - _MARGIN) - self._rho) / 2))
