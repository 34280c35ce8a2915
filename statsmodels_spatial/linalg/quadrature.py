"""Sums over the eigenvalues of W, as weighted sums over a few nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .._typing import Array

_MOST_CONDITION = 1e5


@dataclass(frozen=True)
class Quadrature:
    """tr f(W) is ``weights @ f(nodes)``: exactly if the nodes are the eigenvalues."""

    nodes: Array
    weights: Array

    def logdet(self, rho: Array) -> Array:
        """ln|I - rho W| for each rho."""
        return (self._logs(1 - np.multiply.outer(rho, self.nodes)) @ self.weights).real

    def integrands(self, rho: float) -> Array:
        """The functions, at the nodes, whose traces are ln|A|, tr G and tr G^2."""
        a = 1 - rho * self.nodes
        g = self.nodes / a
        return np.column_stack([self._logs(a), g, g * g])

    def derivatives(self, rho: float) -> Array:
        """ln|A|, tr G and tr G^2."""
        return (self.weights @ self.integrands(rho)).real

    def is_finite(self, low: float, high: float) -> bool:
        """Whether the rule has no singularity for rho strictly between these."""
        return bool(np.outer(self.nodes.real, [low, high]).max() <= 1 + 1e-9)

    def _logs(self, values: Array) -> Array:
        return np.log(values if self.weights.dtype.kind == "c" else np.abs(values))


@dataclass(frozen=True)
class ProbeRule(Quadrature):
    """A rule from random probes z, which can be corrected by traces that are known.

    ``root @ f(nodes)`` stands for f(W) z: such vectors have the same inner products.
    """

    root: Array

    def calibrated(self, power_traces: Array, anchor: Sequence[float] = ()) -> Quadrature:
        """The nearest rule that gives ``power_traces``, and any ``anchor`` of rho and ln|A|."""
        controls, of_powers = self._controls(len(power_traces) - 1, anchor[:1])
        missed = np.append(of_powers @ power_traces, anchor[1:]) - (self.weights @ controls).real
        change = np.linalg.lstsq((self.root @ controls).real.T, missed, rcond=1e-11)[0]
        return Quadrature(self.nodes, self.weights + change @ self.root)

    def errors(
        self, rho: float, degree: int, anchored: bool, other: Quadrature
    ) -> tuple[Array, Array]:
        """What calibration leaves of each integrand: its norm, and its trace by the ``other`` rule.

        The norm is that of Frobenius. By this rule the trace is zero.
        """
        anchor = [rho] if anchored else []
        controls = (self.root @ self._controls(degree, anchor)[0]).real
        targets = (self.root @ self.integrands(rho)).real
        fit = np.linalg.lstsq(controls, targets, rcond=1e-11)[0]
        left = other.integrands(rho) - self._controls(degree, anchor, other.nodes)[0] @ fit
        return np.linalg.norm(targets - controls @ fit, axis=0), np.abs((other.weights @ left).real)

    def _controls(
        self, degree: int, rhos: Sequence[float], at: Array | None = None
    ) -> tuple[Array, Array]:
        """Chebyshev's polynomials and each ln(1 - rho x), and the former's power series."""
        at = self.nodes if at is None else at
        centre = (self.nodes.real.max() + self.nodes.real.min()) / 2
        radius = np.abs(self.nodes - centre).max() or 1.0
        series = np.eye(degree + 1)
        for k in range(degree):
            times_x = (np.append(0, series[k, :-1]) - centre * series[k]) / radius
            series[k + 1] = 2 * times_x - series[k - 1] if k else times_x
        polynomials = np.polynomial.chebyshev.chebvander((at - centre) / radius, degree)
        return np.column_stack([polynomials, *(np.log(1 - rho * at) for rho in rhos)]), series


def krylov_rule(forms: Sequence[Array], n: int) -> ProbeRule | None:
    """The mean of the rules of tridiagonal or Hessenberg forms (Golub and Meurant).

    There is none if a form lacks a sound set of eigenvectors.
    """
    nodes, roots = [], []
    for form in forms:
        if np.array_equal(form, form.T):
            values, vectors = np.linalg.eigh(form)
            first = vectors[0]
        else:
            values, vectors = np.linalg.eig(form)
            if not np.linalg.cond(vectors) < _MOST_CONDITION:
                return None
            first = np.linalg.inv(vectors)[:, 0]
        nodes.append(values)
        roots.append(vectors * first * np.sqrt(n / len(forms)))
    weights = np.concatenate([root[0] for root in roots]) * np.sqrt(n / len(forms))
    return ProbeRule(np.concatenate(nodes), weights, block_diag(*roots))


def chebyshev_rule(power_traces: Array, low: float, high: float) -> Quadrature:
    """The rule on Chebyshev nodes in (low, high) that gives ``power_traces``."""
    count = len(power_traces)
    nodes = (low + high + (high - low) * np.polynomial.chebyshev.chebpts1(count)) / 2
    weights = np.full(count, power_traces[0] / count)
    return ProbeRule(nodes, weights, np.diag(np.sqrt(weights))).calibrated(power_traces)
