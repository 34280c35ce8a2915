"""The sampling error of functions of the estimates.

It is worked out from a root of the covariance. With nearly collinear regressors, such as a year
and its square, the covariance itself has lost the digits that those functions depend on.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._typing import Array, Seed
from ..postestimation.impacts import draw_params


def triangular_root(cov: Array) -> Array:
    """An upper triangular R for which R R' is ``cov``."""
    se = np.sqrt(np.diag(cov))
    unit = np.where(se > 0, se, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(unit, unit))
    return se[:, None] * linalg.rq(vectors * np.sqrt(np.maximum(values, 0)), mode="r")


@dataclass(frozen=True)
class Uncertainty:
    """The estimates are ``params`` + ``root`` z for a standard normal z.

    Only the last column of ``root`` moves rho. ``steps`` are short moves in each z.
    """

    params: Array
    root: Array
    steps: Array

    def slopes(self, function: Callable[[Array], Array]) -> Array:
        """The derivatives in z, along a last axis whose norm is the standard error."""
        slopes = []
        for h, column in zip(self.steps, self.root.T, strict=True):
            up, down = (function(self.params + side * h * column) for side in (1, -1))
            slopes.append((up - down) / (2 * h))
        return np.stack(slopes, axis=-1)

    def draws(self, count: int, rng: Seed, admissible: Callable[[Array], Array]) -> Array:
        """Rows of parameters, without those that ``admissible`` rejects."""
        se, size = np.linalg.norm(self.root, axis=1), len(self.params)
        vectors, values, _ = np.linalg.svd(self.root / np.where(se > 0, se, 1.0)[:, None])
        spread = (vectors * values) @ vectors.T * se  # as draw_params takes it from a covariance

        def is_admissible(normals: Array) -> Array:
            return admissible(self.params + normals @ spread)

        normals = draw_params(np.zeros(size), np.eye(size), count, rng, is_admissible)
        return self.params + normals @ spread
