"""The part of ln|A| that belongs to the regressors, tr (BX)^+ B ln(A) X.

Its derivative is the part of tr G that estimating the coefficients takes from the score of rho.
"""

import numpy as np

from .._typing import Array
from ..data.observation_weights import weighted
from ..linalg.operator import Operator

# The trace is of order one beside a likelihood of order n, so a large sample needs few steps.
_KRYLOV_ENTRIES, _FEWEST_STEPS, _MOST_STEPS = 3_000_000, 12, 60
_LOWEST = -1.25  # times the upper limit of rho


class RemovedTrace:
    """tr (BX)^+ B f(W) X as a weighted sum of f at a few nodes, with weights that depend on lambda.

    ``exog`` is indexed by unit, period and column, and has any fixed effects removed. With
    ``centred``, the spatial lag of the errors has the mean of each period removed too. In a
    cross-section B includes the ``root`` of any observation weights.
    """

    def __init__(
        self,
        exog: Array,
        lag: Operator,
        error: Operator | None,
        centred: bool = False,
        root: Array | None = None,
    ) -> None:
        n, _, k = exog.shape
        basis = np.linalg.qr(exog.reshape(-1, k))[0]
        left, self._factors = basis, None
        if error is not None:
            lagged = error.matrix @ basis.reshape(n, -1)
            lagged = lagged - lagged.mean(axis=0) if centred else lagged
            both, factor = np.linalg.qr(weighted(root, np.hstack([basis, lagged.reshape(-1, k)])))
            both = weighted(root, both)
            left = np.hstack([both, (error.matrix.T @ both.reshape(n, -1)).reshape(both.shape)])
            self._factors = np.hsplit(factor, 2)
        elif root is not None:
            left = weighted(root, np.linalg.pinv(weighted(root, basis)).T)
        self._lag = lag
        self._nodes, self._moments = _bilinear_rule(lag, left, basis)

    def _weights(self, lambdas: Array) -> Array:
        """A row for each lambda."""
        if self._factors is None:
            return np.tile(np.trace(self._moments, axis1=1, axis2=2), (len(lambdas), 1))
        q, r = np.linalg.qr(self._factors[0] - lambdas[:, None, None] * self._factors[1])
        inverses = np.linalg.solve(r, q.swapaxes(1, 2)).swapaxes(1, 2).reshape(len(lambdas), -1)
        plain, lagged = (m.reshape(len(m), -1).T for m in np.split(self._moments, 2, axis=1))
        return inverses @ plain - lambdas[:, None] * (inverses @ lagged)

    def logdet(self, rhos: Array, lambdas: Array) -> Array:
        """With f = ln(1 - rho .); a row for each rho and a column for each lambda."""
        held = self._held(rhos)
        factors = 1 - np.outer(held, self._nodes)
        logs = np.log(factors if np.iscomplexobj(factors) else np.abs(factors))
        logs -= np.outer(rhos - held, self._nodes) / factors
        return (logs @ self._weights(lambdas).T).real

    def _held(self, rhos: Array) -> Array:
        """Below these the tangent takes over, if links are one-way.

        Such weights can have a defective lowest eigenvalue. The trace then has a pole at the lower
        limit that ln|A| does not cancel, and which would draw every estimate to it.
        """
        structure = self._lag.structure
        if structure.scale is not None or rhos.min() * structure.bound > _LOWEST:
            return rhos
        return np.maximum(rhos, _LOWEST * self._lag.limit(1, np.inf))


def _bilinear_rule(operator: Operator, left: Array, right: Array) -> tuple[Array, Array]:
    """Nodes z and matrices C with left' f(W) right = sum of f(z) C, by Arnoldi's method."""
    structure, n = operator.structure, operator.n
    scale = np.ones((n, 1)) if structure.scale is None else structure.scale[:, None]
    left = (left.reshape(n, -1)[operator.internal_order] / scale).reshape(left.shape)
    start = (right.reshape(n, -1)[operator.internal_order] * scale).ravel()
    steps = min(n, int(np.clip(_KRYLOV_ENTRIES // start.size, _FEWEST_STEPS, _MOST_STEPS)))
    basis, reduced = np.empty((steps, start.size)), np.zeros((steps, steps))
    basis[0] = start / np.linalg.norm(start)
    for count in range(1, steps + 1):
        image, known = (structure.similar @ basis[count - 1].reshape(n, -1)).ravel(), basis[:count]
        reduced[:count, count - 1] = known @ image
        image -= reduced[:count, count - 1] @ known
        image -= (known @ image) @ known
        length = np.sqrt(image @ image)
        if count == steps or length <= 1e-10 * structure.bound:
            break
        basis[count], reduced[count, count - 1] = image / length, length
    nodes, shares = _spectrum(reduced[:count, :count], structure.scale is not None)
    moments = left.T @ basis[: len(nodes)].reshape(-1, *right.shape) * np.linalg.norm(start)
    # Unless W is symmetric a node can stray, and would put a pole inside the admissible interval.
    nodes = nodes / np.maximum(np.abs(nodes) / structure.bound, 1)
    return nodes, np.tensordot(shares, moments, (0, 0))


def _spectrum(reduced: Array, symmetric: bool) -> tuple[Array, Array]:
    """Eigenvalues z and columns c such that the first column of f(reduced) is the sum of f(z) c."""
    if symmetric:
        nodes, vectors = np.linalg.eigh(reduced)
        return nodes, vectors * vectors[0]
    nodes, vectors = np.linalg.eig(reduced)
    while np.linalg.cond(vectors) > 1e6:  # nearly defective, so the weights would cancel
        reduced = reduced[:-1, :-1]
        nodes, vectors = np.linalg.eig(reduced)
    return nodes, vectors * np.linalg.inv(vectors)[:, 0]
