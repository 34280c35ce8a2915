"""The probit likelihood by expectation propagation.

Each region's constraint on the sign of its latent value z is replaced by a site,
exp(-tau z^2 / 2 + nu z), chosen so that exchanging the site for the constraint would change
neither the mean nor the variance of z. All sites are renewed at once, which takes one sparse
factorisation and one selected inverse. Sites are held as an array with the rows tau and nu.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from .._typing import Array
from .latent import Latent, Sample

# Bounds on the norm of the mismatch, which is about the score's error in standard deviations.
TOLERANCE, _ACCEPTABLE = 1e-7, 1e-4
MAX_SWEEPS = 200
_MEMORY = 6


def mills_ratio(t: Array) -> Array:
    """phi(t) / Phi(t), the mean of a standard normal variable that exceeds -t."""
    return np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))


def truncated_moments(t: Array) -> tuple[Array, Array]:
    """The mean and variance of a standard normal variable that exceeds -t."""
    mean = mills_ratio(t)
    small = np.minimum(t, -1.0) ** -2
    series = small * (1 - small * (6 - 50 * small))  # where the formula loses its digits
    return mean, np.where(t < -50, series, 1 - mean * (mean + t))


class _Posterior:
    """The normal approximation, for given sites, to the latent response given the outcomes."""

    def __init__(self, latent: Latent, mean: Array, signs: Array, sites: Array) -> None:
        self.sites, (tau, nu) = sites, sites
        self.factor = latent.precision.factor(latent.rho, tau)
        self.covariances = self.factor.selected_inverse()
        variance = self.covariances[latent.precision.pattern.diagonal]
        pull = nu - tau * mean
        self.shift = shift = self.factor.solve(pull)  # away from ``mean``
        self.slope = pull - tau * shift  # of the log-likelihood in ``mean``

        # The cavity: a region's distribution without its own site.
        spread = variance / np.maximum(1 - tau * variance, 1e-14)
        centre, sd = shift - spread * self.slope, np.sqrt(spread)
        t = signs * (mean + centre) / sd
        ratio, share = truncated_moments(t)
        wanted_shift, wanted_variance = centre + signs * sd * ratio, spread * share
        new_tau = (1 - share) / wanted_variance
        self.renewed = np.array([new_tau, new_tau * (mean + wanted_shift) + signs * ratio / sd])
        self.mismatch = np.append(
            (wanted_shift - shift) / np.sqrt(variance), 1 - variance / wanted_variance
        )
        self.error = float(np.sqrt((self.mismatch**2).sum()))
        terms = np.log(spread / variance) + centre**2 / spread - shift**2 / variance + shift * pull
        normal_part = (terms.sum() + latent.factor.logdet - self.factor.logdet) / 2
        self.value = float(special.log_ndtr(t).sum() + normal_part)


def _propagate(
    latent: Latent, mean: Array, signs: Array, sites: Array, tolerance: float
) -> _Posterior:
    """Iterate from ``sites`` to the fixed point.

    Renewing all sites at once oscillates under strong dependence; Anderson's mixing cures that.
    """
    best = current = _Posterior(latent, mean, signs, sites)
    damping, stalled = 1.0, 0
    history: list[tuple[Array, Array]] = []
    for _ in range(MAX_SWEEPS):
        if best.error <= tolerance or (best.error < _ACCEPTABLE and stalled > 3):
            break
        sites = current.sites + damping * (current.renewed - current.sites)
        history = [*history[1 - _MEMORY :], (sites, current.mismatch)]
        if len(history) > 1:
            targets, mismatches = (np.diff(part, axis=0) for part in zip(*history, strict=True))
            weights = linalg.lstsq(mismatches.T, current.mismatch, 1e-8, check_finite=False)[0]
            mixed = sites - np.einsum("k,kij->ij", weights, targets)
            sites = np.where(mixed[0] > 0, mixed, sites)
        current = _Posterior(latent, mean, signs, sites)
        best, stalled = (current, 0) if current.error < best.error else (best, stalled + 1)
        if not current.error < 2 * best.error:
            history, damping = [], max(0.7 * damping, 0.3)
    return best


@dataclass(frozen=True)
class Point:
    """The log-likelihood at ``params``.

    ``curvature`` is a cheap positive semi-definite stand-in for minus the Hessian, ``innovations``
    are their expectations given the outcomes, and ``settled`` says whether the sites converged
    to ``tolerance``.
    """

    params: Array
    value: float
    gradient: Array
    curvature: Array
    sites: Array
    innovations: Array
    tolerance: float
    settled: bool
    simulation_error: float = 0.0


def evaluate(
    sample: Sample, params: Array, sites: Array | None = None, tolerance: float = TOLERANCE
) -> Point:
    """The likelihood, starting from ``sites``. At the fixed point they drop out of its gradient."""
    latent, mean, slopes = sample.at(params)
    start = np.zeros((2, len(mean))) if sites is None else sites
    posterior = _propagate(latent, mean, sample.signs, start, tolerance)
    change = latent.times_slope(posterior.shift)
    gradient = np.einsum("i,ij->j", posterior.slope, slopes)
    trace = sample.precision.slope_trace(latent.rho, latent.covariances - posterior.covariances)
    gradient[-1] += (trace - (posterior.shift * change).sum()) / 2

    # The average information of the normal model that has the sites for data. Outcomes say
    # nothing of the latent scale, so the part of rho's effect that is a rescaling is taken out.
    growth = -latent.logdet_slope / (2 * len(mean))
    slopes[:, -1] -= growth * mean
    columns = np.column_stack([slopes, latent.factor.solve(change) + 2 * growth * posterior.shift])
    weighted = posterior.factor.solve(posterior.sites[0][:, None] * columns)
    products = np.einsum("ij,ik->jk", latent.times_precision(columns), weighted)
    curvature = (products + products.T)[:-1, :-1] / 2
    curvature[-1, -1] += products[-1, -1] / 2
    return Point(
        params,
        posterior.value,
        gradient,
        curvature,
        posterior.sites,
        latent.filter(posterior.shift),
        tolerance,
        posterior.error <= max(tolerance, _ACCEPTABLE),
    )
