"""Sums over clusters of linear and quadratic forms in the errors."""

from collections.abc import Callable, Iterable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from ..linalg.probes import probe_blocks, unit_blocks

Images = Callable[[Array], list[Array]]

_ENTRIES = 10_000_000  # rows times probes; leaves a standard error about 0.05% off
_CLUSTER_PROBES = 500_000  # equal clusters times probes; leaves it about 0.1% off
_SHARE_PROBES = 50_000  # probes over one cluster's share; the same if its inner part is large
_FEWEST_PROBES = 64
_BLOCK_ENTRIES = 4_000_000


class QuadraticMoments(NamedTuple):
    """Of several quadratic forms."""

    inside: Array  # the part within each cluster, with a column for each form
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

    def quadratic_moments(self, images: Images) -> QuadraticMoments:
        """Split several forms e'K e by cluster.

        ``images(z)`` has e (K + K') (e z) for each K, where z adds an axis to those of ``codes``.
        """
        fewest = max(_FEWEST_PROBES, _ENTRIES // self.codes.size // 2 * 2)
        few = self.count <= max(fewest, np.sqrt(_CLUSTER_PROBES))
        moments, shares = self._moments(images, np.full(self.count, few), fewest)
        if not few:
            # Large clusters, outliers and strong links all show in the shares that were found.
            exact, probes = _exact_and_probes(shares, fewest)
            if exact.any() or probes > fewest:
                return self._moments(images, exact, probes)[0]
        return moments

    def _moments(self, images: Images, exact: Array, probes: int) -> tuple[QuadraticMoments, Array]:
        """With each cluster's largest share of a form's variance between clusters."""
        inside, _, products = self._sums(images, unit_blocks(self.count, np.flatnonzero(exact)))
        noise = np.zeros_like(inside)
        if not exact.all():
            blocks = probe_blocks(self.count, probes)
            if exact.any():
                blocks = (z * ~exact[:, None] for z in blocks)
            more_inside, noise, more = self._sums(images, blocks)
            inside = inside + more_inside
            # An exact column stands for its row too, which the probes leave out.
            products = np.where(exact[:, None, None], products, 2 * products + more)
        between = products.sum(axis=0) - 2 * (inside.T @ inside - noise.T @ noise)
        squares = np.einsum("iaa->ia", products)
        outside = np.abs(squares - 2 * inside**2)
        # Where no link leaves a cluster, only rounding is outside.
        total = outside.sum(axis=0) + 1e-9 * squares.sum(axis=0) + np.finfo(float).tiny
        return QuadraticMoments(inside, noise, between), (outside / total).max(axis=1)

    def _sums(self, images: Images, blocks: Iterable[Array]) -> tuple[Array, Array, Array]:
        """For each cluster, what some columns add to its inner parts, the same with every other
        column negated, and half the products of their images."""
        width = max(1, _BLOCK_ENTRIES // self.codes.size)
        signs = cycle([1.0, -1.0])  # goes on from block to block, as a width can be odd
        inside = alternating = np.zeros((1, 1))
        products = np.zeros((1, 1, 1))
        for block in blocks:
            for first in range(0, block.shape[1], width):
                z = block[:, first : first + width]
                sums = np.array([self.sum(image) for image in images(z.take(self.codes, axis=0))])
                products = products + np.einsum("aij,bij->iab", sums, sums) / 2
                sums *= z
                inside = inside + (sums @ np.ones(z.shape[1])).T / 2
                alternating = alternating + (sums @ np.fromiter(signs, float, z.shape[1])).T / 2
        return inside, alternating, products


def _exact_and_probes(shares: Array, fewest: int) -> tuple[Array, int]:
    """Which clusters to take exactly, and an even number of probes for the others.

    Of the splits that are accurate enough, this takes the fewest columns in all.
    """
    rising = np.sort(shares)  # entry i is for probing the i + 1 smallest
    needed = np.maximum(_CLUSTER_PROBES * np.cumsum(rising**2), _SHARE_PROBES * rising)
    probes = 2 * np.ceil(np.maximum(needed, fewest) / 2)
    saved = np.arange(1, len(shares) + 1) - probes
    best = int(saved.argmax())
    if saved[best] <= 0:
        return np.ones(len(shares), bool), 0
    return shares > rising[best], int(probes[best])
