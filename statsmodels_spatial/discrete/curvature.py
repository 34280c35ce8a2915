"""Minus the Hessian of the log-likelihood: a cheap stand-in for the search, and the real one."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from . import ep
from .sites import Sample


def metric(sample: Sample, point: ep.Point) -> Array:
    """The average information of the normal model that has the sites for data, made definite."""
    outcomes, posterior = sample.sites, point.posterior
    latent, mean, slopes = sample.at(point.params)
    floor = _floor(sample, point.params, slopes)
    slopes /= outcomes.sigma(sample.extra(point.params))
    influence = outcomes.influence(posterior.cavities, posterior.tilted)
    # Rho stretches u by ``growth`` and changes its shape. Other parameters can undo the former.
    growth, shift = -latent.logdet_slope / (2 * len(mean)), posterior.shift
    reshaped = latent.factor.solve(latent.times_slope(shift)) + 2 * growth * shift
    columns = np.column_stack([slopes[:, :-1], influence.shifts, slopes[:, -1], -reshaped, shift])
    pull = posterior.sites[0][:, None] * columns
    weighted = posterior.expected(latent, pull, columns[outcomes.exact])
    products = np.einsum("ij,ik->jk", latent.times_precision(columns), weighted)
    products = (products + products.T) / 2

    size, extra = len(point.params), slice(sample.exog.shape[1], -1)
    loadings = np.zeros((2, size))
    loadings[0, -1], loadings[1, extra] = 1, 2 * influence.stretches
    curvature = products[:-2, :-2] + loadings.T @ products[-2:, -2:] @ loadings / 2
    curvature[extra, extra] += influence.own
    mixing = np.eye(size)
    mixing[:-1, -1] = growth * outcomes.rescaling(point.params[:-1])
    return mixing.T @ curvature @ mixing + floor


def metric_root(sample: Sample, point: ep.Point) -> Array:
    """The upper triangular R for which R'R is ``metric``, even if rounding has left it singular."""
    curvature = metric(sample, point)
    sizes = np.sqrt(np.abs(np.diag(curvature)))
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    return np.linalg.qr(np.sqrt(np.maximum(values, 1e-15))[:, None] * vectors.T, "r") * sizes


def _floor(sample: Sample, params: Array, slopes: Array) -> Array:
    """What keeps steps finite where the outcomes say nothing, as under separation."""
    k, size = sample.exog.shape[1], len(params)
    floor = np.diag(
        np.append(np.full(size - 1, 1e-3), sample.precision.operator.reach(params[-1]) ** -2)
    )
    # By the change in the mean: far from zero, the intercept and rho can only move together.
    moving = np.ix_(*[[*range(k), size - 1]] * 2)
    floor[:k, :k] = 0
    floor[moving] += 1e-3 * slopes.T @ slopes / len(slopes)
    return floor


def observed(
    sample: Sample, point: ep.Point, tick: Callable[[], object] = lambda: None
) -> tuple[Array, Array]:
    """Minus the Hessian as R'C R, where C is near the identity: C, and the triangular R.

    The gradient is differenced along the columns of R^-1, of which only the last moves rho. The
    likelihood is stationary in the cavities, so their remaining error can be allowed for, and one
    sweep in each direction is mostly enough.
    """
    root, base = metric_root(sample, point), point.posterior
    directions = np.triu(np.linalg.inv(root))
    n = sample.precision.n
    share = ep.site_share(n)
    h = min(max(ep.resolution(n), base.error / share), 0.01)
    natural, natural_slopes = base.natural, base.natural_slopes
    rises, moves, leftovers = [], [], []
    for step in h * directions.T:
        moved = ep.evaluate(sample, point.params + step, point, share * h)
        rises.append(moved.gradient - point.gradient)
        moves.append(moved.posterior.natural - natural)
        leftovers.append(moved.posterior.natural_slopes - natural_slopes)
        del moved  # its factor is large
        tick()
    core = -np.array(rises) @ directions / h - np.array(leftovers) @ np.array(moves).T / h**2
    return (core + core.T) / 2, root
