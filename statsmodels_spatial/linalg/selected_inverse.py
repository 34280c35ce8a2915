"""Chosen entries of the inverse of a sparse positive definite matrix.

Importing this module imports numba, so do it where it is first needed.
"""

import numba
import numpy as np
import qdldl
from scipy import sparse

from .._typing import Array, Sparse


def selected_inverse(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries (rows[k], columns[k]) of the inverse, at the cost of two factorisations."""
    given = sparse.triu(matrix, format="coo")
    # Stored zeros make the factor's pattern cover the wanted entries.
    upper = sparse.csc_matrix(
        (
            np.append(given.data, np.zeros(len(rows))),
            (
                np.append(given.row, np.minimum(rows, columns)),
                np.append(given.col, np.maximum(rows, columns)),
            ),
        ),
        matrix.shape,
    )
    lower, pivots, order = qdldl.Solver(upper, upper=True).factors()
    lower.sort_indices()
    below, diagonal = takahashi(lower.indptr, lower.indices, lower.data, pivots)
    position = np.argsort(order)
    i, j = position[rows], position[columns]
    inverse = sparse.csc_array((below, lower.indices, lower.indptr), matrix.shape)
    off_diagonal = np.asarray(inverse[np.maximum(i, j), np.minimum(i, j)]).ravel()
    return np.where(i == j, diagonal[i], off_diagonal)


@numba.njit(cache=True, nogil=True, fastmath=True)
def takahashi(indptr: Array, indices: Array, lower: Array, pivots: Array) -> tuple[Array, Array]:
    """The inverse of L D L' on the pattern of L (strictly lower, CSC), and its diagonal."""
    n = len(pivots)
    below, diagonal = np.zeros(len(lower)), np.zeros(n)
    column, product = np.zeros(n), np.zeros(n)
    for j in range(n - 1, -1, -1):
        first, end = indptr[j], indptr[j + 1]
        for p in range(first, end):
            column[indices[p]] = lower[p]
            product[indices[p]] = 0.0
        for p in range(first, end):
            k, value = indices[p], lower[p]
            total = diagonal[k] * value
            for q in range(indptr[k], indptr[k + 1]):
                product[indices[q]] += below[q] * value
                total += below[q] * column[indices[q]]
            product[k] += total
        diagonal[j] = 1 / pivots[j]
        for p in range(first, end):
            below[p] = -product[indices[p]]
            diagonal[j] -= below[p] * lower[p]
            column[indices[p]] = 0.0
    return below, diagonal
