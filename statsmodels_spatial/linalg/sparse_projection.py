"""Least squares on many sparse columns, such as dummies, by their normal equations."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from .._typing import Array, Sparse

_Factor: TypeAlias = tuple[Array, Callable[[Array], Array]]

_DENSE_ENTRIES = 60_000  # up to here sparse matrices cost more than they save
_DENSE_FILL = 0.1
_RIDGE = 1e-14  # keeps a pivot from being exactly zero
_TRIAL_RIDGES = 1e-9, 1e-11


class SparseProjection:
    """P, the projection on the independent ``columns`` N. ``logdet`` is ln|N'N|."""

    def __init__(self, columns: Sparse, ridge: float = _RIDGE) -> None:
        self.rank = columns.shape[1]
        is_dense = columns.shape[0] * self.rank <= max(_DENSE_ENTRIES, columns.nnz / _DENSE_FILL)
        self.columns = columns.toarray() if is_dense else columns
        self._transposed = self.columns.T
        gram = self._transposed @ self.columns
        ridges = ridge * np.where(gram.diagonal() > 0, gram.diagonal(), 1)
        found = _dense_factor(gram, ridges) if is_dense else None
        self.pivots, self._solve = found or _sparse_factor(gram, ridges)  # pivots by column
        self.logdet = float(np.log(self.pivots).sum())

    def solve(self, values: Array) -> Array:
        """(N'N)^-1 ``values``, for a vector or the columns of a matrix."""
        if not values.size:
            return values
        return self._solve(values.reshape(self.rank, -1)).reshape(values.shape)

    def coefficients(self, values: Array) -> Array:
        return self.solve(self._transposed @ values)

    def fitted(self, values: Array) -> Array:
        """P ``values``."""
        return self.columns @ self.coefficients(values)

    def residuals(self, values: Array) -> Array:
        """(I - P) ``values``."""
        return values - self.fitted(values)

    def spans(self, values: Array) -> Array:
        """For a vector, or each column, whether the projection leaves nothing of it."""
        left = self.residuals(self.residuals(values))  # once leaves rounding error behind
        return np.linalg.norm(left, axis=0) <= 1e-10 * np.linalg.norm(values, axis=0)


def _dense_factor(gram: Array, ridges: Array) -> _Factor | None:
    """None if rounding has left a pivot below zero."""
    if not len(ridges):
        return ridges, np.copy
    triangle, failed = dpotrf(gram + np.diag(ridges))
    return None if failed else (triangle.diagonal() ** 2, lambda b: dpotrs(triangle, b)[0])


def _sparse_factor(gram: Sparse, ridges: Array) -> _Factor:
    upper = sparse.csc_matrix(sparse.triu(gram, format="csc") + sparse.diags_array(ridges))
    solver = qdldl.Solver(upper, upper=True)
    _, pivots, order = solver.factors()

    def solve(values: Array) -> Array:
        return np.array([solver.solve(column) for column in np.ascontiguousarray(values.T)]).T

    return np.abs(pivots)[np.argsort(order)], solve


def independent_columns(columns: Sparse) -> Array:
    """A mask of columns that span all the others, whose pivots are nothing but the ridge."""
    wide, narrow = (SparseProjection(columns, ridge).pivots for ridge in _TRIAL_RIDGES)
    return wide < 2 * narrow


def dummies(codes: Array) -> Sparse:
    """A column for each of the codes 0, 1, ..."""
    return sparse.csc_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def selection(mask: Array) -> Sparse:
    """The marked columns of the identity."""
    return sparse.eye_array(len(mask), format="csc")[:, np.flatnonzero(mask)]
