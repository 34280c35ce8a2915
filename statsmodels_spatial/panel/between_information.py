"""What the spread of the entities' means tells of the spatial parameters, in expectation."""

import numpy as np

from .._typing import Array
from ..estimation.score_forms import ScoreForms
from ..linalg.probes import probe_blocks
from .between import InsideEffects, OutsideEffects
from .likelihood import concentrate
from .sample import Sample

_ENTRIES = 2_000_000  # entities times probes; exact up to 1,400 entities


def spread_information(sample: Sample, between: InsideEffects, theta: Array, tau: float) -> Array:
    """The information on ``theta``, with the variance of the effects partialled out."""
    forms, n = ScoreForms(sample.operators, theta), sample.n_entities
    if not isinstance(between, OutsideEffects):
        return forms.trace_products() - 2 * np.outer(forms.traces(), forms.traces()) / n
    w, lam = sample.error.matrix, sample.lam(theta)

    def shape(z: Array) -> Array:
        z = z - lam * (w.T @ z)
        return z - lam * (w @ z)

    def slopes(z: Array) -> list[Array]:
        """The derivatives of the covariance C in rho, lambda and kappa, times z."""
        shaped, backward = shape(z), forms.apply(0, z, transpose=True)
        by_rho = forms.apply(0, z + np.expm1(tau) * shaped) + backward
        return [by_rho + np.expm1(tau) * shape(backward), forms.symmetrized(1, z), shaped]

    information, row_of = np.zeros((3, 3)), sample.operator.row_of
    for block in probe_blocks(n, max(64, _ENTRIES // n)):
        z = block[row_of]
        right = [between.solve(lam, tau, image) for image in slopes(z)]
        information += np.einsum("aij,bij->ab", slopes(between.solve(lam, tau, z)), right) / 2
    return concentrate((information + information.T) / 2, np.array([False, False, True]))
