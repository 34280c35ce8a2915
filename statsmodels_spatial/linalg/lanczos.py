"""The Lanczos recurrence."""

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
