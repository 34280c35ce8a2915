"""Sums over clusters of linear and quadratic forms in the errors."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from .._typing import Array
from ..linalg.probes import probe_blocks, unit_blocks

_ENTRIES = 10_000_000  # rows times probes; leaves a standard error about 0.05% off
_FEW_CLUSTERS = 500  # its square, as clusters times probes, leaves it about 0.1% off
_BLOCK_ENTRIES = 4_000_000


class Clusters:
    """``codes`` numbers the clusters from zero, for each row or for each period and entity."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.count, size = codes, int(codes.max()) + 1, codes.size
        self._members = sparse.csr_array((np.ones(size), (codes.ravel(), np.arange(size))))

    def sum(self, values: Array) -> Array:
        """A row for each cluster, from values whose first axes are those of ``codes``."""
        return self._members @ values.reshape(self.codes.size, *values.shape[self.codes.ndim :])

    def quadratic_moments(
        self, resid: Array, images: Callable[[Array], list[Array]]
    ) -> tuple[Array, Array]:
        """Of several forms e'K e, the part inside each cluster (a column a K), and the covariance
        of the parts between clusters.

        ``images(z)`` has e (K + K') (e z) for each K, where z adds an axis to those of ``codes``.
        """
        exact, probes = self._exact_and_probes(resid)
        units = unit_blocks(self.count, np.flatnonzero(exact))
        # An exact column stands for its row too, which the probes leave out.
        inside, between = self._moments(images, units, np.where(exact, 1.0, 2.0))
        if exact.all():
            return inside, between
        blocks = probe_blocks(self.count, probes)
        if exact.any():
            blocks = (z * ~exact[:, None] for z in blocks)
        more_inside, more_between = self._moments(images, blocks, np.where(exact, 0.0, 1.0))
        # Noise in the inner parts takes 1 / probes of this sum away; their square returns half.
        return inside + more_inside, between + more_between * (1 + 0.5 / probes)

    def _exact_and_probes(self, resid: Array) -> tuple[Array, int]:
        """Which clusters to take exactly, and the number of probes for the others.

        The noise falls with the probes times the number of clusters that share the squared errors.
        """
        squares = self.sum((resid / (np.abs(resid).max() or 1.0)) ** 2)
        shares = squares / max(squares.sum(), 1)
        probes = max(64, _ENTRIES // self.codes.size)
        exact = shares > max(probes, _FEW_CLUSTERS) / _FEW_CLUSTERS**2
        probes = int(max(probes, _FEW_CLUSTERS**2 * np.sum(shares[~exact] ** 2)))
        return exact | (probes >= np.sum(~exact)), probes

    def _moments(
        self, images: Callable[[Array], list[Array]], blocks: Iterable[Array], counted: Array
    ) -> tuple[Array, Array]:
        """What some columns add to the moments, if each cluster's row is ``counted`` so often."""
        width = max(1, _BLOCK_ENTRIES // self.codes.size)
        inside, gram = np.zeros((2, 1, 1))
        for block in blocks:
            for first in range(0, block.shape[1], width):
                z = block[:, first : first + width]
                sums = np.array([self.sum(image) for image in images(z.take(self.codes, axis=0))])
                inside = inside + np.einsum("aij,ij->ia", sums, z) / 2
                gram = gram + np.tensordot(counted, np.einsum("aij,bij->iab", sums, sums), 1) / 2
        return inside, gram - 2 * inside.T @ inside
