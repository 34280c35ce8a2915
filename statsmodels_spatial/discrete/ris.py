"""The probit likelihood by recursive importance sampling.

With sites (tau, nu) from expectation propagation, factorise Q + diag(tau) = L L' and put
r = L^-1 (Q m + nu). Going from the last region to the first, with e_i = r_i - sum_j L_ji z_j
over the regions already drawn, z_i is normal with precision p_i = L_ii^2 - tau_i once its own site
is taken out. It has the observed sign s_i with probability Phi(t_i), where
t_i = s_i (L_ii e_i - nu_i) / p_i^.5, and is drawn from that truncated normal. The likelihood is
the mean over the draws of

    |Q|^.5 exp((r'r - m'Q m) / 2) prod_i Phi(t_i) exp((t_i^2 - e_i^2) / 2) / p_i^.5.

That is unbiased for any sites; with none it is the simulator of Beron and Vijverberg. The sites
let each draw anticipate the outcomes of the regions still to come, which keeps the products even.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from .._typing import Array
from ..linalg.cholesky import Cholesky
from .binary import BinarySites
from .curvature import metric_root
from .ep import Point
from .sites import Sample

_BATCH_ENTRIES = 8_000_000
_MIN_PAIRS = 32
_DIFFERENCE = 0.01  # in standard errors
_MAX_SIMULATION_ERROR, _MIN_EFFECTIVE_DRAWS = 0.1, 50


class Simulator:
    """The simulated likelihood, with the importance density tuned at the point ``tuned``.

    Its sites and its uniform numbers are the same at every value of the parameters.
    """

    def __init__(self, sample: Sample, tuned: Point, draws: int, seed: int) -> None:
        self.sample, self.tuned, self.pairs, self.seed = sample, tuned, -(-draws // 2), seed
        assert isinstance(sample.sites, BinarySites)
        self.signs, (tau, nu) = sample.sites.signs, tuned.posterior.sites
        self.sites = np.array([tau, nu + tau * tuned.posterior.cavities.mean])  # for z, not u

    def _log_uniforms(self) -> Iterator[Array]:
        """Batches with a row for each region; the second half of the columns mirrors the first."""
        n, generator = self.sample.precision.n, np.random.default_rng(self.seed)
        width = max(_BATCH_ENTRIES // (2 * n), _MIN_PAIRS)
        for first in range(0, self.pairs, width):
            uniforms = generator.uniform(1e-16, 1 - 1e-16, (n, min(width, self.pairs - first)))
            yield np.log(np.hstack([uniforms, 1 - uniforms]))

    def __call__(self, params: Array, *_: object) -> Point:
        precision, (tau, nu) = self.sample.precision, self.sites
        latent, mean, slopes = self.sample.at(params)
        factor = precision.factor(latent.rho, tau)
        pull, pull_slopes = latent.times_precision(mean), latent.times_precision(slopes)
        change = latent.times_slope(mean)
        pull_slopes[:, -1] += change
        r, r_slopes = factor.forward(pull + nu), factor.forward(pull_slopes)

        step = 1e-5 * precision.operator.reach(latent.rho)
        up, down = (precision.factor(latent.rho + h, tau) for h in (step, -step))
        r_slopes[:, -1] += (up.forward(pull + nu) - down.forward(pull + nu)) / (2 * step)
        block_slopes = [
            ((a - c) / (2 * step), (b - d) / (2 * step))
            for (a, b), (c, d) in zip(up.blocks, down.blocks, strict=True)
        ]

        logs, gradients = [], []
        for log_uniforms in self._log_uniforms():
            batch = _Batch(factor, r, self.sites, self.signs, log_uniforms)
            in_r, in_blocks = batch.gradient(block_slopes)
            logs.append(batch.log_weights.reshape(2, -1))
            gradients.append(in_r @ r_slopes)
            gradients[-1][-1] += in_blocks
            del batch  # before the next one takes as much memory
        totals = np.array([special.logsumexp(batch) for batch in logs])
        gradient = special.softmax(totals) @ np.array(gradients) + r @ r_slopes - pull @ slopes
        gradient[-1] += (latent.logdet_slope - mean @ change) / 2
        value = special.logsumexp(totals) - np.log(2 * self.pairs)
        return replace(
            self.tuned,
            params=params,
            value=float(value + (latent.factor.logdet + r @ r - mean @ pull) / 2),
            gradient=gradient,
            simulation_error=_standard_error(np.logaddexp(*np.hstack(logs))),
        )

    def observed(self, point: Point, tick: Callable[[], object]) -> tuple[Array, Array]:
        """Minus the Hessian, in the form that ``curvature.observed`` gives it."""
        root = metric_root(self.sample, point)
        directions, falls = np.triu(np.linalg.inv(root)), []
        for step in _DIFFERENCE * directions.T:
            falls.append(self(point.params - step).gradient - self(point.params + step).gradient)
            tick()
        core = np.array(falls) @ directions / (2 * _DIFFERENCE)
        return (core + core.T) / 2, root


def too_few_draws(point: Point, draws: int) -> str | None:
    """A message if the simulated likelihood, or the estimate of its error, cannot be trusted."""
    error = point.simulation_error
    effective = 2 / (error**2 + 2 / draws)
    if error <= _MAX_SIMULATION_ERROR and effective >= _MIN_EFFECTIVE_DRAWS:
        return None
    return (
        f"draws={draws} is too few for this problem: they are worth about {effective:.0f} of equal "
        f"weight, and the log-likelihood has a simulation error of {error:.2g} or more. Try "
        f"draws={max(10 * draws, 500)}, or method='ep'."
    )


def _standard_error(log_weights: Array) -> float:
    """The standard error of the log of the mean of independent weights."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.std(ddof=1) / weights.mean() / np.sqrt(len(weights)))


