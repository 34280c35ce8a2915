"""The moment estimator of lambda in u = lambda W u + v (Kapoor, Kelejian and Prucha 2007).

Each part of the data (within or between entities) gives three moments: the mean squares of v and
of W v, and their mean product. They are quadratic in lambda and linear in the part's variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import block_diag

from .._typing import Array, Sparse
from ..linalg.operator import Operator
from .estimate import edge_problem

_EDGE = 0.999  # the share of the admissible interval that an estimate may use


@dataclass(frozen=True)
class ErrorComponents:
    """``scale`` is the variance of the innovations, and ``effect_variance`` that of the effects.

    To first order, the error in lambda is the sum of each used part's (row of) ``influence`` times
    its sums v'v, (Wv)'Wv and v'Wv. Those terms have the variances ``lam_variances``.
    """

    lam: float
    scale: float
    effect_variance: float
    at_edge: bool
    influence: Array
    lam_variances: Array

    @property
    def lam_se(self) -> float:
        return float(np.sqrt(self.lam_variances.sum()))

    def problems(self, operator: Operator) -> tuple[Warning, ...]:
        return (edge_problem("lambda", self.lam, operator),) if self.at_edge else ()


def kkp_estimate(
    resid: Array, operator: Operator, moments: str = "initial", effects: str = "random"
) -> ErrorComponents:
    """Estimate from a (periods, entities) grid of residuals.

    "initial" ``moments`` are the three within entities, unweighted. "full" ones are weighted by
    their inverse covariance, and with "random" ``effects`` include the three between entities.
    "entity" effects are fixed, and "pooled" means none. The standard error assumes normal errors.
    """
    periods, w = len(resid), operator.matrix
    means = resid.mean(axis=0, keepdims=True)
    parts = [(resid, periods) if effects == "pooled" else (resid - means, periods - 1)]
    if effects == "random":
        parts.append((np.sqrt(periods) * means, 1))
    counts = np.array([operator.n * count for _, count in parts])
    polynomials = [_moment_polynomials(values, w) / (operator.n * count) for values, count in parts]
    expected, covariance = _normal_moments(w)

    def solve(used: int, whiteners: Sequence[Array]) -> tuple[float, bool, Array, Array]:
        whiten = block_diag(*whiteners)
        loadings = whiten @ block_diag(*[expected[:, None]] * used)
        stacked = whiten @ np.vstack(polynomials[:used])
        fitted = np.linalg.pinv(loadings) @ stacked
        unexplained = stacked - loadings @ fitted
        lam, at_edge = _minimize(unexplained, operator)
        variances = fitted @ [1, lam, lam**2]
        slope = unexplained @ [0, 1, 2 * lam]
        influence = -(slope @ whiten).reshape(used, 3) / (slope @ slope) / counts[:used, None]
        return lam, at_edge, variances, influence

    lam, at_edge, variances, influence = solve(1, [np.eye(3)])
    variances = np.append(variances, [p[0] @ [1, lam, lam**2] for p in polynomials[1:]])
    if moments == "full":
        spreads = np.maximum(variances, 1e-8 * variances[0]) / np.sqrt(counts)
        root = _inverse_root(covariance)
        lam, at_edge, variances, influence = solve(len(parts), [root / s for s in spreads])
    effect_variance = max(variances[-1] - variances[0], 0.0) / periods
    noise = np.sum(influence @ covariance * influence, axis=1)
    noise *= (variances**2 * counts)[: len(noise)]
    return ErrorComponents(
        lam, float(variances[0]), float(effect_variance), at_edge, influence, noise
    )


def _moment_polynomials(values: Array, w: Sparse) -> Array:
    """The sums v'v, (Wv)'Wv and v'Wv (rows) as coefficients of 1, lambda and lambda^2."""
    once = w @ values.T
    columns = np.stack([values.T.ravel(), once.ravel(), (w @ once).ravel()])
    g = columns @ columns.T
    return np.array(
        [
            [g[0, 0], -2 * g[0, 1], g[1, 1]],
            [g[1, 1], -2 * g[1, 2], g[2, 2]],
            [g[0, 1], -g[1, 1] - g[0, 2], g[1, 2]],
        ]
    )


def _normal_moments(w: Sparse) -> tuple[Array, Array]:
    """The mean and covariance of the moments, per observation of a standard normal v."""
    n = w.shape[0]
    gram, symmetric = w.T @ w, (w + w.T) / 2
    mean_square, mixed = np.sum(w.data**2) / n, gram.multiply(symmetric).sum() / n
    products = [
        [1, mean_square, 0],
        [mean_square, np.sum(gram.data**2) / n, mixed],
        [0, mixed, np.sum(symmetric.data**2) / n],
    ]
    return np.array([1, mean_square, 0]), 2 * np.array(products)


def _inverse_root(covariance: Array) -> Array:
    """R with R'R a generalised inverse; with groups of equal size a moment is redundant."""
    units = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    return (vectors / np.sqrt(np.where(values > 1e-10, values, np.inf))).T / units


def _minimize(polynomials: Array, operator: Operator) -> tuple[float, bool]:
    """The admissible lambda with the least sum of squares, and whether it is at the edge."""
    unit = 1 / operator.structure.bound
    scaled = polynomials * unit ** np.arange(3)
    quartic = sum((Polynomial(row) ** 2 for row in scaled), Polynomial([0]))
    roots = quartic.deriv().roots()
    real = roots.real[np.abs(roots.imag) < 1e-9]
    minima = sorted(real[quartic.deriv(2)(real) >= 0], key=lambda root: quartic(root))
    for root in minima:
        if operator.contains(root * unit / _EDGE):
            return float(root * unit), False
    ends = _EDGE * np.array(operator.interval)
    return float(ends[np.argmin(quartic(ends / unit))]), True
