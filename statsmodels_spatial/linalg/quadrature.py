"""Sums over the eigenvalues of W, as weighted sums over a few nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._typing import Array, Sparse
from .lanczos import lanczos
from .probes import random_signs


@dataclass(frozen=True)
class Quadrature:
    """tr f(W) is ``weights @ f(nodes)``: exactly if the nodes are the eigenvalues."""

    nodes: Array
    weights: Array

    def logdet(self, rho: Array) -> Array:
        """ln|I - rho W| for each rho."""
        return np.log(np.abs(1 - np.multiply.outer(rho, self.nodes))) @ self.weights

    def integrands(self, rho: float) -> Array:
        """The functions, at the nodes, whose traces are ln|A|, tr G and tr G^2."""
        a = 1 - rho * self.nodes
        g = self.nodes / a
        return np.column_stack([np.log(np.abs(a)), g.real, (g * g).real])

    def derivatives(self, rho: float) -> Array:
        """ln|A|, tr G and tr G^2."""
        return self.weights @ self.integrands(rho)

    def calibrated(
        self, power_traces: Array, logdets: Sequence[tuple[float, float]] = ()
    ) -> "Quadrature":
        """The nearest rule that gives the known ``power_traces`` and ``(rho, logdet)`` pairs."""
        basis, known = self._controls(power_traces, logdets)
        root = np.sqrt(self.weights)
        change = np.linalg.lstsq(basis.T * root, known - self.weights @ basis, rcond=1e-11)[0]
        return Quadrature(self.nodes, self.weights + root * change)

    def unexplained(
        self, rho: float, power_traces: Array, logdets: Sequence[tuple[float, float]]
    ) -> Array:
        """For each integrand, the Frobenius norm of the part that calibration leaves to chance."""
        root = np.sqrt(self.weights)[:, None]
        basis, targets = (
            root * self._controls(power_traces, logdets)[0],
            root * self.integrands(rho),
        )
        residuals = targets - basis @ np.linalg.lstsq(basis, targets, rcond=1e-11)[0]
        return np.linalg.norm(residuals, axis=0)

    def _controls(
        self, power_traces: Array, logdets: Sequence[tuple[float, float]]
    ) -> tuple[Array, Array]:
        powers = np.arange(len(power_traces))
        size = np.abs(self.nodes).max()
        columns = [(self.nodes[:, None] / size) ** powers]
        columns += [np.log1p(-rho * self.nodes) for rho, _ in logdets]
        known = np.append(power_traces / size**powers, [value for _, value in logdets])
        return np.column_stack(columns), known


def random_recurrence(symmetric: Sparse, probes: int, steps: int) -> Array:
    """Lanczos coefficients, a row a step, from a repeatable block of random signs."""
    start = random_signs(np.random.default_rng(0), symmetric.shape[0], probes)
    return np.array(list(islice(lanczos(symmetric, start), steps)))


def gauss_rule(recurrence: Array, n: int) -> Quadrature:
    """The Gauss quadrature of Lanczos coefficients (Golub and Meurant)."""
    nodes, vectors = eigh_tridiagonal(recurrence[:, 0], recurrence[:-1, 1])
    return Quadrature(nodes, n * vectors[0] ** 2)


def chebyshev_rule(power_traces: Array, low: float, high: float) -> Quadrature:
    """The rule on Chebyshev nodes in (low, high) that gives ``power_traces``."""
    count = len(power_traces)
    nodes = (low + high + (high - low) * np.polynomial.chebyshev.chebpts1(count)) / 2
    return Quadrature(nodes, np.full(count, power_traces[0] / count)).calibrated(power_traces)
