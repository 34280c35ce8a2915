"""Sums over clusters of linear and quadratic forms in the errors."""

from collections.abc import Callable, Iterable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from ..linalg.probes import probe_blocks, unit_blocks

_ENTRIES = 10_000_000  # rows times probes; leaves a standard error about 0.05% off
_CLUSTER_PROBES = 500_000  # equal clusters times probes; leaves it at most about 0.1% off
_FEWEST_PROBES = 64
_BLOCK_ENTRIES = 4_000_000


class QuadraticMoments(NamedTuple):
    """Of several quadratic forms, with a column for each."""

    inside: Array  # the part within each cluster
    noise: Array  # distributed as the probes' error in ``inside``, which inflates its squares
    between: Array  # the covariance of the parts between clusters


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
    ) -> QuadraticMoments:
        """Split several forms e'K e by cluster.

        ``images(z)`` has e (K + K') (e z) for each K, where z adds an axis to those of ``codes``.
        """
        exact, probes = self._exact_and_probes(resid)
        units = unit_blocks(self.count, np.flatnonzero(exact))
        # An exact column stands for its row too, which the probes leave out.
        inside, _, gram = self._sums(images, units, np.where(exact, 1.0, 2.0))
        noise = np.zeros_like(inside)
        if not exact.all():
            blocks = probe_blocks(self.count, probes)
            if exact.any():
                blocks = (z * ~exact[:, None] for z in blocks)
            more_inside, noise, more_gram = self._sums(images, blocks, np.where(exact, 0.0, 1.0))
            inside, gram = inside + more_inside, gram + more_gram
        return QuadraticMoments(inside, noise, gram - 2 * (inside.T @ inside - noise.T @ noise))

    def _exact_and_probes(self, resid: Array) -> tuple[Array, int]:
        """Which clusters to take exactly, and an even number of probes for the others.

        The fewer clusters share the others' squared errors, the more probes they need. The split
        that takes the fewest columns in all is chosen.
        """
        squares = self.sum((resid / (np.abs(resid).max() or 1.0)) ** 2)
        rising = np.sort(squares)
        # Entry i is for probing the i + 1 smallest; sharing is 1 / their effective number.
        sharing = np.cumsum(rising**2) / np.maximum(np.cumsum(rising) ** 2, np.finfo(float).tiny)
        fewest = max(_FEWEST_PROBES, _ENTRIES // self.codes.size)
        probes = np.maximum(_CLUSTER_PROBES * sharing, fewest)
        saved = np.arange(1, self.count + 1) - probes
        best = int(saved.argmax())
        if saved[best] < 3:  # rounding the probes up could lose that
            return np.ones(self.count, bool), 0
        return squares > rising[best], 2 * int(np.ceil(probes[best] / 2))

    def _sums(
        self, images: Callable[[Array], list[Array]], blocks: Iterable[Array], counted: Array
    ) -> tuple[Array, Array, Array]:
        """What some columns add to the inner parts, the same with every other column negated, and
        half the products of their images, in which each cluster's row is ``counted`` so often."""
        width, signs = max(1, _BLOCK_ENTRIES // self.codes.size), cycle([1.0, -1.0])
        inside, alternating, gram = np.zeros((3, 1, 1))
        for block in blocks:
            for first in range(0, block.shape[1], width):
                z = block[:, first : first + width]
                sums = np.array([self.sum(image) for image in images(z.take(self.codes, axis=0))])
                gram = gram + np.tensordot(counted, np.einsum("aij,bij->iab", sums, sums), 1) / 2
                sums *= z
                inside = inside + (sums @ np.ones(z.shape[1])).T / 2
                alternating = alternating + (sums @ np.fromiter(signs, float, z.shape[1])).T / 2
        return inside, alternating, gram
