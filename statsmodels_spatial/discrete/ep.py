"""The likelihood by expectation propagation.

Each region's outcome is replaced by a site, exp(-tau u^2 / 2 + nu u), chosen so that exchanging
the site for the outcome would change neither the mean nor the variance of u. All sites are renewed
at once, which takes one sparse factorisation and one selected inverse: a sweep. Sites are held as
an array with the rows tau and nu.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._typing import Array, Sparse
from .latent import Latent
from .sites import Cavities, Sample, Sites, Tilted

MAX_SWEEPS = 200
# The norm of the mismatch is about the score's error in standard deviations.
_ACCEPTABLE = 1e-4
_MEMORY = 6
_REHEARSALS, _REHEARSED_REGIONS = 3, 1000  # on smaller maps a sweep costs little more


def resolution(n: int) -> float:
    """A distance, in standard errors, over which the Hessian changes by about 1e-5 of itself."""
    return min(5e-8 * max(n, 50), 3e-6 * n**0.5)


def site_share(n: int) -> float:
    """The mismatch that a difference can bear, as a share of its step.

    The Hessian's error is about its square, or more where a small sample says little.
    """
    return float(np.clip(1e-4 * n**0.5, 1.5e-3, 7e-3))


def full_tolerance(n: int) -> float:
    """The mismatch at which the sites count as exact."""
    return site_share(n) * resolution(n)


def _matching_sites(at: Cavities, tilted: Tilted) -> Array:
    tau = tilted.fall / tilted.share
    return np.array([tau, tilted.slope + tau * (at.centre + at.spread * tilted.slope)])


class Posterior:
    """The normal approximation, for given sites, to u given the outcomes."""

    drift: Array | float = 0.0  # the slope of the cavities' precisions in rho, as far as known

    def __init__(
        self, latent: Latent, outcomes: Sites, mean: Array, extra: Array, sites: Array
    ) -> None:
        self.sites, (tau, nu), exact = sites, sites, outcomes.exact
        self.rho, self.exact, self._pattern = latent.rho, exact, latent.precision.pattern
        self.factor = latent.precision.solver(latent.rho, tau, exact)
        self.covariances = self.factor.selected_inverse()
        variance = self.covariances[self._pattern.diagonal]
        self.covariances[self._pattern.diagonal[exact]] = 0
        self.shift = shift = self.expected(latent, nu, outcomes.exact_values(mean, extra))
        self.force = latent.times_precision(shift)  # the log-likelihood's slope in the mean of u

        spread = variance / np.maximum(1 - tau * variance, 1e-14)
        pull = self.force.copy()
        pull[exact] = 0
        self.cavities = at = Cavities(mean, extra, shift - spread * pull, spread)
        self.tilted = tilted = outcomes.tilt(at)
        self._variance, self._moved = variance, spread * (tilted.slope - pull)
        self.mismatch = np.append(
            self._moved / np.sqrt(variance), 1 - variance / (spread * tilted.share)
        )
        self.error = float(np.sqrt((self.mismatch**2).sum()))
        terms = np.log(spread / variance) + spread * pull**2 - shift * self.force
        normal_part = (terms.sum() + latent.factor.logdet - self.factor.logdet) / 2
        self.value = float(tilted.log_mass.sum() + normal_part)

    def expected(self, latent: Latent, pull: Array, known: Array) -> Array:
        """The mean of u if the sites had ``pull`` for nu, and the exact values were ``known``."""
        if len(self.exact):
            given = np.zeros(pull.shape)
            given[self.exact] = known
            pull = pull - latent.times_precision(given)
            pull[self.exact] = known
        return self.factor.solve(pull)

    @property
    def natural(self) -> Array:
        """The cavities' coefficients of u and of -u^2 / 2."""
        return np.append(self.cavities.centre / self.cavities.spread, 1 / self.cavities.spread)

    @property
    def natural_slopes(self) -> Array:
        """The slopes of ``value`` in ``natural``: what the outcomes add to those two moments."""
        widened = self.cavities.spread * self.tilted.share - self._variance
        return np.append(self._moved, -(widened + self._moved * (2 * self.shift + self._moved)) / 2)

    @cached_property
    def _squares(self) -> Sparse:
        pattern = self._pattern
        squares = self.covariances**2
        squares[pattern.diagonal] = 0
        pointers = np.append(pattern.diagonal, len(squares))
        return sparse.csc_array((squares, pattern.rows, pointers), (pattern.n,) * 2)

    def cavity_precisions(self, tau: Array, rho: float) -> Array:
        """A forecast for other sites and another rho, from the covariances on the pattern alone."""
        change, present = tau - self.sites[0], 1 / self.cavities.spread
        change /= np.maximum(1 + change * self._variance, 0.1)
        gained = (self._squares @ change + self._squares.T @ change) / self._variance**2
        return np.maximum(present + gained + self.drift * (rho - self.rho), 0.2 * present)

    def learn_drift(self, earlier: "Posterior") -> None:
        """Put down to rho what the forecast of ``earlier`` missed, if rho has moved enough."""
        self.drift, step = earlier.drift, self.rho - earlier.rho
        if abs(step) > 0.1 * np.std((self.sites[0] - earlier.sites[0]) * self._variance):
            missed = 1 / self.cavities.spread - earlier.cavity_precisions(self.sites[0], self.rho)
            self.drift = earlier.drift + missed / step


