"""The quadratic forms of the scores when the innovations have known, unequal variances."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._checks import warn
from .._typing import Array
from ..data.observation_weights import weighted
from ..linalg.operator import Operator
from ..linalg.probes import estimate_traces, probe_blocks
from .score_forms import ScoreForms

_EXACT_UNITS, _MOST_PROBES = 2000, 2000
_TOLERANCE = 1e-3


class WeightedForms(ScoreForms):
    """S K S^-1, where the diagonal S has the roots of the observation weights."""

    def __init__(self, operators: Sequence[Operator], theta: Array, root: Array) -> None:
        super().__init__(operators, theta)
        self._root = root

    def apply(self, which: int, values: Array, transpose: bool = False) -> Array:
        root = 1 / self._root if transpose else self._root
        return weighted(root, super().apply(which, weighted(1 / root, values), transpose))

    def _probed(self, which: int, probes: Array) -> Array:
        return self.symmetrized(which, probes)  # the operators' shortcut knows no weights

    def trace_products(self) -> Array:
        """Half of tr (K_a + K_a')(K_b + K_b'), of which the first-order part needs no probes."""
        scale, unscale = sparse.diags_array(self._root), sparse.diags_array(1 / self._root)
        first = [scale @ operator.matrix @ unscale for operator in self._operators]
        first = [matrix + matrix.T for matrix in first]
        known = np.array([[a.multiply(b).sum() / 2 for a in first] for b in first])

        def forms(z: Array) -> Array:
            z = z[self._row_of]
            whole = np.array([self.symmetrized(a, z) for a in range(len(first))])
            part = np.array([matrix @ z for matrix in first])
            products = [np.einsum("aij,bij->abj", images, images) for images in (whole, part)]
            return (products[0] - products[1]).reshape(known.size, -1) / 2

        def tolerance(rest: Array) -> Array:
            sizes = np.sqrt(np.abs(np.diag(known + rest.reshape(known.shape))))
            return _TOLERANCE * np.outer(sizes, sizes).ravel()

        if self._n <= _EXACT_UNITS:
            rest = np.sum([forms(z).sum(axis=1) for z in probe_blocks(self._n, self._n)], axis=0)
        else:
            rest, accurate = estimate_traces(forms, self._n, tolerance, _MOST_PROBES)
            if not accurate:
                warn(
                    "The observation weights are so unequal that the standard errors of the "
                    "spatial parameters may be off by over 0.1%."
                )
        return known + rest.reshape(known.shape)


def score_forms(operators: Sequence[Operator], theta: Array, root: Array | None) -> ScoreForms:
    """Those for the roots of the observation weights, if there are any."""
    return ScoreForms(operators, theta) if root is None else WeightedForms(operators, theta, root)
