"""Breadth-first searches of the links of W, which come out the same on every processor."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array, Sparse

_ENOUGH_REACHED = 0.85  # a few stragglers cost less than a search in both directions
_CLOSE_UNITS = 100  # within a component this small any order will do


def local_order(matrix: Sparse) -> Array:
    """An order of the units that keeps neighbours close in memory.

    Probes and draws are dealt out in this order. SciPy's reverse Cuthill-McKee will not do: it
    starts where an unstable sort tells it to, and that depends on the processor.
    """
    n, degrees = matrix.shape[0], np.diff(matrix.indptr)
    start = int(np.where(degrees > 0, degrees, n).argmin())
    order = csgraph.breadth_first_order(matrix, start, return_predecessors=False)
    if len(order) >= _ENOUGH_REACHED * n:
        is_missed = np.ones(n, dtype=bool)
        is_missed[order] = False
        order = np.append(order, np.flatnonzero(is_missed))
    else:
        labels = components(matrix)
        are_small = np.bincount(labels).max() <= _CLOSE_UNITS
        order = np.arange(n) if are_small else spanning_forest(matrix, labels)[0]
        order = order[np.argsort(labels[order], kind="stable")]
    return order[::-1].astype(matrix.indices.dtype)


def components(matrix: Sparse) -> Array:
    """The number of each unit's component, with links taken both ways."""
    return csgraph.connected_components(matrix, directed=False)[1]


def spanning_forest(matrix: Sparse, labels: Array) -> tuple[Array, Array]:
    """The order of a search along links both ways, and each unit's parent in it.

    The first unit of each of the components in ``labels`` is a root, and its own parent.
    """
    n = matrix.shape[0]
    roots = np.unique(labels, return_index=True)[1]
    # An extra unit linked to every root lets one search cover all the components.
    indices = np.concatenate([matrix.indices, roots], dtype=matrix.indices.dtype)
    indptr = np.append(matrix.indptr, len(indices)).astype(matrix.indptr.dtype)
    joined = sparse.csr_array((np.ones(len(indices)), indices, indptr), (n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent[roots] = roots
    return order[1:], parent[:n]