def _rehearsed(
    guide: Posterior, latent: Latent, outcomes: Sites, at: Cavities, count: int
) -> Array:
    """The sites for the cavities ``at``, after ``count`` sweeps with the factor of ``guide``.

    Such a rehearsal costs one solve, and near the fixed point it does what a sweep does.
    """
    tilted = guide.tilted if at is guide.cavities else outcomes.tilt(at)
    for _ in range(count):
        tau, shift = tilted.fall / tilted.share, at.centre + at.spread * tilted.slope
        shift[outcomes.exact] = outcomes.exact_values(at.mean, at.extra)
        lacking = tilted.slope - latent.times_precision(shift)
        lacking[outcomes.exact] = 0
        step, spread = guide.factor.solve(lacking), 1 / guide.cavity_precisions(tau, latent.rho)
        at = replace(at, centre=shift + step - spread * (tilted.slope - tau * step), spread=spread)
        tilted = outcomes.tilt(at)
    return _matching_sites(at, tilted)


def _propagate(
    latent: Latent, outcomes: Sites, at: Cavities, near: Posterior | None, tolerance: float
) -> Posterior:
    """Iterate to the fixed point, from the cavities ``at``.

    Renewing all sites at once oscillates under strong dependence; Anderson's mixing cures that.
    """
    rehearsals = _REHEARSALS if len(at.mean) >= _REHEARSED_REGIONS else 0
    if near is None:
        sites = _matching_sites(at, outcomes.tilt(at))
    else:
        is_close = abs(latent.rho - near.rho) < 0.2 * latent.precision.operator.reach(latent.rho)
        sites = _rehearsed(near, latent, outcomes, at, rehearsals if is_close else 0)
    current = Posterior(latent, outcomes, at.mean, at.extra, sites)
    best_sites, least, damping, stalled = sites, current.error, 1.0, 0
    history: list[tuple[Array, Array]] = []
    for _ in range(MAX_SWEEPS):
        if least <= tolerance or (least < _ACCEPTABLE and stalled > 3):
            break
        renewed = _rehearsed(current, latent, outcomes, current.cavities, rehearsals)
        sites = current.sites + damping * (renewed - current.sites)
        history = [*history[1 - _MEMORY :], (sites, current.mismatch)]
        if len(history) > 1:
            targets, mismatches = (np.diff(part, axis=0) for part in zip(*history, strict=True))
            weights = linalg.lstsq(mismatches.T, current.mismatch, 1e-8, check_finite=False)[0]
            mixed = sites - np.einsum("k,kij->ij", weights, targets)
            sites = np.where(mixed[0] > 0, mixed, sites)
        del current  # its factor is large
        current = Posterior(latent, outcomes, at.mean, at.extra, sites)
        if rehearsals and not current.error < 0.5 * least:
            history, rehearsals = [], 0
        elif not current.error < 2 * least:
            history, damping = [], max(0.7 * damping, 0.3)
        if current.error < least:
            best_sites, least, stalled = sites, current.error, 0
        else:
            stalled += 1
    return Posterior(latent, outcomes, at.mean, at.extra, best_sites) if stalled else current


@dataclass(frozen=True)
class Point:
    """The log-likelihood at ``params``. ``settled`` says whether the sites converged."""

    params: Array
    value: float
    gradient: Array
    posterior: Posterior
    tolerance: float
    settled: bool
    simulation_error: float = 0.0


def evaluate(
    sample: Sample, params: Array, near: Point | None = None, tolerance: float | None = None
) -> Point:
    """The likelihood, with sites that start from those of a point ``near``.

    At the fixed point the sites drop out of the gradient.
    """
    outcomes, extra = sample.sites, sample.extra(params)
    if not outcomes.admits(extra):
        raise np.linalg.LinAlgError("The cuts or sigma are not admissible.")
    latent, mean, slopes = sample.at(params)
    tolerance = tolerance or full_tolerance(len(mean))
    if near is None:
        guide, start = None, Cavities.independent(mean, extra)
    else:
        guide, start = near.posterior, replace(near.posterior.cavities, mean=mean, extra=extra)
    found = _propagate(latent, outcomes, start, guide, tolerance)
    if guide is not None and len(mean) >= _REHEARSED_REGIONS:
        found.learn_drift(guide)

    force = found.tilted.slope.copy()
    force[outcomes.exact] = found.force[outcomes.exact]
    in_mean = np.einsum("i,ij->j", force, slopes) / outcomes.sigma(extra)
    trace = sample.precision.slope_trace(latent.rho, latent.covariances - found.covariances)
    in_rho = in_mean[-1] + (trace - (found.shift * latent.times_slope(found.shift)).sum()) / 2
    in_extra = outcomes.extra_score(found.cavities, found.tilted, force)
    gradient = np.concatenate([in_mean[:-1], in_extra, [in_rho]])
    settled = found.error <= max(tolerance, _ACCEPTABLE)
    return Point(params, found.value, gradient, found, tolerance, settled)
