"""Sums over clusters of rows."""

import numpy as np
from scipy import sparse

from .._typing import Array


class Clusters:
    """``codes`` numbers the clusters from zero, for each row or for each period and entity."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.count, size = codes, int(codes.max()) + 1, codes.size
        self._members = sparse.csr_array((np.ones(size), (codes.ravel(), np.arange(size))))

    def sum(self, values: Array) -> Array:
        """A row for each cluster, from values whose first axes are those of ``codes``."""
        return self._members @ values.reshape(self.codes.size, *values.shape[self.codes.ndim :])
