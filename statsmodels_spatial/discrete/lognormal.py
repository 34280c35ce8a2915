"""The Poisson distribution whose mean has a normal logarithm."""

import numpy as np
from scipy import special

from .._typing import Array
from .truncated import LOG_ROOT_2PI

_DEPTH = 25.0  # the integrals end where the log of the integrand has fallen by this
_BLOCK, _MAX_NODES = 1024, 400


def count_moments(y: Array, centre: Array, variance: Array) -> Array:
    """For z normal and y Poisson with the mean exp(z), four rows: the log-probability of y, its
    slope and minus its second derivative in ``centre``, and Var(z | y) / ``variance``."""
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(y), _BLOCK)]
    return np.hstack([_integrate(y[rows], centre[rows], variance[rows]) for rows in blocks])


def _integrate(y: Array, centre: Array, variance: Array) -> Array:
    """The trapezoidal rule around the mode of z.

    Unlike Gauss-Hermite quadrature it converges quickly for the skewed integrand of a zero too.
    """
    ratio = special.wrightomega(np.maximum(np.log(variance) + centre + variance * y, -600)).real
    rate = ratio / variance  # exp(z) at the mode
    mode, is_sharp = np.log(rate), ratio > 1
    pull = np.where(is_sharp, (mode - centre) / variance, y - rate)

    sd = np.sqrt(variance / (1 + ratio))
    right = np.minimum(sd * np.sqrt(2 * _DEPTH), np.log1p(_DEPTH / rate) + 2)
    left = np.minimum(np.sqrt(2 * _DEPTH * variance), _DEPTH / rate + np.sqrt(2 * _DEPTH / rate))
    ends = np.array([-left, right])
    for _ in range(3):  # Newton's method, from those bounds
        growth = np.expm1(ends)
        excess = ends**2 / (2 * variance) + rate * (growth - ends) - _DEPTH
        ends -= excess / (ends / variance + rate * growth)
    width = ends[1] - ends[0]
    intervals = int(min(np.ceil(np.max(width * np.hypot(1 / 0.45, 1 / (0.85 * sd)))), _MAX_NODES))

    steps = ends[0] + np.outer(np.linspace(0, 1, intervals + 1), width)
    growth = np.expm1(steps)
    heights = np.exp(rate * (steps - growth) - steps**2 / (2 * variance))
    mass = heights.sum(axis=0)
    shift = np.einsum("ij,ij->j", heights, steps) / mass
    mean_growth = np.einsum("ij,ij->j", heights, growth) / mass
    steps -= shift
    heights *= steps
    share = np.einsum("ij,ij->j", heights, steps) / (mass * variance)
    fall = rate * np.einsum("ij,ij->j", heights, growth) / (mass * variance)
    # Two forms of one quantity, each of which cancels where the other is used.
    slope = pull + np.where(is_sharp, shift / variance, -rate * mean_growth)

    gap = mode - np.log(np.maximum(y, 1))
    saturated = special.xlogy(y, y) - y - special.gammaln(y + 1)
    at_mode = np.where(y > 0, saturated + y * (gap - np.expm1(gap)), -rate)
    area = np.log(mass * width / (intervals * np.sqrt(variance))) - LOG_ROOT_2PI
    return np.array([at_mode - variance * pull**2 / 2 + area, slope, fall, share])


def count_quantiles(share: float, centre: Array, sd: Array) -> Array:
    """The least counts at which the distribution function reaches ``share``, by bisection."""
    rate = np.exp(np.minimum(centre + 9 * sd, 600))
    low, high = np.full(len(centre), -1.0), np.ceil(rate + 9 * np.sqrt(rate) + 20)
    while len(rows := np.flatnonzero(high - low > np.maximum(1, 1e-9 * high))):
        middle = np.floor(np.sqrt(low[rows] + 2) * np.sqrt(high[rows] + 2) - 2)
        middle = np.maximum(middle, low[rows] + 1)
        reached = _distribution(middle, centre[rows], sd[rows]) >= share
        high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached]
    return high


def _distribution(k: Array, centre: Array, sd: Array) -> Array:
    """P(y <= k) = P(z < ln g), for g gamma with the shape k + 1, summed over the narrower one."""
    result, shape = np.empty(len(k)), k + 1
    rows = sd**2 * shape < 1
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    rates = np.exp(centre[rows] + np.outer(nodes, sd[rows]))
    result[rows] = weights @ special.pdtr(k[rows], rates) / weights.sum()
    rows = ~rows
    steps = np.outer(np.arange(-14, 6, 0.5), shape[rows] ** -0.5)
    heights = np.exp(shape[rows] * (steps - np.expm1(steps)))
    below = special.ndtr((np.log(shape[rows]) + steps - centre[rows]) / sd[rows])
    result[rows] = (heights * below).sum(axis=0) / heights.sum(axis=0)
    return result
