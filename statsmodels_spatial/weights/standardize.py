"""Rescaling a weights matrix."""

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from .._typing import Sparse

METHODS = ("auto", "row", "spectral", "minmax", None)


def rows_sum_to_one(matrix: Sparse, tolerance: float = 1e-10) -> bool:
    """Whether every row that has links sums to one."""
    sums = matrix.sum(axis=1)[np.diff(matrix.indptr) > 0]
    return bool(np.all(np.abs(sums - 1) <= tolerance))


def standardized(matrix: Sparse, method: str) -> Sparse:
    """A rescaled copy of ``matrix``; rows without links stay zero."""
    result = matrix.copy()
    if method == "row":
        divisor = np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
        if np.any(divisor <= 0):
            raise ValueError(
                "Some rows of the weights have a zero or negative sum, so they cannot be "
                "row-standardised. Use standardize='spectral', 'minmax' or None."
            )
        result.data /= divisor
    elif method == "minmax":
        result.data /= norm_bound(matrix)
    else:
        result.data /= _spectral_radius(matrix)
    return result


def norm_bound(matrix: Sparse) -> float:
    """The smaller of the largest absolute row and column sums; no eigenvalue exceeds it."""
    absolute = abs(matrix)
    return float(min(absolute.sum(axis=1).max(), absolute.sum(axis=0).max()))


def _spectral_radius(matrix: Sparse) -> float:
    n = matrix.shape[0]
    if n <= 400:
        values = np.linalg.eigvals(matrix.toarray())
    else:
        # A non-negative matrix has its radius as its rightmost eigenvalue, which is found faster.
        which = "LR" if matrix.data.min() > 0 else "LM"
        start = 1 + 0.01 * np.random.default_rng(0).random(n)
        try:
            values = eigs(matrix, 1, which=which, v0=start, tol=1e-10, return_eigenvectors=False)
        except ArpackNoConvergence:
            values = np.zeros(1)
    radius = float(np.abs(values).max())
    if radius <= 1e-8 * norm_bound(matrix):
        raise ValueError(
            "The largest eigenvalue of the weights is zero or cannot be found. "
            "Use standardize='minmax' or 'row'."
        )
    return radius
