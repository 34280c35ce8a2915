"""Traces of matrices that are known only by their action on vectors."""

from collections.abc import Callable, Iterator

import numpy as np

from .._typing import Array

_BLOCK_ENTRIES = 4_000_000


def random_signs(rng: np.random.Generator, n: int, count: int) -> Array:
    """An n by ``count`` array of -1 and +1."""
    return 2.0 * rng.integers(0, 2, (n, count), dtype=np.int8) - 1


def column_products(a: Array, b: Array) -> Array:
    """The inner product of each column of ``a`` with the same column of ``b``."""
    return np.einsum("ij,ij->j", a, b)


def unit_blocks(n: int, units: Array) -> Iterator[Array]:
    """The columns of the identity for ``units``, a few at a time."""
    for some in _blocks(n, units):
        block = np.zeros((n, len(some)))
        block[some, np.arange(len(some))] = 1
        yield block


def probe_blocks(n: int, count: int) -> Iterator[Array]:
    """Blocks Z whose Z Z' add up to I: exactly if ``count >= n``, else in expectation."""
    if count >= n:
        return unit_blocks(n, np.arange(n))
    rng, blocks = np.random.default_rng(0), _blocks(n, np.arange(count))
    return (random_signs(rng, n, len(block)) / np.sqrt(count) for block in blocks)


def _blocks(n: int, columns: Array) -> Iterator[Array]:
    width = max(1, _BLOCK_ENTRIES // n)
    return (columns[first : first + width] for first in range(0, len(columns), width))


def estimate_traces(
    quadratic_forms: Callable[[Array], Array],
    n: int,
    tolerance: Callable[[Array], Array],
    max_probes: int,
    give_up_early: bool = False,
    first: int = 8,
) -> tuple[Array, bool]:
    """Hutchinson's estimates of several traces, and whether they are accurate enough.

    ``quadratic_forms(Z)`` has a row for each matrix M, with z'Mz for each column z.
    ``tolerance(estimates)`` gives the standard errors to reach, starting with ``first`` probes.
    """
    rng = np.random.default_rng(0)
    values = quadratic_forms(random_signs(rng, n, first))
    while True:
        count, estimates = values.shape[1], values.mean(axis=1)
        needed = float((values.var(axis=1, ddof=1) / tolerance(estimates) ** 2).max())
        if count < 8:
            needed = min(8 * needed, max(needed, 8))  # so few probes tell little of their variance
        if needed <= count or count >= max_probes or (give_up_early and needed > max_probes):
            return estimates, needed <= count
        more = int(np.clip(needed - count, 4, max(4, min(count, _BLOCK_ENTRIES // n))))
        values = np.hstack([values, quadratic_forms(random_signs(rng, n, more))])
