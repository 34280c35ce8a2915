"""The two quadratic moments that identify lambda in u = lambda M u + e.

They are e'A e for A = M'M - D and for A = (M + M') / 2. With D the diagonal of M'M they have a
mean of zero whatever the variances of the e (Kelejian and Prucha 2010). With D the mean of that
diagonal they need equal variances (Kelejian and Prucha 1999; Drukker, Egger and Prucha 2013).
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse
from ...linalg.ordering import local_order
from ...weights.convert import row_of_entries

_BLOCK_ENTRIES = 1_000_000
_DENSE_FILL = 0.1


class ErrorMoments:
    """The moments for M divided by its norm bound, so that the units of M do not matter."""

    def __init__(self, matrix: Sparse, bound: float, robust: bool) -> None:
        self.matrix, self.robust = matrix, robust
        self._units = np.array([bound**-2, 1 / bound])
        self._gram_diagonal = np.bincount(matrix.indices, matrix.data**2, matrix.shape[0])
        self._removed = self._gram_diagonal if robust else self._gram_diagonal.mean()
        self.mean_square = float(self._gram_diagonal.mean() * self._units[0])

    def forms(self, vectors: Array, lagged: Array) -> Array:
        """F[r, a, b] = vectors[a] @ A_r @ vectors[b]; ``lagged`` has M times each vector."""
        first, second = (
            lagged @ lagged.T - (self._removed * vectors) @ vectors.T,
            vectors @ lagged.T,
        )
        return np.array([first, (second + second.T) / 2]) * self._units[:, None, None]

    def times(self, values: Array, lagged: Array) -> Array:
        """A times a vector, with a row for each of the two matrices."""
        transposed = self.matrix.T
        first = transposed @ lagged - self._removed * values
        return np.array([first, (lagged + transposed @ values) / 2]) * self._units[:, None]

    def diagonals(self) -> Array:
        """The diagonals of the two matrices, as rows."""
        return np.outer([self._units[0], 0], self._gram_diagonal - self._removed)

    def contributions(self, e: Array) -> Array:
        """Uncorrelated rows that sum to the moments: each has its products with earlier rows."""
        matrix = self.matrix.sorted_indices()
        rows, columns = row_of_entries(matrix), matrix.indices
        terms = matrix.data * e[columns]
        before = np.cumsum(terms) - terms
        before -= before[matrix.indptr[rows]]
        first = np.bincount(columns, 2 * terms * before, len(e))
        second = np.bincount(np.maximum(rows, columns), e[rows] * terms, len(e))
        return np.column_stack([first, second]) * self._units + (self.diagonals() * e**2).T

    def pair_sums(self, columns: Array) -> Array:
        """S[r, s, a, b], the sum over i != j of A_r[i, j] A_s[i, j] columns[i, a] columns[j, b]."""
        sums = np.zeros((2, 2, columns.shape[1], columns.shape[1]))
        sums[0, 0] = -(columns.T * self._gram_diagonal**2) @ columns
        # With neighbours close in memory the products take half the time, or less.
        order = local_order(self.matrix)
        columns = columns[order]
        for rows, gram, symmetric in _blocks(self.matrix[order][:, order]):
            sums[0, 0] += columns[rows].T @ (_squared(gram) @ columns)
            sums[0, 1] += columns[rows].T @ ((gram * symmetric) @ columns)
            sums[1, 1] += columns[rows].T @ (_squared(symmetric) @ columns)
        sums[1, 0] = sums[0, 1]
        units = self._units / [1, 2]
        return sums * np.outer(units, units)[:, :, None, None]


def _blocks(matrix: Sparse) -> Iterator[tuple[slice, Any, Any]]:
    """Rows of M'M and of M + M', few at a time: one large row of M makes M'M dense."""
    n = matrix.shape[0]
    if matrix.nnz > _DENSE_FILL * n**2:
        matrix, entries = matrix.toarray(), np.full(n, n)
        transposed = matrix.T
    else:
        counts = np.diff(matrix.indptr)
        entries = np.minimum(np.bincount(matrix.indices, np.repeat(counts, counts), n), n)
        transposed = matrix.T.tocsr()
    starts = np.flatnonzero(np.diff(np.cumsum(entries) // _BLOCK_ENTRIES, prepend=-1))
    for first, last in pairwise([*starts, n]):
        rows = slice(first, last)
        part = transposed[rows]
        yield rows, part @ matrix, part + matrix[rows]


def _squared(matrix: Any) -> Any:
    if not sparse.issparse(matrix):
        return matrix**2
    # SciPy's own power would first sort the indices.
    return sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)


class SampleMoments:
    """The moments of e = u - lambda M u for given residuals u, as functions of lambda.

    They are scaled to make their variance about as large as that of e. The
    expansion is around ``centre``, since u can be far larger than e.
    """

    def __init__(self, moments: ErrorMoments, u: Array, centre: float = 0.0) -> None:
        self._moments, self._centre = moments, centre
        once = moments.matrix @ u
        twice = moments.matrix @ once
        self._parts = np.array([u - centre * once, -once])
        self._lagged_parts = np.array([once - centre * twice, -twice])
        self._unit = np.linalg.norm(self._parts[0]) * np.sqrt(moments.mean_square)
        forms = moments.forms(self._parts, self._lagged_parts) / self._unit
        self._coefficients = np.array([forms[:, 0, 0], 2 * forms[:, 0, 1], forms[:, 1, 1]])
        self._pair_sums: Array | None = None

    def _powers(self, lam: float) -> Array:
        return (lam - self._centre) ** np.arange(3)

    def innovations(self, lam: float) -> Array:
        """e."""
        return self._powers(lam)[:2] @ self._parts

    def values(self, lam: float) -> Array:
        """The two moments."""
        return self._powers(lam) @ self._coefficients

    def slopes(self, lam: float) -> Array:
        """Their derivatives by lambda."""
        return self._coefficients[1] + 2 * (lam - self._centre) * self._coefficients[2]

    def gradients(self, lam: float) -> Array:
        """Their derivatives by e, as rows."""
        lagged = self._powers(lam)[:2] @ self._lagged_parts
        return self._moments.times(self.innovations(lam), lagged) * (2 / self._unit)

    def minima(self, root: Array) -> list[float]:
        """The local minima of the norm of ``root @ values``, the lowest first."""
        squares = [np.convolve(row, row) for row in root @ self._coefficients.T]
        slope = np.polyder(np.sum(squares, axis=0)[::-1])
        flat = [float(x.real) for x in np.roots(slope) if x.imag == 0]
        found = [x + self._centre for x in flat if np.polyval(np.polyder(slope), x) > 0]
        return sorted(found, key=lambda lam: float(np.linalg.norm(root @ self.values(lam))))

    def covariance(self, lam: float, columns: Array) -> Array:
        """The covariance of ``columns.T @ e`` followed by the two moments."""
        e, moments = self.innovations(lam), self._moments
        if moments.robust:
            scores, powers = columns * e[:, None], self._powers(lam)
            linear, mixed = scores.T @ scores, np.zeros((2, columns.shape[1]))
            quadratic = 2 * self._variance_pair_sums() @ powers @ powers
        else:
            squares, diagonals = e * e, moments.diagonals()
            scale = squares.mean()
            linear = scale * (columns.T @ columns)
            mixed = np.mean(squares * e) * (diagonals @ columns) / self._unit
            quadratic = 2 * scale**2 * self._variance_pair_sums()[:, :, 0, 0]
            quadratic += squares.var() * (diagonals @ diagonals.T)
        return np.block([[linear, mixed.T], [mixed, quadratic / self._unit**2]])

    def _variance_pair_sums(self) -> Array:
        """The squares of e are quadratic in lambda, so one pass over M'M serves every lambda."""
        if self._pair_sums is None:
            a, b = self._parts
            columns = [a * a, 2 * a * b, b * b] if self._moments.robust else [np.ones(len(a))]
            self._pair_sums = self._moments.pair_sums(np.column_stack(columns))
        return self._pair_sums
