"""Chosen entries of the inverse of a sparse positive definite matrix."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spilu

from .._checks import check_dense_size
from .._typing import Array, Sparse
from .frontal import Cholesky, Front, FrontalPattern, _last_of_front

_DENSE_UNITS, _DENSE_FILL = 400, 0.1


def selected_inverse(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries (rows[k], columns[k]) of the inverse, at the cost of a few factorisations."""
    n = matrix.shape[0]
    if n <= _DENSE_UNITS or matrix.nnz > _DENSE_FILL * n * n:
        _check_size(n)
        return linalg.cho_solve(linalg.cho_factor(matrix.toarray()), np.eye(n))[rows, columns]
    # Stored zeros make the pattern cover the wanted entries.
    given = sparse.tril(matrix, format="coo")
    values = np.append(given.data, np.zeros(len(rows)))
    i, j = np.append(given.row, rows), np.append(given.col, columns)
    position = _minimum_degree(_lower(values, i, j, np.arange(n)))
    parents, counts = _elimination_tree(_lower(values, i, j, position))
    last = np.array(_last_of_front(parents, counts))
    position = np.argsort(np.argsort(last, kind="stable"))[position]
    lower = _lower(values, i, j, position)
    del given, values, i, j
    pattern = _OrderedPattern(lower, np.cumsum(np.unique(last, return_counts=True)[1]))
    lower.data = Cholesky(pattern, lower.data).selected_inverse()
    i, j = position[rows], position[columns]
    return np.asarray(lower[np.maximum(i, j), np.minimum(i, j)]).ravel()


def _check_size(n: int) -> None:
    check_dense_size(n, "With such far-reaching weights, this variance", "Use fewer neighbours.")


def _lower(values: Array, rows: Array, columns: Array, position: Array) -> Sparse:
    """The lower triangle, once each unit has moved to its ``position``."""
    position = position.astype(np.int32)
    i, j = position[rows], position[columns]
    return sparse.csc_array((values, (np.maximum(i, j), np.minimum(i, j))), (len(position),) * 2)


def _minimum_degree(lower: Sparse) -> Array:
    """Each unit's place in SuperLU's ordering; a factorisation that drops everything is cheap."""
    lower.data[:] = 1e-9
    lower.data[lower.indptr[:-1]] = 1
    options = {"SymmetricMode": True}
    return spilu(lower, 1.0, 1, None, "MMD_AT_PLUS_A", 0.0, 1, 1, options).perm_c


def _later_rows(own: Array, inherited: list[Array], end: int) -> Array:
    rows = np.concatenate([own, *inherited])
    rows = np.sort(rows[rows >= end])
    return np.append(rows[:1], rows[1:][rows[1:] > rows[:-1]])


def _elimination_tree(lower: Sparse) -> tuple[list[int], list[int]]:
    """Each column's parent, and its number of entries below the diagonal of the factor."""
    n = lower.shape[0]
    parents, counts = [0] * n, []
    waiting: dict[int, list[Array]] = {}
    root = None
    for j, own in enumerate(np.split(lower.indices, lower.indptr[1:-1])):
        rows = _later_rows(own, waiting.pop(j, []), j + 1)
        _check_size(len(rows))
        counts.append(len(rows))
        if len(rows):
            parents[j] = int(rows[0])
            waiting.setdefault(parents[j], []).append(rows)
        else:  # roots form a chain, so that islands and small components can share a front
            parents[j if root is None else root], root = j, j
    return parents, counts


class _OrderedPattern(FrontalPattern):
    """The fronts that finish at ``ends``, found without any arithmetic."""

    def __init__(self, lower: Sparse, ends: Array) -> None:
        self.rows, self.fronts = lower.indices, []
        waiting: dict[int, list[int]] = {}
        for number, (first, end) in enumerate(zip(np.append(0, ends[:-1]), ends, strict=True)):
            pointers = lower.indptr[first : end + 1]
            entries = slice(pointers[0], pointers[-1])
            belows = {child: self.fronts[child].below for child in waiting.pop(number, [])}
            below = _later_rows(self.rows[entries], [*belows.values()], end)
            place = np.append(np.arange(first, end), below).searchsorted
            starts = np.arange(end - first) * (end - first + len(below))
            places = place(self.rows[entries]) + np.repeat(starts, np.diff(pointers))
            children = [(child, place(rows)) for child, rows in belows.items()]
            self.fronts.append(Front(slice(first, end), below, entries, places, children))
            if len(below):
                waiting.setdefault(int(ends.searchsorted(below[0], "right")), []).append(number)
