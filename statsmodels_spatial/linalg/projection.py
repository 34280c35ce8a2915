"""Orthonormal bases, from which the tests get projections that ignore the regressors' units."""

import numpy as np

from .._typing import Array

_NEGLIGIBLE = 1e-10


def residuals(values: Array, basis: Array) -> Array:
    """What the orthonormal columns of ``basis`` leave unexplained of a vector or of columns."""
    return values - basis @ (basis.T @ values)


def basis_of(columns: Array, beyond: Array | None = None) -> Array:
    """An orthonormal basis of ``columns``, or of what they add to the orthonormal ``beyond``."""
    norms = np.linalg.norm(columns, axis=0)
    scaled = columns / np.where(norms > 0, norms, 1)
    if beyond is not None:
        scaled = residuals(residuals(scaled, beyond), beyond)  # once leaves rounding error behind
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return vectors[:, sizes > _NEGLIGIBLE]


def outside(columns: Array, basis: Array) -> Array:
    """For each column, whether it is not a linear combination of the orthonormal ``basis``."""
    left = np.linalg.norm(residuals(columns, basis), axis=0)
    return left > 1e-8 * np.linalg.norm(columns, axis=0)


def explained(values: Array, basis: Array) -> float:
    """The sum of squares of the projection of a vector on the orthonormal ``basis``."""
    return float(np.sum((basis.T @ values) ** 2))
