"""The recurrences of Lanczos and Arnoldi."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import daxpy

from .._typing import Array, Sparse


def lanczos(symmetric: Sparse, start: Array) -> Iterator[tuple[float, float]]:
    """Yield the diagonal and next off-diagonal entries of the tridiagonal form.

    The columns of ``start`` are treated as one long vector, which pools their spectral measures.
    """
    current = start / np.linalg.norm(start)
    previous, beta, size = current, 0.0, 0.0
    while True:
        following = (symmetric @ current).ravel()
        alpha = float(following @ current.ravel())
        following = daxpy(current.ravel(), following, a=-alpha)
        following = daxpy(previous.ravel(), following, a=-beta)
        beta = float(np.sqrt(following @ following))
        yield alpha, beta
        size = max(size, beta)
        if beta <= 1e-9 * size:
            return
        following *= 1 / beta
        previous, current = current, following.reshape(start.shape)


def arnoldi(matrix: Sparse, start: Array, steps: int) -> Array:
    """The square Hessenberg form; smaller than ``steps`` if the vectors run out of directions."""
    basis, form = np.empty((steps, len(start))), np.zeros((steps, steps))
    basis[0] = start / np.linalg.norm(start)
    for j in range(steps):
        following, known = matrix @ basis[j], basis[: j + 1]
        size = np.linalg.norm(following)
        for _ in range(2):  # again if so much cancelled that rounding matters
            parts = np.dot(known, following)
            following -= np.dot(parts, known)
            form[: j + 1, j] += parts
            if (left := np.linalg.norm(following)) > 0.1 * size:
                break
        if j + 1 == steps or left <= 1e-9 * size:
            break
        basis[j + 1], form[j + 1, j] = following / left, left
    return form[: j + 1, : j + 1]
