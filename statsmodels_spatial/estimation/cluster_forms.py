"""Quadratic forms e'K e in the errors, split into parts within and between clusters.

A cluster is exact if it gets a column of its own; random probes serve for all the others.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import cycle

import numpy as np

from .._checks import warn
from .._typing import Array
from ..linalg.probes import probe_blocks, unit_blocks
from .clusters import Clusters

# Gives e (K + K') (e z) for each K, where z adds an axis to those of the clusters' codes.
Images = Callable[[Array], list[Array]]

_ENTRIES = 10_000_000  # rows times probes; leaves a standard error about 0.05% off
_FEWEST_PROBES = 64
_FEW_CLUSTERS = 700  # up to here, enough probes would be more than the clusters
# For a standard error about 0.1% off, the probes are at least these multiples of the sum of the
# probed clusters' squared shares of the variance, and of the largest such share.
_PER_SQUARED_SHARES, _PER_SHARE = 500_000, 50_000
_ERROR_AIM, _ERROR_TO_REFINE, _ERROR_TO_WARN = 1e-3, 2e-3, 3e-3
_MOST_GROWTH = 10  # of the probes, when they are refined
_BLOCK_ENTRIES = 4_000_000


class SplitForms:
    """The split that some ``exact`` clusters and an even number of ``probes`` give."""

    def __init__(self, clusters: Clusters, images: Images, exact: Array, probes: int) -> None:
        self._clusters, self._images, self.exact, self.probes = clusters, images, exact, probes
        inside = noise = np.zeros((1, 1))  # broadcast to a row a cluster and a column a form
        products, self._by_probe = np.zeros((1, 1, 1)), []
        for z, sums in self._sums(unit_blocks(clusters.count, np.flatnonzero(exact))):
            products = products + np.einsum("aij,bij->iab", sums, sums) / 2
            inside = inside + np.einsum("aij,ij->ia", sums, z) / 2
        # An exact column stands for its row too, which the probes leave out.
        products = products * np.where(exact, 1.0, 2.0)[:, None, None]
        blocks = probe_blocks(clusters.count, probes)
        if exact.any():
            blocks = (z * ~exact[:, None] for z in blocks)
        signs = cycle([1.0, -1.0])  # goes on from block to block, as a width can be odd
        for z, sums in self._sums(blocks):
            sums[:, exact] = 0
            products = products + np.einsum("aij,bij->iab", sums, sums) / 2
            self._by_probe.append(np.einsum("aij,aij->aj", sums, sums) / 2)
            sums *= z
            inside = inside + (sums @ np.ones(z.shape[1])).T / 2
            noise = noise + (sums @ np.fromiter(signs, float, z.shape[1])).T / 2
        #: The part of each form (columns) within each cluster (rows).
        self.inside = inside
        #: Distributed as the probes' error in ``inside``, which inflates its squares.
        self.noise = np.broadcast_to(noise, inside.shape)
        self._products = products

    def between(self) -> Array:
        """The covariance of the forms' parts between clusters."""
        inner = self.inside.T @ self.inside - self.noise.T @ self.noise
        return self._products.sum(axis=0) - 2 * inner

    def shares(self) -> Array:
        """Each cluster's largest share of a form's variance between clusters."""
        outside = np.abs(np.einsum("iaa->ia", self._products) - 2 * self.inside**2)
        return (outside / (outside.sum(axis=0) + self._rounding())).max(axis=1)

    def error(self) -> float:
        """The relative noise that ``between`` may pass on to a standard error."""
        if not self.probes:
            return 0.0
        # The probes' totals include the inner parts, so their spread is measured against both.
        probed_inside = 2 * np.sum(self.inside[~self.exact] ** 2, axis=0)
        total = np.abs(np.diag(self.between())) + probed_inside + self._rounding()
        spread = (np.hstack(self._by_probe) / total[:, None]).std(axis=1).max()
        return float(spread * np.sqrt(self.probes) / 2)  # of their sum, and then of its root

    def _rounding(self) -> Array:
        """More than is found between clusters that no link joins."""
        return 1e-9 * np.einsum("iaa->a", self._products) + np.finfo(float).tiny

    def _sums(self, blocks: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
        """A few columns at a time, with their images summed by cluster."""
        codes, total = self._clusters.codes, self._clusters.sum
        width = max(1, _BLOCK_ENTRIES // codes.size)
        for block in blocks:
            for first in range(0, block.shape[1], width):
                z = block[:, first : first + width]
                yield z, np.array([total(image) for image in self._images(z.take(codes, axis=0))])


def accurate_inside(clusters: Clusters, images: Images) -> SplitForms:
    """A split for those who need only the parts within clusters."""
    fewest = max(_FEWEST_PROBES, _ENTRIES // clusters.codes.size // 2 * 2)
    if clusters.count <= max(fewest, _FEW_CLUSTERS):
        return SplitForms(clusters, images, np.ones(clusters.count, bool), 0)
    first = SplitForms(clusters, images, np.zeros(clusters.count, bool), fewest)
    # Large clusters, outliers and strong links all show in the shares.
    exact, probes = _exact_and_probes(first.shares(), fewest)
    return SplitForms(clusters, images, exact, probes) if exact.any() or probes > fewest else first


def accurate_between(clusters: Clusters, images: Images) -> SplitForms:
    """A split that is accurate between clusters too.

    That takes more probes if a few patterns over the whole map dominate K, which no share shows.
    """
    split = accurate_inside(clusters, images)
    if split.error() > _ERROR_TO_REFINE:
        probes = split.probes * min(int(np.ceil((split.error() / _ERROR_AIM) ** 2)), _MOST_GROWTH)
        if 2 * probes >= np.sum(~split.exact):
            return SplitForms(clusters, images, np.ones(clusters.count, bool), 0)
        split = SplitForms(clusters, images, split.exact, probes)
    if split.error() > _ERROR_TO_WARN:
        warn(
            f"The robust standard errors come from random probes and may be about "
            f"{split.error():.1%} off, as these weights tie distant regions closely together. "
            f"cov_type='cluster' needs no probes with up to {_FEW_CLUSTERS} clusters; groups drawn "
            "at random are valid if the rows' errors are independent."
        )
    return split


def _exact_and_probes(shares: Array, fewest: int) -> tuple[Array, int]:
    """Of the choices that are accurate enough, that with the fewest columns in all."""
    rising = np.sort(shares)  # entry i is for probing the i + 1 smallest
    needed = np.maximum(_PER_SQUARED_SHARES * np.cumsum(rising**2), _PER_SHARE * rising)
    probes = 2 * np.ceil(np.maximum(needed, fewest) / 2)
    saved = np.arange(1, len(shares) + 1) - probes
    best = int(saved.argmax())
    if saved[best] <= 0:
        return np.ones(len(shares), bool), 0
    return shares > rising[best], int(probes[best])
