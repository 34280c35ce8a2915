"""Linear constraints in a form whose Wald test does not depend on the parameters' units."""

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import warn
from .._typing import Array

_ROUNDING = 1e-14
_ROUNDING_OF_SUMS = 1e-6


def whitened_constraints(
    matrix: Array, values: Array, cov: Array, rank: int | None
) -> tuple[Array, Array]:
    """Constraints that say the same as ``matrix @ params = values``, and whose estimates are
    uncorrelated with a variance of one. Those that are redundant are left out.

    A covariance from a few clusters has at most this ``rank``, and rounding may hide that.
    """
    se = np.sqrt(np.abs(np.diag(cov)))
    se = np.where(se > 0, se, 1.0)
    lengths = np.linalg.norm(matrix * se, axis=1)
    lengths[lengths == 0] = 1
    left, sizes, rows = np.linalg.svd(matrix * se / lengths[:, None], full_matrices=False)
    distinct = sizes > _ROUNDING * len(matrix)
    rows, values = rows[distinct], (left.T @ (values / lengths))[distinct] / sizes[distinct]
    variances, axes = np.linalg.eigh(rows @ (cov / np.outer(se, se)) @ rows.T)
    kept = variances > _ROUNDING * variances.max(initial=0.0)
    if rank is not None:
        kept[:-rank] &= variances[:-rank] > _ROUNDING_OF_SUMS * variances.max(initial=0.0)
    if not kept.any():
        raise ValueError("The constraints have no variance, so there is nothing to test.")
    if kept.sum() < len(matrix):
        warn(
            f"The covariance of constraints does not have full rank: only {kept.sum()} of the "
            f"{len(matrix)} are tested. Some repeat others, or there are too few clusters.",
            ValueWarning,
        )
    whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
    return whiten @ rows / se, whiten @ values
