"""The distribution of the impacts under an adjusted likelihood."""

import numpy as np

from .._typing import Array
from ..estimation.distribution import Distribution
from ..estimation.mixture import StudentMixture
from .changes import Changes
from .impacts import with_indirect
from .multipliers import interpolated


def impact_mixture(
    changes: Changes, distribution: Distribution, rho: float | None
) -> StudentMixture:
    """A row for each kind and, within it, each row of the table. ``rho`` is the estimate."""
    loadings = with_indirect(_loadings(changes, distribution, rho), axis=1)
    count, kinds, rows, k = loadings.shape
    return distribution.combinations(loadings.reshape(count, kinds * rows, k))


def _loadings(changes: Changes, distribution: Distribution, rho: float | None) -> Array:
    """``Changes.loadings`` at each rho of the distribution."""
    if rho is None:
        return changes.loadings(0.0)[None]
    if not distribution.is_narrow:
        return interpolated(changes.operator, distribution.rhos, changes.loadings)
    # A large sample, where factorisations are dear: a tangent in 1 / (1 - rho), as the total is.
    offsets = distribution.rhos - rho
    steps = offsets / (1 - offsets / (distribution.limits[0][1] - rho))
    return changes.loadings(rho) + np.multiply.outer(steps, changes.slopes(rho))
