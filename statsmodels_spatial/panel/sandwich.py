"""The variance of a panel's estimating equations, by clusters or by single observations."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..data.fixed_effects import as_rows
from ..estimation.cluster_forms import accurate_inside
from ..estimation.clusters import Clusters
from ..estimation.covariance import Covariance, EntityClusters


class ClusterScores:
    """Linear and quadratic forms in errors that are independent between clusters.

    A quadratic form also ties each pair of clusters together. Those products are uncorrelated with
    all else, and summing them by cluster counts each one twice.

    Parameters
    ----------
    covariance : Covariance
        Unless it has clusters, each observation is one.
    regressors : ndarray
        A grid, filtered and without the effects.
    absorbed : float
        The leverage that the effects give each observation.
    """

    def __init__(
        self, covariance: Covariance, regressors: Array, absorbed: float, n_params: int
    ) -> None:
        shape = regressors.shape[:2]
        self._stretch = covariance.stretch(as_rows(regressors), absorbed).reshape(shape)
        codes, self._correction = np.arange(self._stretch.size).reshape(shape), 1.0
        if isinstance(covariance, EntityClusters):
            codes, self._correction = covariance.grid, covariance.correction
        self.clusters = Clusters(codes)
        self.joins_entities = bool((np.diff(np.sort(codes, axis=1), axis=1) == 0).any())
        self._own, self._pairs, self._noise = np.zeros((3, self.clusters.count, n_params))

    def add_linear(self, slopes: Array, resid: Array) -> None:
        """Add the products of two grids to the first parameters."""
        terms = slopes * (resid * self._stretch)[..., None]
        self._own[:, : terms.shape[2]] += self.clusters.sum(terms)

    def add_by_entity(self, terms: Array) -> None:
        """Add a row for each entity, none of which is split between clusters."""
        self._own[:, : terms.shape[1]] += Clusters(self.clusters.codes[0]).sum(terms)

    def add_quadratic(
        self, at: int, resid: Array, symmetrized: Callable[[Array], Array], diagonal: Array
    ) -> None:
        """Add e'(K - I tr K / n) e over the periods; ``symmetrized`` is K + K' times columns.

        ``diagonal`` is that of K, or only its mean.
        """
        clusters, e = self.clusters, (resid * self._stretch)[..., None]

        def images(z: Array) -> list[Array]:
            columns = np.moveaxis(e * z, 0, 1)
            image = symmetrized(columns.reshape(len(columns), -1)).reshape(columns.shape)
            return [e * np.moveaxis(image, 0, 1)]

        squares = e[..., 0] ** 2
        if self.joins_entities or not diagonal.ndim:
            split = accurate_inside(clusters, images)
            inside = split.inside[:, 0]
            self._noise[:, at] += split.noise[:, 0]
        else:
            inside = clusters.sum(diagonal * squares)
        self._own[:, at] += inside - diagonal.mean() * clusters.sum(squares)
        self._pairs[:, at] += clusters.sum(images(np.ones(1))[0])[:, 0] - 2 * inside

    def variance(self) -> Array:
        own, pairs, noise = (terms.T @ terms for terms in (self._own, self._pairs, self._noise))
        # The probes' error is once in the clusters' own terms and twice in their pairs.
        return (own - noise + (pairs - 4 * noise) / 2) * self._correction
