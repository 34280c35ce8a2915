"""The quadratic forms e'K e in the scores of the spatial parameters.

K is B G B^-1 for rho, which is just G unless the errors have weights of their own, and
M B^-1 for lambda.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._checks import warn
from .._typing import Array
from ..linalg.operator import Operator
from ..linalg.probes import column_products, estimate_traces, probe_blocks
from .cluster_forms import SplitForms, accurate_between
from .clusters import Clusters

_EXACT_UNITS = 2000
_TOLERANCE = 3e-4


class ScoreForms:
    """The matrices K at ``theta``, with an operator for each spatial parameter."""

    def __init__(self, operators: Sequence[Operator], theta: Array) -> None:
        self._operators, self._theta = operators, [float(t) for t in theta]
        self._commute = operators[0] is operators[-1]
        self._n = operators[0].n
        self._row_of = operators[0].row_of

    def apply(self, which: int, values: Array, transpose: bool = False) -> Array:
        """K ``values``, or K' ``values``."""
        operator, parameter = self._operators[which], self._theta[which]
        error, lam = self._operators[-1], self._theta[-1]
        conjugate = which == 0 and not self._commute
        if transpose:
            if conjugate:
                values = values - lam * (error.matrix.T @ values)
            values = operator.solve(parameter, operator.matrix.T @ values, transpose=True)
            return error.solve(lam, values, transpose=True) if conjugate else values
        if conjugate:
            values = error.solve(lam, values)
        values = operator.matrix @ operator.solve(parameter, values)
        return values - lam * (error.matrix @ values) if conjugate else values

    def traces(self) -> Array:
        """tr K_a."""
        pairs = zip(self._operators, self._theta, strict=True)
        return np.array([operator.expansion(t).trace_g for operator, t in pairs])

    def trace_products(self) -> Array:
        """tr K_a K_b + tr K_a'K_b."""
        if self._commute:
            return np.add(*self._operators[0].trace_products(self._theta))
        lag, error = self._operators
        twice_square = 2 * lag.expansion(self._theta[0]).trace_g2
        own = float(np.add(*error.trace_products(self._theta[1:]))[0, 0])
        # Removing the first-order parts, whose product is known, removes most of the probes' noise.
        w, m = lag.matrix + lag.matrix.T, error.matrix + error.matrix.T
        first_order = w.multiply(m).sum() / 2

        def forms(z: Array) -> Array:
            z = z[self._row_of]
            forward, backward = self.apply(0, z), self.apply(0, z, transpose=True)
            cross = column_products(forward + backward, self.symmetrized(1, z))
            skew = forward - backward
            return (
                np.array([column_products(skew, skew), cross - column_products(w @ z, m @ z)]) / 2
            )

        def tolerance(estimates: Array) -> Array:
            size = twice_square + estimates[0]
            return _TOLERANCE * np.array([size, np.sqrt(size * own)])

        accurate = False
        if self._n > _EXACT_UNITS:
            small = self._n <= 10 * _EXACT_UNITS
            limit = self._n // 2 if small else 2000
            (asymmetry, cross), accurate = estimate_traces(forms, self._n, tolerance, limit, small)
            if not accurate and not small:
                warn("With these two weights matrices the standard errors may be off by over 0.1%.")
                accurate = True
        if not accurate:
            asymmetry, cross = np.sum(
                [forms(z).sum(axis=1) for z in probe_blocks(self._n, self._n)], axis=0
            )
        cross += first_order
        return np.array([[twice_square + asymmetry, cross], [cross, own]])

    def symmetrized(self, which: int, values: Array) -> Array:
        """(K + K') ``values``."""
        return self.apply(which, values) + self.apply(which, values, transpose=True)

    def single_rows(self) -> Clusters:
        """Each row as a cluster, numbered so that random probes do not depend on their order."""
        return Clusters(self._row_of)

    def split(self, resid: Array, clusters: Clusters) -> SplitForms:
        """Each e'K e, split by cluster."""
        e, forms, image = resid[:, None], range(len(self._theta)), self.symmetrized_for(clusters)
        return accurate_between(clusters, lambda z: [e * image(a, e * z) for a in forms])

    def symmetrized_for(self, clusters: Clusters) -> Callable[[int, Array], Array]:
        """The quick ``symmetrized``, unless its small errors would add up in one huge cluster."""
        sizes = np.bincount(clusters.codes.ravel())
        return self.symmetrized if sizes.max() > sizes.sum() / 5 else self._probed

    def _probed(self, which: int, probes: Array) -> Array:
        """``symmetrized``, to no more digits than probes need."""
        if which == 0 and not self._commute:
            return self.symmetrized(which, probes)
        return self._operators[which].symmetrized_probes(self._theta[which], probes)
