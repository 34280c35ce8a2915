"""Traces of functions of W that are known only by their action on vectors.

A polynomial p is fitted to f by least squares on random probes Z: p(W) Z is as near as can be to
f(W) Z. The trace of p(W) is exact. What p leaves of f is orthogonal to Z, so its trace is estimated
as zero, with a variance of at most twice its squared norm over the number of probes.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from .._typing import Array
from .moments import WORK_PER_UNIT
from .operator import Operator
from .probes import random_signs
from .qr import r_factor, triangular_factor

_DEGREES = (4, 8, 12, 16)  # a higher power has a dearer trace
_BLOCK_ENTRIES = 250_000
_PROBE_COUNTS = (4, 16, 64)


def function_traces(
    operator: Operator, apply: Callable[[Array], Sequence[Array]], tolerance: Array
) -> Array:
    """tr f(W) for each function f, where ``apply(Z)`` lists the f(W) Z.

    The work grows, up to a limit, until the standard errors are below ``tolerance``.
    """
    n, rng = operator.n, np.random.default_rng(0)
    row_of, width = operator.row_of, max(1, _BLOCK_ENTRIES // n)
    factors = []
    for done, count in pairwise((0, *_PROBE_COUNTS)):
        for first in range(done, count, width):
            z = random_signs(rng, n, min(width, count - first))[row_of]
            columns = [*_powers(operator, z), *apply(z)]
            factors.append(triangular_factor(*(column.reshape(-1, 1) for column in columns)))
        factor = r_factor(np.vstack(factors))
        enough = (d for d in _DEGREES if np.all(_errors(factor, d + 1, count) <= tolerance))
        # The powers may take about as much work as the probes have.
        exact = operator.logdet.power_traces(next(enough, _DEGREES[-1]), count * WORK_PER_UNIT)
        if np.all(_errors(factor, len(exact), count) <= tolerance):
            break
    return _polynomial_traces(factor, exact)


def _powers(operator: Operator, z: Array) -> list[Array]:
    powers = [z]
    for _ in range(_DEGREES[-1]):
        powers.append(operator.matrix @ powers[-1])
    return powers


def _errors(factor: Array, terms: int, count: int) -> Array:
    """Bounds on the standard errors, from the R of the powers and the functions side by side."""
    return np.sqrt(2) * np.linalg.norm(factor[terms:, _DEGREES[-1] + 1 :], axis=0) / count


def _polynomial_traces(factor: Array, power_traces: Array) -> Array:
    terms = len(power_traces)
    powers, functions = factor[:terms, :terms], factor[:terms, _DEGREES[-1] + 1 :]
    sizes = np.linalg.norm(powers, axis=0)
    sizes[sizes == 0] = 1  # without cycles in the links, the high powers are zero
    return (power_traces / sizes) @ np.linalg.lstsq(powers / sizes, functions, rcond=1e-10)[0]
