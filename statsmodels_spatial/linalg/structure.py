"""What is worth knowing about W before any rho: order, symmetry, bounds."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import check_dense_size
from .._typing import Array, Sparse
from ..weights.convert import row_of_entries
from ..weights.standardize import norm_bound
from .ordering import components, local_order, spanning_forest, sums_to_root

_DENSE_UNITS = 400
_DENSE_FILL = 0.1


class Structure:
    """W in an order that keeps neighbours close in memory.

    If ``scale`` is not None, diag(scale) W diag(1 / scale) is the matrix ``symmetric``.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.n: int = matrix.shape[0]
        self.is_dense = self.n <= _DENSE_UNITS or matrix.nnz > _DENSE_FILL * self.n**2
        self.order: Array = np.arange(self.n)
        if not self.is_dense:
            self.order = local_order(matrix)
            matrix = _permuted(matrix, self.order)
        self.matrix = matrix
        self.transposed = matrix.T.tocsr()
        self.bound = norm_bound(matrix) or 1.0  # a model without weights has no links
        self.scale = _symmetrizing_scale(matrix, self.transposed)

    @cached_property
    def symmetric(self) -> Sparse:
        values = np.sign(self.matrix.data) * np.sqrt(self.matrix.data * self.transposed.data)
        return sparse.csr_array(
            (values, self.matrix.indices, self.matrix.indptr), self.matrix.shape
        )

    @property
    def similar(self) -> Sparse:
        """The most convenient matrix that has the eigenvalues of W."""
        return self.matrix if self.scale is None else self.symmetric

    @property
    def probe_precision(self) -> type:
        """Single is far finer than random probes, and faster, but has a narrow range."""
        return np.float32 if 1e-20 < self.bound < 1e20 else np.float64

    @cached_property
    def is_symmetric(self) -> bool:
        return self.scale is not None and bool(np.ptp(self.scale) == 0)

    @cached_property
    def common_row_sum(self) -> float | None:
        sums = self.matrix.sum(axis=1)
        return float(sums.mean()) if np.ptp(sums) <= 1e-12 * self.bound else None


def as_dense(matrix: Sparse) -> Array:
    """A matrix that is too full for sparse factorisation, if it is small enough for LAPACK."""
    check_dense_size(
        matrix.shape[0],
        f"A weights matrix that links over {_DENSE_FILL:.0%} of all pairs",
        "Use a distance cut-off or fewer neighbours, or estimate by GMM.",
    )
    return matrix.toarray(order="F")


def _permuted(matrix: Sparse, order: Array) -> Sparse:
    result = matrix[order]
    index = np.int32 if max(matrix.nnz, len(order)) < 2**30 else np.int64
    new_position = np.empty(len(order), dtype=index)
    new_position[order] = np.arange(len(order))
    result = sparse.csr_array(
        (result.data, new_position[result.indices], result.indptr.astype(index)), result.shape
    )
    result.sort_indices()
    return result


def _symmetrizing_scale(matrix: Sparse, transposed: Sparse) -> Array | None:
    """The square root of a positive d with d_i w_ij = d_j w_ji, if there is one."""
    if not (
        np.array_equal(matrix.indptr, transposed.indptr)
        and np.array_equal(matrix.indices, transposed.indices)
    ):
        return None
    ratio = matrix.data / transposed.data
    if (ratio <= 0).any():
        return None
    rows = row_of_entries(matrix)

    def fits(d: Array) -> bool:
        return bool(np.abs(ratio * d[rows] / d[matrix.indices] - 1).max() < 1e-11)

    if np.abs(ratio - 1).max(initial=0) < 1e-13:
        return np.ones(matrix.shape[0])
    degrees = np.maximum(np.diff(matrix.indptr), 1.0)
    if fits(degrees):
        return np.sqrt(degrees)
    log_d = _sum_along_spanning_forest(matrix, np.log(ratio))
    if np.ptp(log_d) < 25 and fits(np.exp(log_d)):
        return np.exp(log_d / 2)
    return None


def _sum_along_spanning_forest(pattern: Sparse, steps: Array) -> Array:
    """For each unit, the sum of ``steps`` on a path from the first unit of its component."""
    parent = spanning_forest(pattern, components(pattern))[1]
    on_tree = parent[pattern.indices] == row_of_entries(pattern)
    total = np.zeros(len(parent))
    total[pattern.indices[on_tree]] = steps[on_tree]
    return sums_to_root(parent, total)
