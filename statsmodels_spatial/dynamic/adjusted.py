"""The adjusted quasi scores of Yang (2018), which have mean zero however few the periods.

With Z the regressors and W y, and e the within residuals, they are Z'e + c e'e / df. The vector c
is minus the expectation of Z'e over the variance: traces of the impulse responses C^h A^-1, as in
``bias``, which do not depend on how the process started.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array
from ..data.fixed_effects import as_rows
from ..linalg.qr import triangular_factor
from .bias import score_shortfall
from .model import DynamicPanel

_STEP_TOLERANCE = 1e-8  # in standard deviations of the scores, as is the next
_TRACE_TOLERANCE = 3e-3
_HALVINGS = 20


def response_terms(model: DynamicPanel) -> list[tuple[int, int, int]]:
    """For each parameter that multiplies the response: its position, power of W and lag in time."""
    pairs = enumerate(model._sources[name] for name in model._linear_names)
    return [
        (at, int(series != model.endog_names), lag)
        for at, (series, lag) in pairs
        if model._is_response(series)
    ]


def shift_traces(periods: int, lags: Array) -> Array:
    """tr Q L^l for each l of ``lags``, where Q removes the mean over time and L is the lag."""
    return periods * (lags == 0) - np.maximum(periods - lags, 0) / periods


class AdjustedScores:
    """Scores and their slopes are whitened: in coordinates in which Z'Z is the identity.

    ``within`` has the grids of Z and then y, without the effects.
    """

    def __init__(self, model: DynamicPanel, within: Array) -> None:
        self.model, self.within = model, within
        periods, n = within.shape[:2]
        self.df = periods * n - model._absorbed.count(periods, n)
        self._factor = triangular_factor(as_rows(within))
        self.whitener = solve_triangular(self._factor[:-1, :-1], np.eye(within.shape[2] - 1))

    def _rotated_resid(self, params: Array) -> Array:
        return self._factor @ np.append(-params, 1)

    def scale(self, params: Array) -> float:
        return float(np.sum(self._rotated_resid(params) ** 2) / self.df)

    def exact_adjustment(self, params: Array) -> Array:
        """c."""
        adjustment = score_shortfall(self.model, params, finite=True)
        adjustment[-1] -= len(self.within) * self.model._operator.expansion(params[-1]).trace_g
        return adjustment

    def adjustment(self, params: Array) -> tuple[Array, Array]:
        """c and its Jacobian from the eigenvalues of W or, on a large map, from a few nodes."""
        model, operator, rho = self.model, self.model._operator, float(params[-1])
        rule = operator.logdet.surrogate(operator.limit(-1, rho), operator.limit(1, rho))
        nodes, weights = rule.nodes, rule.weights
        if model._absorbed.time:  # they take out the constant, whose eigenvalue is the row sum
            nodes = np.append(nodes, operator.matrix.sum() / operator.n)
            weights = np.append(weights, -1)
        tau, eta = model._response_lags(params)[:, 0]
        h = np.arange(len(self.within))[:, None]
        inverse = 1 / (1 - rho * nodes)
        root = (tau + eta * nodes) * inverse
        responses = root**h * inverse
        by_lag = [(h + 1) * responses * inverse, h * root ** np.maximum(h - 1, 0) * inverse**2]
        value, jacobian = np.zeros(len(params)), np.zeros((len(params),) * 2)
        terms = response_terms(model)
        for row, power, lag in terms:
            shares = -shift_traces(len(h), h[:, 0] + lag)
            value[row] = np.real(shares @ responses @ (weights * nodes**power))
            for column, other_power, other_lag in terms:
                slope = shares @ by_lag[other_lag] @ (weights * nodes ** (power + other_power))
                jacobian[row, column] = np.real(slope)
        return value, jacobian

    def evaluate(self, params: Array, adjustment: Array, jacobian: Array) -> tuple[Array, Array]:
        """The scores, and minus their slopes, for a c that has this Jacobian."""
        linear, scale = self._rotated_resid(params)[:-1], self.scale(params)
        adjustment, jacobian = (
            adjustment @ self.whitener,
            self.whitener.T @ jacobian @ self.whitener,
        )
        slopes = np.eye(len(params)) + 2 * np.outer(adjustment, linear) / self.df - scale * jacobian
        return linear + scale * adjustment, slopes

    def inverse_slopes(self, params: Array) -> Array:
        """What turns the scores at the truth into the error of their root."""
        return np.linalg.inv(self.evaluate(params, *self.adjustment(params))[1])

    def likelihood_bread(self, params: Array, corrected: bool) -> Array:
        """The same for the maximum likelihood estimate, whose c is -tr G df / N for rho.

        Its bias correction is a step towards the root, by the slopes of the likelihood.
        """
        at, size = self.model._operator.expansion(params[-1]), self.df / self.model.w.n
        rho = np.eye(len(params))[-1]
        plain = -size * at.trace_g * rho, -size * at.trace_g2 * np.diag(rho)
        bread = np.linalg.inv(self.evaluate(params, *plain)[1])
        if not corrected:
            return bread
        return 2 * bread - bread @ self.evaluate(params, *self.adjustment(params))[1] @ bread

    def distance_to_root(self, params: Array) -> Array:
        """To first order."""
        scores, slopes = self.evaluate(params, *self.adjustment(params))
        return self.whitener @ np.linalg.solve(slopes, scores)

    def solve(
        self, start: Array, maxiter: int, tick: Callable[[], object]
    ) -> tuple[Array, int, bool]:
        """The root above the maximum likelihood ``start``, the steps taken and whether it is found.

        Newton's method runs on the cheap c, shifted to agree with the exact one at the last root.
        """
        params, offset, steps = start, np.zeros(len(start)), 0
        scores, slopes = self._at(params, offset)
        while steps < maxiter:
            steps += 1
            tick()
            params, scores, slopes = self._step(params, offset, scores, slopes)
            spread = np.sqrt(self.scale(params))
            if np.linalg.norm(scores) > _STEP_TOLERANCE * spread:
                continue
            last, offset = offset, self.exact_adjustment(params) - self.adjustment(params)[0]
            scores, slopes = self._at(params, offset)
            if np.linalg.norm((offset - last) @ self.whitener) * spread < _TRACE_TOLERANCE:
                return params + self.whitener @ np.linalg.solve(slopes, scores), steps, True
        return params, steps, False

    def _at(self, params: Array, offset: Array) -> tuple[Array, Array]:
        adjustment, jacobian = self.adjustment(params)
        return self.evaluate(params, adjustment + offset, jacobian)

    def _step(
        self, params: Array, offset: Array, scores: Array, slopes: Array
    ) -> tuple[Array, Array, Array]:
        """The scores are the gradient of an adjusted likelihood, which rises without bound as the
        process explodes. Its local maximum is the estimate, so steps stay where it is concave."""
        step = self.whitener @ np.linalg.solve(slopes, scores)
        enough = max(np.linalg.norm(scores), _STEP_TOLERANCE * np.sqrt(self.scale(params)))
        for halving in range(_HALVINGS):
            trial = params + step / 2**halving
            if self.model._operator.contains(trial[-1]):
                found = self._at(trial, offset)
                if np.linalg.norm(found[0]) < enough and np.linalg.eigvals(found[1]).real.min() > 0:
                    return trial, *found
        raise ValueError(_no_root(self.model))


def _no_root(model: DynamicPanel) -> str:
    message = (
        "The adjusted scores have no root, which happens when the response is very persistent and "
        "the periods or entities are few. Use DynamicPanelGMM with spatial='lag' and system=True."
    )
    if not model._absorbed.time:
        message += " If the response has a trend, effects='twoways' may be enough."
    return message
