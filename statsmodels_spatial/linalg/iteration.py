"""Solving (I - rho W) x = b by products with W. ``contraction`` bounds the eigenvalues of rho W."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._typing import Array, Sparse
from .probes import column_products
from .solvers import Solver
from .structure import Structure

_RowBlocks: TypeAlias = list[tuple[slice, Sparse]]
_CACHED_BYTES = 400_000
_SAFE_SQUARES = 1e15  # far enough inside single precision for a residual to keep its squares


def iterations_needed(contraction: float, tolerance: float, real_eigenvalues: bool) -> float:
    """The steps of Chebyshev iteration if the eigenvalues are real, else of the power series."""
    if contraction >= 1:
        return np.inf
    rate = contraction / (1 + np.sqrt(1 - contraction**2)) if real_eigenvalues else contraction
    return float(np.ceil(np.log(tolerance) / np.log(max(rate, 1e-3))))


def iterative_solver(
    structure: Structure, rho: float, contraction: float, tolerance: float
) -> Solver:
    """Solve in the precision of the columns.

    Chebyshev iteration is sure to converge only if the eigenvalues are real. Those of nearest
    neighbours are nearly so, so it is tried on any W, and the power series mends what it leaves.
    """
    steps = int(iterations_needed(contraction, tolerance, True))

    def solve(b: Array, transpose: bool) -> Array:
        blocks = _row_blocks(structure.transposed if transpose else structure.matrix, rho, b)
        if structure.scale is not None:
            return _chebyshev(blocks, b, float(contraction), steps)
        with np.errstate(all="ignore"):
            x = _chebyshev(blocks, b, float(contraction), steps)
            left = _residual(blocks, b, x)
            share = _largest_share(left, b)
        if share < 1:
            x += left
        else:
            x, share = b.copy(), 1.0
        more = iterations_needed(contraction, tolerance / max(share, tolerance), False)
        # The power series, renewed in place, which keeps its bound on the error.
        for _ in range(int(more)):
            for rows, block in blocks:
                np.add(block @ x, b[rows], out=x[rows])
        return x

    return solve


def _chebyshev(blocks: _RowBlocks, b: Array, contraction: float, steps: int) -> Array:
    previous, current, weight = np.zeros(b.shape, b.dtype), b.copy(), 2.0
    for _ in range(steps):
        weight = 1 / (1 - weight * contraction**2 / 4)
        for rows, block in blocks:
            lagged, renewed = block @ current, previous[rows]
            lagged += b[rows]
            lagged *= weight
            renewed *= 1 - weight
            renewed += lagged
        previous, current = current, previous
    return current


def _residual(blocks: _RowBlocks, b: Array, x: Array) -> Array:
    left = b - x
    for rows, block in blocks:
        left[rows] += block @ x
    return left


def _largest_share(part: Array, whole: Array) -> float:
    """The largest ratio of their columns' norms."""
    squares = column_products(whole, whole)
    if not np.all((squares > 1 / _SAFE_SQUARES) & (squares < _SAFE_SQUARES)):
        unit = np.abs(whole).max(axis=0)
        part, whole = (values / np.where(unit == 0, 1, unit) for values in (part, whole))
        squares = np.maximum(column_products(whole, whole), 1)
    return float(np.sqrt((column_products(part, part) / squares).max()))


def _row_blocks(w: Sparse, rho: float, b: Array) -> _RowBlocks:
    """rho W in the precision of ``b``, in pieces whose products fit in the processor's cache."""
    size, blocks = max(_CACHED_BYTES // b[0].nbytes, 256), []
    for first in range(0, len(b), size):
        pointers = w.indptr[first : first + size + 1]
        entries = slice(pointers[0], pointers[-1])
        parts = (rho * w.data[entries]).astype(b.dtype), w.indices[entries], pointers - pointers[0]
        block = sparse.csr_array(parts, (len(pointers) - 1, len(b)))
        blocks.append((slice(first, first + size), block))
    return blocks
