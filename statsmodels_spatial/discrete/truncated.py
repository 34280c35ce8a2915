"""The standard normal distribution on a half-line or an interval, accurate far into its tails."""

import numpy as np
from scipy import special

from .._typing import Array

LOG_ROOT_2PI = float(np.log(2 * np.pi) / 2)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def log_density(t: Array) -> Array:
    return -(t**2) / 2 - LOG_ROOT_2PI


def density(t: Array) -> Array:
    return np.exp(log_density(t))


def mills_ratio(t: Array) -> Array:
    """phi(t) / Phi(t), the mean of a standard normal variable that exceeds -t."""
    return np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))


def truncated_moments(t: Array) -> tuple[Array, Array]:
    """The mean and variance of a standard normal variable that exceeds -t."""
    mean = mills_ratio(t)
    variance = 1 - mean * (mean + t)
    far = t < -50  # where the formula loses its digits
    if far.any():
        small = t[far] ** -2
        variance[far] = small * (1 - small * (6 - 50 * small))
    return mean, variance


def interval_probability(lower: Array, upper: Array) -> Array:
    """Phi(upper) - Phi(lower), from the nearer tail."""
    signs = np.where(lower > 0, -1.0, 1.0)
    return signs * (special.ndtr(signs * upper) - special.ndtr(signs * lower))


def interval_moments(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The log of the probability of each interval, and the mean and variance within it.

    One end may be infinite.
    """
    signs = np.where(lower + upper > 0, 1.0, -1.0)
    # Mirrored if need be, the interval is a half-line less a more distant one.
    near, far = np.where(signs > 0, -lower, upper), np.where(signs > 0, -upper, lower)
    log_mass, (mean, variance) = special.log_ndtr(near), truncated_moments(near)
    is_narrow = (near - far) * np.maximum(-far, 1) < 0.5
    wide = np.flatnonzero(np.isfinite(far) & ~is_narrow)
    cut_mean, cut_variance = truncated_moments(far[wide])
    odds = 1 / np.expm1(np.minimum(log_mass[wide] - special.log_ndtr(far[wide]), 700))
    gap = mean[wide] - cut_mean
    log_mass[wide] -= np.log1p(odds)
    mean[wide] += odds * gap
    variance[wide] += odds * (variance[wide] - cut_variance - (1 + odds) * gap**2)
    mean *= signs
    if is_narrow.any():
        found = _narrow_moments(lower[is_narrow], upper[is_narrow])
        log_mass[is_narrow], mean[is_narrow], variance[is_narrow] = found
    return log_mass, mean, variance


def _narrow_moments(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """By quadrature, because the difference of two half-lines would cancel."""
    middle, half = (upper + lower) / 2, (upper - lower) / 2
    steps = np.outer(_NODES, half)
    heights = _WEIGHTS[:, None] * np.exp(-steps * (middle + steps / 2))
    mass = heights.sum(axis=0)
    shift = (heights * steps).sum(axis=0) / mass
    variance = (heights * (steps - shift) ** 2).sum(axis=0) / mass
    return log_density(middle) + np.log(half * mass), middle + shift, variance
