"""The variance of the dynamic panel's scores, whatever the variance of each entity.

Given the initial period and the effects, a score is a sum of terms e_i'z_i, and z_i holds the
errors of other entities too. Taken entity by entity it is a sum of martingale differences (Yang
2018). Their outer products depend on the order of the entities but have one expectation, which is
estimated here: the outer products of the terms, plus what each pair of entities shares.
"""

from collections.abc import Iterator

import numpy as np

from .._typing import Array, Sparse
from ..estimation.covariance import Covariance
from ..estimation.likelihood import positive_root
from ..linalg.probes import random_signs
from .adjusted import AdjustedScores, response_terms, shift_traces
from .clusters import WholeEntities
from .model import DynamicPanel

_PROBE_ENTRIES = 250_000  # up to here every entity has a probe of its own, which is exact
_FEWEST_PROBES = 4
_BLOCK_ENTRIES = 4_000_000
_TWO_STEP_ENTRIES = 50_000_000


def sandwich(scores: AdjustedScores, params: Array, bread: Array, covariance: Covariance) -> Array:
    """The covariance of an estimate whose error is ``bread`` times the scores, both whitened."""
    if isinstance(covariance, WholeEntities):
        variance = entity_variance(scores, params, jackknife=covariance.correction > 1)
    else:
        variance = covariance.variance(_period_scores(scores, params))
    half = positive_root(variance) @ bread.T @ scores.whitener.T
    return half.T @ half


def entity_variance(scores: AdjustedScores, params: Array, jackknife: bool) -> Array:
    """The variance of the whitened scores, clustered by entity."""
    model, periods = scores.model, len(scores.within)
    resid = scores.within @ np.append(-params, 1)
    variances = np.sum(resid**2, axis=0) * model.w.n / scores.df
    diagonals, pairs = _response_moments(model, params, np.sqrt(variances))
    expected, shared = np.zeros((model.w.n, len(params))), np.zeros((len(params),) * 2)
    h, terms = np.arange(periods), response_terms(model)
    for row, power, lag in terms:
        expected[:, row] = shift_traces(periods, h + lag) @ diagonals[power]
        for column, other_power, other_lag in terms:
            overlaps = _overlaps(periods, h + lag, h + other_lag)
            shared[row, column] = np.sum(overlaps * pairs[power, :, other_power])
    columns = scores.within[..., :-1] @ scores.whitener
    own = np.einsum("tij,ti->ij", columns, resid) - expected @ scores.whitener
    own -= own.mean(axis=0)
    if jackknife:
        own = _without_leverage(own, columns, model._fixed.time / model.w.n)
    return own.T @ own + scores.whitener.T @ (shared + shared.T) @ scores.whitener / 2


def _period_scores(scores: AdjustedScores, params: Array) -> Array:
    """The whitened scores, a row for each period."""
    resid = scores.within @ np.append(-params, 1)
    linear = np.einsum("tij,ti->tj", scores.within[..., :-1], resid)
    shares = np.sum(resid**2, axis=1) / scores.df
    return (linear + np.outer(shares, scores.adjustment(params)[0])) @ scores.whitener


def _without_leverage(terms: Array, columns: Array, absorbed: float) -> Array:
    """Each entity's term at the coefficients that the others give, as in HC3. Time effects add
    the leverage ``absorbed``."""
    by_entity = columns.transpose(1, 0, 2)
    leverages, axes = np.linalg.eigh(by_entity.transpose(0, 2, 1) @ by_entity)
    leverages += absorbed
    left = np.where(leverages < 1 - 1e-8, 1 - leverages, 1)
    return np.einsum("ijk,ik->ij", axes, np.einsum("ijk,ij->ik", axes, terms) / left)


def _overlaps(periods: int, first: Array, second: Array) -> Array:
    """tr Q L^l Q L^m, for each l of ``first`` and m of ``second``."""
    both = np.add.outer(first, second)
    reach = np.outer(periods - first, periods - second) / periods**2
    return shift_traces(periods, both) - np.maximum(periods - both, 0) / periods + reach


def _response_moments(model: DynamicPanel, params: Array, spread: Array) -> tuple[Array, Array]:
    """With K the matrices W^p C^h A^-1, indexed by p and h, and s the ``spread`` of each entity:
    s_i^2 K_ii, and for each two matrices the sum over i != j of s_i^2 s_j^2 K_ij K_ji."""
    n, periods = model.w.n, model._n_fitted
    diagonals, pairs = np.zeros((2 * periods, n)), np.zeros((2 * periods,) * 2)
    column = spread[:, None]
    for z in _probes(model):
        forward = column * _responses(model, params, column * z, transpose=False)
        backward = column * _responses(model, params, column * z, transpose=True)
        diagonals += np.einsum("aij,ij->ai", forward, z)
        pairs += backward.reshape(2 * periods, -1) @ forward.reshape(2 * periods, -1).T
    if n * n > _PROBE_ENTRIES:
        # The probes' noise is far larger than what short round trips leave unexplained.
        basis = column**2 * _round_trips(model.w._matrix / model._operator.structure.bound)
        diagonals = (basis @ np.linalg.lstsq(basis, diagonals.T, rcond=1e-10)[0]).T
    pairs -= diagonals @ diagonals.T
    return diagonals.reshape(2, periods, n), pairs.reshape(2, periods, 2, periods)


def _probes(model: DynamicPanel) -> Iterator[Array]:
    """Blocks Z whose Z Z' add up to I, exactly or in expectation."""
    n, rng = model.w.n, np.random.default_rng(0)
    count = min(n, max(_FEWEST_PROBES, _PROBE_ENTRIES // n))
    width = max(1, _BLOCK_ENTRIES // (n * model._n_fitted))
    row_of = model._operator.row_of
    for first in range(0, count, width):
        size = min(width, count - first)
        yield (
            np.eye(n, size, -first)
            if count == n
            else random_signs(rng, n, size)[row_of] / count**0.5
        )


def _responses(model: DynamicPanel, params: Array, impulse: Array, transpose: bool) -> Array:
    """Each K, or K', times ``impulse``; time effects take the mean out of what K gives."""
    operator, (tau, eta) = model._operator, model._response_lags(params)[:, 0]
    w = operator.matrix.T if transpose else operator.matrix
    if model._absorbed.time and transpose:
        impulse = impulse - impulse.mean(axis=0)
    found = np.empty((2, model._n_fitted, *impulse.shape))
    for h in range(model._n_fitted):
        found[0, h] = operator.solve(float(params[-1]), impulse, transpose)
        found[1, h] = w @ found[0, h]
        impulse = tau * found[0, h] + eta * found[1, h]
    if model._absorbed.time and not transpose:
        found -= found.mean(axis=2, keepdims=True)
    return found.reshape(-1, *impulse.shape)


def _round_trips(w: Sparse) -> Array:
    """The diagonals of I, W^2 and, unless that is too full to hold, W^3 and W^4, as columns."""
    diagonals = [np.ones(w.shape[0]), w.multiply(w.T).sum(axis=1)]
    if np.sum(np.diff(w.indptr) ** 2.0) <= _TWO_STEP_ENTRIES:
        square = w @ w
        diagonals += [square.multiply(other.T).sum(axis=1) for other in (w, square)]
    return np.column_stack(diagonals)
