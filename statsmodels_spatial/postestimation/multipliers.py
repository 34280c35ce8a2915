"""The averages of A^-1 W^p that turn coefficients into impacts."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..linalg.operator import Operator


def multipliers(operator: Operator, rho: float, max_power: int) -> tuple[Array, Array]:
    """tr(A^-1 W^p) / n and 1'A^-1 W^p 1 / n (rows) for p = 0, 1, ... (columns), and slopes."""
    direct, total = _direct(operator, rho, max(max_power, 1)), _total(operator, rho, max_power)
    both = np.stack([direct[:, : max_power + 1], total], axis=1)
    return both[0], both[1]


def _direct(operator: Operator, rho: float, max_power: int) -> Array:
    w, n = operator.matrix, operator.n
    powers = [w]
    if abs(rho) * operator.structure.bound < 1e-4:
        for _ in range(max_power - 1):
            powers.append(powers[-1] @ w)
        # The first terms of the series; the recurrence below would divide by almost zero.
        traces = np.array([n, 0.0, *(power.multiply(w.T).sum() for power in powers)]) / n
        if rho == 0 or max_power > 1:
            return np.array([traces[:-1] + rho * traces[1:], traces[1:]])
    expansion = operator.expansion(rho)
    values = [n + rho * expansion.trace_g, expansion.trace_g]
    slopes = [expansion.trace_g + rho * expansion.trace_g2, expansion.trace_g2]
    for power in range(1, max_power):
        powers += [powers[-1] @ w] if power > 1 else []
        values.append((values[-1] - powers[-1].trace()) / rho)
        slopes.append((slopes[-1] - values[-1]) / rho)
    return np.array([values, slopes]) / n


def _total(operator: Operator, rho: float, max_power: int) -> Array:
    row_sum = operator.structure.common_row_sum
    if row_sum is not None:
        values = row_sum ** np.arange(max_power + 1) / (1 - rho * row_sum)
        return np.array([values, values * row_sum / (1 - rho * row_sum)])
    reached = operator.solve(rho, np.ones(operator.n))
    columns = np.column_stack([reached, operator.solve(rho, operator.matrix @ reached)])
    averages = []
    for _ in range(max_power + 1):
        averages.append(columns.mean(axis=0))
        columns = operator.matrix @ columns
    return np.array(averages).T


def multipliers_for_draws(operator: Operator, rhos: Array, max_power: int) -> Array:
    """``multipliers`` (without slopes) for many admissible values."""
    return interpolated(operator, rhos, lambda rho: multipliers(operator, rho, max_power)[0])


def interpolated(operator: Operator, rhos: Array, function: Callable[[float], Array]) -> Array:
    """A function that is smooth inside the interval of rho, at many values from a few."""
    low, high = operator.limit(-1, rhos.min()), operator.limit(1, rhos.max())
    # On this scale the singularities at the ends are at infinity, and polynomials converge fast.
    position = np.log((rhos - low) / (high - rhos))
    centre, radius = (position.max() + position.min()) / 2, np.ptp(position) / 2 + 1e-9
    count = int(np.clip(2 + 16 / np.arcsinh(2 / radius), 3, 60))
    nodes = np.polynomial.chebyshev.chebpts1(count)
    at_nodes = low + (high - low) / (1 + np.exp(-centre - radius * nodes))
    values = np.array([function(rho) for rho in at_nodes])
    series = np.polynomial.chebyshev.chebfit(nodes, values.reshape(count, -1), count - 1)
    result = np.polynomial.chebyshev.chebvander((position - centre) / radius, count - 1) @ series
    return result.reshape(len(rhos), *values.shape[1:])
