"""The likelihood with random effects outside the spatial error process.

Every value of lambda or tau costs a factorisation, so the search starts from the cheap maximum
with the effects inside the process and takes a few Newton steps in both at once.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..linalg.maximize import EDGE, Maximum
from ..linalg.operator import Operator
from .between import InsideEffects, OutsideEffects
from .likelihood import concentrate
from .random_effects import RandomLikelihood
from .sample import Sample

_GAIN = 1e-5  # a Newton step that promises less is the last, and needs no check


class BaltagiLikelihood(RandomLikelihood):
    """A point of the search holds the spatial parameters and then tau."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, OutsideEffects(sample.error))
        self._inside = random_likelihood(sample, "kkp")
        self._known_taus: dict[bytes, float] = {}

    def _tau(self, params: Array) -> float:
        if params.tobytes() not in self._known_taus:
            best = _best_tau(lambda tau: self._value_given(params, tau), super()._tau(params))
            self._known_taus[params.tobytes()] = best
        return self._known_taus[params.tobytes()]

    def params_at(self, theta: Array) -> Array:
        if theta.tobytes() not in self._known_taus:
            guess = self._profile_and_taus(theta[None])[1][0]
            best = _best_tau(lambda t: self._value_given(self._params_given(theta, t), t), guess)
            self._known_taus[theta.tobytes()] = best
        tau = self._known_taus[theta.tobytes()]
        params = self._params_given(theta, tau)
        self._known_taus[params.tobytes()] = tau
        return params

    def profile(self, points: Array) -> Array:
        return np.array([self.value(self.params_at(theta)) for theta in points])

    def maximize(
        self,
        start: Array | None = None,
        exact: bool = False,
        maxiter: int = 100,
        tick: Callable[[], object] = lambda: None,
    ) -> Maximum:
        if start is not None and self._admits(start):
            starts = [start]
        else:
            theta = self._inside.maximize(start, exact, 100, tick).theta
            # A second mode, if there is one, has rho and lambda in each other's place.
            starts = [theta, theta[::-1]][: len(theta) if self._admits(theta[::-1]) else 1]
        found = [self._climb(theta, maxiter, tick) for theta in starts]
        best, tau = max(found, key=lambda pair: pair[0].value)
        self._known_taus[best.theta.tobytes()] = tau
        for operator, expansion in zip(self.operators, best.expansions, strict=True):
            operator.remember(expansion)
        return best

    def _admits(self, theta: Array) -> bool:
        return all(map(Operator.contains, self.operators, theta))

    def _evaluate(self, point: Array) -> tuple[float, Array]:
        theta, tau = point[:-1], point[-1]
        params = self._params_given(theta, tau)
        return self._value_given(params, tau) + self.periods * self.logdet(theta), params

    def _newton_step(self, params: Array, tau: float) -> tuple[Array, float]:
        """The step, and twice the gain that it promises."""
        score, hessian = self._derivatives_given(params, tau)
        slope, curvature = self.logdet_derivatives(params)
        score[:-1] += self.periods * slope
        hessian[:-1, :-1] += self.periods * curvature
        units = np.sqrt(np.abs(np.diag(hessian)))
        is_coefficient = np.arange(len(score)) < self.sample.k
        hessian = concentrate(hessian / np.outer(units, units), is_coefficient)
        score, units = (score / units)[~is_coefficient], units[~is_coefficient]
        step = _ascent(score, hessian)
        if tau == 0 and step[-1] < 0:
            step = np.append(_ascent(score[:-1], hessian[:-1, :-1]), 0)
        return step / units, float(score @ step)

    def _climb(
        self, theta: Array, maxiter: int, tick: Callable[[], object]
    ) -> tuple[Maximum, float]:
        point = np.append(theta, self._profile_and_taus(theta[None])[1])
        value, params = self._evaluate(point)
        for iteration in range(1, maxiter + 1):  # noqa: B007
            step, gain = self._newton_step(params, point[-1])
            tick()
            step /= max(1.0, abs(step[-1]) / 2)
            if point[-1] + step[-1] < 0:
                step *= -point[-1] / step[-1]
            for share in 0.5 ** np.arange(20):
                trial = point + share * step
                trial[-1] *= trial[-1] > 1e-12
                if self._admits(trial[:-1] / (1 - EDGE / 10)):
                    trial_value, trial_params = self._evaluate(trial)
                    if trial_value > value or gain < _GAIN:
                        break
            else:
                break
            point, value, params = trial, trial_value, trial_params
            if gain < _GAIN:
                break
        theta = point[:-1]
        pairs = list(zip(self.operators, theta, strict=True))
        at_edge = tuple(not operator.contains(t / (1 - EDGE)) for operator, t in pairs)
        expansions = tuple(operator.expansion(float(t)) for operator, t in pairs)
        return Maximum(theta, value, gain < _GAIN, iteration, at_edge, expansions), float(point[-1])


def random_likelihood(sample: Sample, error_structure: str | None) -> RandomLikelihood:
    """The likelihood with random effects; without spatial errors the structures are the same."""
    if sample.has_error and error_structure == "baltagi":
        return BaltagiLikelihood(sample)
    return RandomLikelihood(sample, InsideEffects(sample.error))


def _ascent(score: Array, hessian: Array) -> Array:
    """Newton's step, turned uphill where the function is not concave."""
    curvatures, axes = np.linalg.eigh(-hessian)
    return axes @ (axes.T @ score / np.maximum(np.abs(curvatures), 1e-12))


def _best_tau(objective: Callable[[float], float], guess: float) -> float:
    from scipy.optimize import minimize_scalar

    bounds = (max(guess - 8, 0), guess + 8)
    found = minimize_scalar(lambda tau: -objective(tau), bounds=bounds, options={"xatol": 1e-8})
    return 0.0 if bounds[0] == 0 and objective(0.0) >= -found.fun else float(found.x)
