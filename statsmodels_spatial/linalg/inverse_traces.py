"""tr(A^-1 M) for sparse matrices M."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Sparse
from .cholesky import selected_inverse
from .factor import identity_minus
from .operator import Operator
from .probes import random_signs

EXACT_UNITS = 10_000  # beyond this the selected inverse takes more memory than a fit
_PROBE_ENTRIES = 3_200_000  # the error of a trace over n falls with the root of this
_WIDTH = 8


def inverse_traces(operator: Operator, rho: float, matrices: Sequence[Sparse]) -> Array:
    """Exact up to ``EXACT_UNITS``. Beyond, the same probes serve every rho, so they are smooth."""
    if rho == 0:
        return np.array([matrix.trace() for matrix in matrices])
    if operator.structure.is_dense:
        transposed = operator.solve(rho, np.eye(operator.n), transpose=True)
        return np.array([matrix.multiply(transposed).sum() for matrix in matrices])
    if operator.n <= EXACT_UNITS:
        return _selected(operator, rho, matrices)
    return _probed(operator, rho, matrices)


def _selected(operator: Operator, rho: float, matrices: Sequence[Sparse]) -> Array:
    a = identity_minus(rho, operator.matrix)  # A^-1 = (A'A)^-1 A'
    needed = (abs(a.T) @ sum(map(abs, matrices[1:]), abs(matrices[0]))).tocoo()
    needed.data = selected_inverse(a.T @ a, needed.row, needed.col)
    inverse = needed.tocsr()
    return np.array([inverse.multiply(a.T @ matrix).sum() for matrix in matrices])


def _probed(operator: Operator, rho: float, matrices: Sequence[Sparse]) -> Array:
    """The first three terms of the series exactly, and the rest from random probes."""
    n, step = operator.n, rho * operator.matrix.T.tocsr()
    head = step + step @ step
    traces = np.array([matrix.trace() + matrix.multiply(head).sum() for matrix in matrices])
    rng, row_of = np.random.default_rng(0), operator.row_of
    blocks = max(2, _PROBE_ENTRIES // (n * _WIDTH))
    for _ in range(blocks):
        z = random_signs(rng, n, _WIDTH)[row_of]
        tail = step @ (step @ (step @ operator.solve(rho, z, transpose=True)))
        traces += [np.vdot(tail, matrix @ z) / (blocks * _WIDTH) for matrix in matrices]
    return traces
