"""The variance of estimating equations, clustered by entity."""

import numpy as np

from .._typing import Array


class EntityScores:
    """Linear and quadratic forms in errors that are independent between entities.

    A quadratic form also ties each pair of entities together. Those products are uncorrelated with
    all else, and summing them by entity counts each one twice.
    """

    def __init__(self, n_entities: int, n_params: int) -> None:
        self._own, self._pairs = np.zeros((2, n_entities, n_params))

    def add_linear(self, terms: Array) -> None:
        """Add a row for each entity to the first parameters."""
        self._own[:, : terms.shape[1]] += terms

    def add_quadratic(self, at: int, resid: Array, image: Array, diagonal: Array) -> None:
        """Add e'(K - I tr K / n) e over the periods, given the grids e and (K + K') e."""
        squares = np.sum(resid**2, axis=0)
        self._own[:, at] += (diagonal - diagonal.mean()) * squares
        self._pairs[:, at] += np.sum(resid * image, axis=0) - 2 * diagonal * squares

    def variance(self) -> Array:
        count = len(self._own)
        return (self._own.T @ self._own + self._pairs.T @ self._pairs / 2) * count / (count - 1)