class _Batch:
    """Draws of the latent response, a column for each, and the logs of their weights."""

    def __init__(
        self, factor: Cholesky, r: Array, sites: Array, signs: Array, log_uniforms: Array
    ) -> None:
        self.factor, self.signs, self.log_uniforms = factor, signs, log_uniforms
        self.root = root = np.sqrt(factor.diagonal**2 - sites[0])
        self.gain, self.offset = signs * factor.diagonal / root, signs * sites[1] / root
        self.z, self.e, self.log_cdf = z, e, log_cdf = np.empty((3, *log_uniforms.shape))
        self.log_weights = np.full(log_uniforms.shape[1], -np.log(root).sum())
        for front, (triangle, below) in zip(
            factor.pattern.fronts[::-1], factor.blocks[::-1], strict=True
        ):
            own = front.own
            e[own] = r[own, None] - below.T @ z[front.below]
            for i in reversed(range(own.start, own.stop)):
                e[i] -= triangle[i - own.start + 1 :, i - own.start] @ z[i + 1 : own.stop]
                t = self.gain[i] * e[i] - self.offset[i]
                special.log_ndtr(t, out=log_cdf[i])
                z[i] = (t - special.ndtri_exp(log_uniforms[i] + log_cdf[i])) * (signs[i] / root[i])
            self.log_weights += (log_cdf[own] + (self._t(own) ** 2 - e[own] ** 2) / 2).sum(axis=0)

    def _t(self, own: slice) -> Array:
        return self.gain[own, None] * self.e[own] - self.offset[own, None]

    def gradient(self, block_slopes: list[tuple[Array, Array]]) -> tuple[Array, float]:
        """The slopes of the log of the mean weight: in r, and along a change of L's blocks.

        The recursion is differentiated in reverse; ``in_x`` is the slope in x.
        """
        shares, factor = special.softmax(self.log_weights), self.factor
        in_z, in_r, along = np.zeros(self.z.shape), np.empty(len(self.z)), 0.0
        for front, (triangle, below), (triangle_slope, below_slope) in zip(
            factor.pattern.fronts, factor.blocks, block_slopes, strict=True
        ):
            own = front.own
            t, e, z, pushed = self._t(own), self.e[own], self.z[own], in_z[own]
            gain, root, signs = self.gain[own, None], self.root[own, None], self.signs[own, None]
            quantile = t - signs * root * z
            z_in_t = -np.expm1(self.log_uniforms[own] + (quantile**2 - t**2) / 2) * (signs / root)
            in_t = shares * (np.exp(-(t**2) / 2 - self.log_cdf[own]) / np.sqrt(2 * np.pi) + t)
            in_e, feedback = gain * in_t - shares * e, gain * z_in_t
            for i in range(len(t)):
                pushed[i] -= triangle[i, :i] @ in_e[:i]
                in_e[i] += feedback[i] * pushed[i]
            in_t += z_in_t * pushed
            in_z[front.below] -= below @ in_e
            in_r[own] = in_e.sum(axis=1)

            in_root = -(in_t * t + pushed * z + shares) / root
            in_diagonal = (in_root * factor.diagonal[own, None] + in_t * signs * e) / root
            along += (in_diagonal.sum(axis=1) * triangle_slope.diagonal()).sum()
            moved = np.tril(triangle_slope, -1).T @ z + below_slope.T @ self.z[front.below]
            along -= (in_e * moved).sum()
        return in_r, along
