"""Weights that are hard for the sparse route, each with a value of rho to try."""

import numpy as np
from scipy import sparse

from .support import delaunay, nearest, row_standardized, with_islands

N = 450  # just above the size at which eigenvalues give way to factorisations


def weighted(matrix, symmetric):
    matrix = matrix.copy()
    matrix.data = np.random.default_rng(1).uniform(0.2, 2, matrix.nnz)
    return matrix + matrix.T if symmetric else matrix


def inverse_distance(n):
    points = np.random.default_rng(0).random((n, 2))
    return sparse.csr_array(
        1 / (np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * n))
    )


def star(n):
    spokes = sparse.coo_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    return sparse.csr_array(spokes + spokes.T + delaunay(n))


CASES = {
    "plain": (lambda: row_standardized(delaunay(N)), 0.6),
    "near one": (lambda: row_standardized(delaunay(N)), 0.99),
    "below minus one": (lambda: row_standardized(delaunay(N)), -1.4),
    "islands": (lambda: row_standardized(with_islands(delaunay(N), 20)), 0.7),
    "components": (
        lambda: row_standardized(sparse.block_diag([delaunay(9, s) for s in range(50)], "csr")),
        0.8,
    ),
    "groups": (lambda: row_standardized(sparse.block_diag([1 - np.eye(5)] * 90, "csr")), -2.0),
    "asymmetric": (lambda: row_standardized(nearest(N, 6)), 0.6),
    "asymmetric near one": (lambda: row_standardized(nearest(N, 6)), 0.99),
    "asymmetric below minus one": (lambda: row_standardized(nearest(N, 6)), -1.3),
    "binary": (lambda: delaunay(N), 0.13),
    "weighted": (lambda: row_standardized(weighted(delaunay(N), True)), 0.5),
    "weighted asymmetric": (lambda: weighted(with_islands(nearest(N)), False), 0.15),
    "hub": (lambda: row_standardized(star(N)), 0.4),
    "inverse distance": (lambda: row_standardized(inverse_distance(N)), 0.5),
}
