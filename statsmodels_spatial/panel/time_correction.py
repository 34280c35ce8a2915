"""What removing time effects takes from the log-determinant of each period.

If the rows of W sum to one it is ln(1 - rho), or ln(1 - lambda) (Lee and Yu 2010). For any W, the
expected score is zero if it is ln(|B 1| / |1|) for lambda, which gives the restricted likelihood,
and for rho the integral of minus the mean row sum of G. All are sums of w ln(1 - theta z).
"""

import numpy as np

from .._typing import Array, Sparse
from .sample import Sample

_KRYLOV_STEPS = 30


class TimeCorrection:
    """The sum of those terms over the spatial parameters of a sample."""

    def __init__(self, sample: Sample) -> None:
        sums = sample.error.matrix.sum(axis=1)
        self._rules = [_rule_from_ones(sample.operator.matrix)] if sample.has_lag else []
        if sample.has_error:
            self._rules.append((np.array([sums.mean() + 1j * sums.std()]), np.ones(1)))

    def value(self, points: Array) -> Array:
        """For each row of spatial parameters."""
        terms = [
            (np.log(1 - np.outer(column, nodes)) @ weights).real
            for column, (nodes, weights) in zip(points.T, self._rules, strict=True)
        ]
        return np.sum(terms, axis=0)

    def derivative(self, theta: Array, order: int) -> Array:
        """The first or second derivative with respect to each spatial parameter."""
        return -np.array(
            [
                ((nodes / (1 - value * nodes)) ** order @ weights).real
                for value, (nodes, weights) in zip(theta, self._rules, strict=True)
            ]
        )


def _rule_from_ones(w: Sparse) -> tuple[Array, Array]:
    """Nodes z and weights such that 1'f(W) 1 / n is the weighted sum of f(z), by Arnoldi."""
    n = w.shape[0]
    basis = np.full((1, n), n**-0.5)
    for _ in range(min(_KRYLOV_STEPS, n) - 1):
        image = w @ basis[-1]
        rest = image - (basis @ image) @ basis
        rest -= (basis @ rest) @ basis
        if np.linalg.norm(rest) <= 1e-10 * np.linalg.norm(image):
            break
        basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    reduced = basis @ (w @ basis.T)
    nodes, vectors = np.linalg.eig(reduced)
    while np.linalg.cond(vectors) > 1e5:  # nearly defective, so the weights would cancel
        reduced = reduced[:-1, :-1]
        nodes, vectors = np.linalg.eig(reduced)
    return nodes.astype(complex), vectors[0] * np.linalg.inv(vectors)[:, 0]
