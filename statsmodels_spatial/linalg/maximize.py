"""Maximising profile(theta) + periods * sum_j ln|I - theta_j W_j| with few factorisations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .logdet import STENCIL_WIDTH, Expansion
from .newton import Objective, climb, difference_step, grid_peaks, slope_and_curvature
from .operator import Operator

_MARGIN = 1e-6  # the search stays this share away from the ends of the interval
EDGE = 1e-4  # an estimate within this share of an end counts as on it
_EXACT_ERROR = 1.5e-7  # standard error that random probes may add to an estimate
_APPROXIMATE_ERROR = 0.003  # the same for large n, as a share of its standard error
_RIVAL_GAP = 0.02  # per observation: a lower mode of the surrogate may still be the true maximum


@dataclass(frozen=True)
class Maximum:
    """Where the likelihood is highest."""

    theta: Array
    value: float
    converged: bool
    iterations: int
    at_edge: tuple[bool, ...]
    expansions: tuple[Expansion, ...]

    @property
    def approximate(self) -> bool:
        return any(expansion.approximate for expansion in self.expansions)


def maximize(
    profile: Objective,
    operators: Sequence[Operator],
    periods: float = 1,
    *,
    start: Array | None = None,
    exact: bool = False,
    maxiter: int = 100,
    tick: Callable[[], object] = lambda: None,
) -> Maximum:
    """The highest mode, or the one uphill of ``start``.

    ``profile`` maps points (rows, with a column for each operator) to the rest of the concentrated
    log-likelihood. The operators remember their expansions at the result.
    """
    search = _Search(profile, operators, periods, maxiter)
    modes = search.locate(start)
    tick()
    best = max((search.refine(*mode, exact, tick) for mode in modes), key=lambda m: m.value)
    for operator, expansion in zip(operators, best.expansions, strict=True):
        operator.remember(expansion)
    return best


class _Search:
    """Finds the modes on a cheap surrogate of ln|A|, then corrects it around each of them."""

    def __init__(
        self, profile: Objective, operators: Sequence[Operator], periods: float, maxiter: int
    ) -> None:
        self.profile, self.operators, self.periods = profile, operators, periods
        self.maxiter = maxiter
        self.is_exact = all(operator.structure.is_dense for operator in operators)
        self.low, self.high = -np.zeros(len(operators)), np.zeros(len(operators))
        self._cover(np.zeros(len(operators)))

    def _cover(self, theta: Array) -> bool:
        """Widen the domain to the true interval on any side where ``theta`` needs it."""
        pairs = list(zip(self.operators, theta, strict=True))
        low = np.minimum(self.low, [operator.limit(-1, t) for operator, t in pairs])
        high = np.maximum(self.high, [operator.limit(1, t) for operator, t in pairs])
        if np.array_equal(low, self.low) and np.array_equal(high, self.high):
            return False
        self.low, self.high = low, high
        parts = zip(self.operators, low, high, strict=True)
        self.rules = [op.logdet.surrogate(a, b, rough=True) for op, a, b in parts]
        return True

    @property
    def _box(self) -> tuple[Array, Array]:
        return self.low * (1 - _MARGIN), self.high * (1 - _MARGIN)

    def _surrogate(self, points: Array) -> Array:
        logdets = sum(rule.logdet(points[:, j]) for j, rule in enumerate(self.rules))
        return self.profile(points) + self.periods * logdets

    def _climb(
        self, objective: Objective, start: Array, box: tuple[Array, Array]
    ) -> tuple[Array, bool]:
        return climb(objective, start, box, (self.low, self.high), self.maxiter)

    def locate(self, start: Array | None) -> list[tuple[Array, bool]]:
        if start is not None:
            self._cover(start)
        while True:
            starts = grid_peaks(self._surrogate, self.low, self.high) if start is None else [start]
            modes = [self._climb(self._surrogate, point, self._box) for point in starts]
            values = self._surrogate(np.array([theta for theta, _ in modes]))
            gap = 0 if self.is_exact else _RIVAL_GAP * self.operators[0].n * self.periods
            rivals: list[tuple[Array, bool]] = []
            for i in np.argsort(-values, kind="stable"):
                distances = [np.abs((modes[i][0] - t) / self.high).max() for t, _ in rivals]
                if values[i] >= values.max() - gap and min(distances, default=1) > 1e-3:
                    rivals.append(modes[i])
            if not any(self._cover(theta) for theta, _ in rivals):
                return rivals

    def refine(
        self, theta: Array, converged: bool, exact: bool, tick: Callable[[], object]
    ) -> Maximum:
        if self.is_exact:
            return self._result(theta, theta, self._expand(theta, 0 * theta), converged, 1)
        tolerances = np.zeros(len(theta)) if exact else self._tolerances(theta)
        theta = self._sharpened(theta, tolerances)
        # Newton's method creeps away from a singularity, so approach the ends from inside.
        theta = np.clip(theta, 0.998 * self.low, 0.998 * self.high)
        for iteration in range(1, self.maxiter + 1):  # noqa: B007
            self._cover(theta)
            centre, expansions = theta, self._expand(theta, tolerances)
            tick()
            box = (
                np.maximum(self._box[0], self.low + 0.15 * (centre - self.low)),
                np.minimum(self._box[1], self.high - 0.15 * (self.high - centre)),
            )
            theta, converged = self._climb(self._corrected(centre, expansions), centre, box)
            reach = np.minimum(centre - self.low, self.high - centre)
            converged &= bool(np.all(np.abs(theta - centre) <= STENCIL_WIDTH * reach))
            if converged:
                break
        return self._result(theta, centre, expansions, converged, iteration)

    def _sharpened(self, theta: Array, tolerances: Array) -> Array:
        """The mode on any surrogates that are worth improving before the first expansion."""
        parts = zip(self.operators, self.low, self.high, theta, tolerances, strict=True)
        better = [op.logdet.sharper(a, b, t, error, self.periods) for op, a, b, t, error in parts]
        self.rules = [new or old for new, old in zip(better, self.rules, strict=True)]
        return self._climb(self._surrogate, theta, self._box)[0] if any(better) else theta

    def _expand(self, theta: Array, tolerances: Array) -> list[Expansion]:
        parts = zip(self.operators, theta, tolerances, strict=True)
        return [operator.expansion(t, error, self.periods) for operator, t, error in parts]

    def _tolerances(self, theta: Array) -> Array:
        """The error in each tr G that the estimate can bear."""
        step = difference_step(theta, self.low, self.high)
        hessian = slope_and_curvature(self._surrogate, theta, step)[2]
        curvature = max(np.linalg.eigvalsh(-hessian).min(), 0.0)
        loose = [operator.logdet.may_approximate for operator in self.operators]
        errors = np.where(loose, _APPROXIMATE_ERROR * np.sqrt(curvature), _EXACT_ERROR * curvature)
        return errors / self.periods

    def _errors(self, centre: Array, expansions: Sequence[Expansion]) -> Array:
        """What the surrogates miss of ln|A|, tr G and tr G^2, a column for each operator."""
        surrogate = [rule.derivatives(t) for rule, t in zip(self.rules, centre, strict=True)]
        return (np.array([expansion.values for expansion in expansions]) - surrogate).T

    def _corrected(self, centre: Array, expansions: Sequence[Expansion]) -> Objective:
        _, slope, curvature = self._errors(centre, expansions)

        def objective(points: Array) -> Array:
            offset = points - centre
            return self._surrogate(points) - self.periods * (
                offset @ slope + offset**2 @ curvature / 2
            )

        return objective

    def _result(
        self, theta: Array, centre: Array, at_centre: list[Expansion], converged: bool, steps: int
    ) -> Maximum:
        level, slope, curvature = self._errors(centre, at_centre)
        offset = theta - centre
        errors = np.column_stack(
            [
                level - offset * (slope + offset * curvature / 2),
                slope + offset * curvature,
                curvature,
            ]
        )
        expansions = tuple(
            Expansion(float(t), *(rule.derivatives(t) + error), approximate=found.approximate)
            for t, rule, error, found in zip(theta, self.rules, errors, at_centre, strict=True)
        )
        value = self.profile(theta[None])[0] + self.periods * sum(e.logdet for e in expansions)
        at_edge = (theta < self.low * (1 - EDGE)) | (theta > self.high * (1 - EDGE))
        return Maximum(theta, float(value), converged, steps, tuple(at_edge.tolist()), expansions)
