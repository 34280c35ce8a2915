"""Row-standardised weights on random points."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree


def points(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


def delaunay(n: int) -> sparse.csr_array:
    indptr, indices = Delaunay(points(n)).vertex_neighbor_vertices
    counts = np.diff(indptr)
    return sparse.csr_array((np.repeat(1 / counts, counts), indices, indptr), (n, n))


def nearest(n: int, k: int = 6) -> sparse.csr_array:
    columns = cKDTree(points(n)).query(points(n), k + 1)[1][:, 1:].ravel()
    return sparse.csr_array((np.full(n * k, 1 / k), columns, np.arange(n + 1) * k), (n, n))
