"""Sums over clusters of linear and quadratic forms in the errors."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._typing import Array
from ..linalg.probes import probe_blocks

_ENTRIES = 10_000_000  # rows times probes; leaves a standard error about 0.05% off
_BLOCK_ENTRIES = 4_000_000


class Clusters:
    """``codes`` numbers the clusters from zero, for each row or for each period and entity."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.count, size = codes, int(codes.max()) + 1, codes.size
        self._members = sparse.csr_array((np.ones(size), (codes.ravel(), np.arange(size))))

    def sum(self, values: Array) -> Array:
        """A row for each cluster, from values whose first axes are those of ``codes``."""
        return self._members @ values.reshape(self.codes.size, *values.shape[self.codes.ndim :])

    def quadratic_moments(self, images: Callable[[Array], list[Array]]) -> tuple[Array, Array]:
        """Of several forms e'K e, the part inside each cluster (a column a K), and the covariance
        of the parts between clusters.

        ``images(z)`` has e (K + K') (e z) for each K, where z adds an axis to those of ``codes``.
        """
        size = self.codes.size
        probes, width = max(64, _ENTRIES // size), max(1, _BLOCK_ENTRIES // size)
        inside, gram = np.zeros((2, 1, 1))
        for block in probe_blocks(self.count, probes):
            for first in range(0, block.shape[1], width):
                z = block[:, first : first + width]
                sums = np.array([self.sum(image) for image in images(z.take(self.codes, axis=0))])
                inside = inside + np.einsum("aij,ij->ia", sums, z) / 2
                gram = gram + np.einsum("aij,bij->ab", sums, sums) / 2
        between = gram - 2 * inside.T @ inside
        # Noise in the inner parts takes 1 / probes of this sum away; their square returns half.
        return inside, between if probes >= self.count else between * (1 + 0.5 / probes)
