"""Multifrontal Cholesky factorisation, for many matrices that share one sparse pattern.

Columns are grouped into dense fronts, so that LAPACK does the arithmetic of the factorisation and
of the selected inverse. Most fronts are small, so callers should keep BLAS to one thread.
"""

from dataclasses import dataclass, field

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg.blas import dgemm, dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from .._typing import Array, Sparse

_DENSE_FILL = 0.25
# In multiplications: the interpreter's time for a front, and moving one entry to another front.
_FRONT_COST, _MOVE_COST = 200_000, 60


@dataclass
class Front:
    """Consecutive columns of the factor, and the later rows in which they have entries."""

    own: slice
    below: Array
    entries: slice  # of the pattern's entries, those in these columns
    places: Array  # where they are in the front, counting down its columns
    children: list[tuple[int, Array]] = field(default_factory=list)  # and where their rows are


class FrontalPattern:
    """The analysis of a symmetric pattern that includes the diagonal.

    Everything is in the elimination ``order``. A matrix is given by its values at ``rows`` and
    ``columns``, which list the lower triangle; ``diagonal`` has the places of its diagonal.
    """

    def __init__(self, pattern: Sparse) -> None:
        self.n: int = pattern.shape[0]
        self.order, sizes, belows = _group_columns(pattern)
        lower = sparse.tril(pattern[self.order][:, self.order], format="csc")
        lower.sort_indices()
        self.rows, self.diagonal = lower.indices, lower.indptr[:-1]
        self.columns = np.repeat(np.arange(self.n), np.diff(lower.indptr))
        self.fronts: list[Front] = []
        ends = np.cumsum(sizes)
        waiting: dict[int, list[int]] = {}
        for number, (first, end, below) in enumerate(zip(ends - sizes, ends, belows, strict=True)):
            members = np.append(np.arange(first, end), below)
            entries = slice(lower.indptr[first], lower.indptr[end])
            places = np.searchsorted(members, self.rows[entries])
            places += (self.columns[entries] - first) * len(members)
            children = [(c, np.searchsorted(members, belows[c])) for c in waiting.pop(number, [])]
            self.fronts.append(Front(slice(first, end), below, entries, places, children))
            if len(below):
                waiting.setdefault(int(np.searchsorted(ends, below[0], "right")), []).append(number)


def _group_columns(pattern: Sparse) -> tuple[Array, Array, list[Array]]:
    """An elimination order, the number of columns in each front, and the rows below each."""
    n = pattern.shape[0]
    if pattern.nnz > _DENSE_FILL * n * n:
        return np.arange(n), np.array([n]), [np.arange(0)]
    links = (pattern != 0).astype(float)
    upper = sparse.csc_matrix(sparse.triu(sparse.diags_array(links.sum(axis=1) + 0.1) - links))
    factor, _, order = qdldl.Solver(upper, upper=True).factors()
    factor.sort_indices()
    counts = np.diff(factor.indptr)
    parents, roots = np.zeros(n, int), np.flatnonzero(counts == 0)
    parents[counts > 0] = factor.indices[factor.indptr[:-1][counts > 0]]
    parents[roots[:-1]] = roots[1:]  # so that islands and small components can share a front
    last = _last_of_front(parents.tolist(), counts.tolist())
    regrouped = np.argsort(last, kind="stable")
    position = np.argsort(regrouped)
    tops, sizes = np.unique(last, return_counts=True)
    belows = [factor.indices[factor.indptr[j] : factor.indptr[j + 1]] for j in tops]
    return np.asarray(order)[regrouped], sizes, [np.sort(position[rows]) for rows in belows]


def _last_of_front(parents: list[int], counts: list[int]) -> list[int]:
    """For each column, the last of its front. It joins its parent if that saves time."""

    def cost(own: int, below: int) -> float:
        return _FRONT_COST + (own + below) ** 2 * (own + _MOVE_COST)

    sizes, last = [1] * len(parents), list(range(len(parents)))
    for j, parent in enumerate(parents[:-1]):
        apart = cost(sizes[j], counts[j]) + cost(sizes[parent], counts[parent])
        if cost(sizes[j] + sizes[parent], counts[parent]) <= apart:
            sizes[parent] += sizes[j]
            last[j] = parent
    for j in reversed(range(len(last))):
        last[j] = last[last[j]]
    return last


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
