"""Two-stage least squares, and its test of the overidentifying moments."""

import numpy as np

from .._typing import Array
from ..linalg.qr import triangular_factor
from .instruments import orthonormalized

_SINGULAR = 1e-10


class TwoStage:
    """2SLS of the last column of ``block`` on the others, for orthonormal instruments ``basis``.

    Without instruments it is OLS. With g = ``basis.T @ e``, the error of the coefficients is
    ``influence @ g``, and ``surplus @ g`` is the part of g that no coefficients can change.
    """

    def __init__(self, block: Array, basis: Array | None) -> None:
        self.block, self.regressors, k = block, block[:, :-1], block.shape[1] - 1
        if basis is None:
            basis = orthonormalized(self.regressors, triangular_factor(self.regressors))
        self.basis = basis
        projected = basis.T @ block
        rotation, factor = np.linalg.qr(projected[:, :k], mode="complete")
        self.fitted, self.surplus = rotation[:, :k].T, rotation[:, k:].T
        self.inverse_factor = np.linalg.inv(factor[:k])
        self.influence = self.inverse_factor @ self.fitted
        self.coefficients = self.influence @ projected[:, k]
        self.surplus_moments = self.surplus @ projected[:, k]

    def projected(self) -> Array:
        """An orthonormal basis of what the instruments explain of the regressors."""
        return self.basis @ self.fitted.T

    def residuals(self, block: Array | None = None) -> Array:
        """The residuals of these coefficients, in the fitted block or in another."""
        return (self.block if block is None else block) @ np.append(-self.coefficients, 1)


def inverse_root(cov: Array) -> Array:
    """R with R'R the pseudo-inverse of ``cov``: a row for each moment that is not redundant."""
    values, vectors = np.linalg.eigh(cov)
    kept = values > _SINGULAR * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def overidentification(
    stage: TwoStage, meat: Array, scale: float, clusters: int | None
) -> tuple[tuple[float, int], list[str]]:
    """The J statistic with its degrees of freedom, and the reason if there is none.

    ``meat`` is the variance of the instruments times the errors, from so many ``clusters``.
    """
    surplus = stage.surplus @ meat @ stage.surplus.T
    if np.linalg.eigvalsh(surplus).min(initial=0.0) < -_SINGULAR * scale:
        cause = "the HAC covariance of its moments is not positive semi-definite"
    elif clusters is not None and len(surplus) and clusters <= len(meat):
        cause = "it needs more clusters than instruments"
    else:
        whitened = inverse_root(surplus) @ stage.surplus_moments
        return (float(whitened @ whitened), len(whitened)), []
    return (np.nan, len(surplus)), [f"There is no J test: {cause}."]
