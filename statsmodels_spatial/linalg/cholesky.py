"""Multifrontal Cholesky factorisation, for many matrices that share one sparse pattern.

Columns are grouped into dense fronts, so that LAPACK does the arithmetic of the factorisation and
of the selected inverse. Most fronts are small, so callers should keep BLAS to one thread.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from .._typing import Array, Sparse
from .fronts import Front, FrontalPattern


class Cholesky:
    """L L' for the positive definite matrix with ``values`` on the pattern.

    ``blocks`` holds, for each front, the triangle of L in its own rows and the part below it.
    """

    def __init__(self, pattern: FrontalPattern, values: Array) -> None:
        self.pattern = pattern
        self.blocks: list[tuple[Array, Array]] = []
        self._inverses: list[Array] = []
        updates: dict[int, Array] = {}
        for number, front in enumerate(pattern.fronts):
            k = front.own.stop - front.own.start
            size = k + len(front.below)
            flat = np.zeros(size * size)
            flat[front.places] = values[front.entries]
            for child, at in front.children:
                np.add.at(flat, np.add.outer(at * size, at).ravel(), updates.pop(child).ravel("F"))
            dense = flat.reshape(size, size).T
            triangle, failed = dpotrf(dense[:k, :k], lower=1)
            if failed:
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            inverse, below = dtrtri(triangle, lower=1)[0], dense[k:, :k]
            if size > k:
                below = dtrmm(1.0, inverse, below, side=1, lower=1, trans_a=1)
                updates[number] = dsyrk(-1.0, below, 1.0, dense[k:, k:], lower=1)
            self.blocks.append((triangle, below))
            self._inverses.append(inverse)
        self.diagonal = np.concatenate([triangle.diagonal() for triangle, _ in self.blocks])
        self.logdet = 2 * float(np.log(self.diagonal).sum())

    def _parts(self) -> list[tuple[Front, Array, Array]]:
        parts = zip(self.pattern.fronts, self._inverses, self.blocks, strict=True)
        return [(front, inverse, below) for front, inverse, (_, below) in parts]

    def forward(self, values: Array) -> Array:
        """L^-1 ``values``, for a vector or the columns of a matrix."""
        x = np.array(values, dtype=float).reshape(len(values), -1)
        for front, inverse, below in self._parts():
            x[front.own] = solved = dgemm(1.0, inverse, x[front.own])
            if len(below):
                x[front.below] -= dgemm(1.0, below, solved)
        return x.reshape(values.shape)

    def solve(self, values: Array) -> Array:
        """(L L')^-1 ``values``."""
        x = self.forward(values).reshape(len(values), -1)
        for front, inverse, below in reversed(self._parts()):
            if len(below):
                x[front.own] -= dgemm(1.0, below, x[front.below], trans_a=1)
            x[front.own] = dgemm(1.0, inverse, x[front.own], trans_a=1)
        return x.reshape(values.shape)

    def selected_inverse(self) -> Array:
        """The values of (L L')^-1 on the pattern, by Takahashi's recursion in blocks."""
        values = np.empty(len(self.pattern.rows))
        corners: dict[int, Array] = {}
        for number, (front, inverse, below) in reversed(list(enumerate(self._parts()))):
            k = len(inverse)
            dense = np.empty((k + len(below),) * 2, order="F")
            own = dtrmm(1.0, inverse, inverse, lower=1, trans_a=1)
            if len(below):
                dense[k:, k:] = corner = corners.pop(number)
                scaled = dtrmm(-1.0, inverse, below, side=1, lower=1)
                dense[k:, :k] = side = dgemm(1.0, corner, scaled)
                dense[:k, k:] = side.T
                own = dgemm(1.0, scaled, side, 1.0, own, trans_a=1, overwrite_c=1)
            dense[:k, :k] = own
            values[front.entries] = dense.ravel("F")[front.places]
            for child, at in front.children:
                corners[child] = dense.T.take(at, 0).take(at, 1).T
        return values


def selected_inverse(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries (rows[k], columns[k]) of the inverse of a positive definite matrix."""
    given = sparse.tril(matrix, format="coo")
    pattern = FrontalPattern(
        np.append(given.row, rows), np.append(given.col, columns), matrix.shape[0]
    )
    values = np.bincount(pattern.places(given.row, given.col), given.data, len(pattern.rows))
    return Cholesky(pattern, values).selected_inverse()[pattern.places(rows, columns)]
