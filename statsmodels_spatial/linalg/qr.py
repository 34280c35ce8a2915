"""The triangular factor of the QR decomposition."""

import numpy as np

from .._typing import Array

_CACHED_ROWS = 8192


def r_factor(matrices: Array) -> Array:
    """R of a matrix, or of each in a stack."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def triangular_factor(*blocks: Array) -> Array:
    """R of tall blocks side by side, from pieces that fit in the processor's cache."""
    pieces = [
        r_factor(np.hstack([block[first : first + _CACHED_ROWS] for block in blocks]))
        for first in range(0, len(blocks[0]), _CACHED_ROWS)
    ]
    return pieces[0] if len(pieces) == 1 else r_factor(np.vstack(pieces))
