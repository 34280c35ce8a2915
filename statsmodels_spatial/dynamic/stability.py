"""The roots of y_t = rho W y_t + sum_l (tau_l I + eta_l W) y_{t-l} + ...

Along an eigenvector of W with eigenvalue w the process is a scalar autoregression with the
coefficients (tau_l + eta_l w) / (1 - rho w), so only the outermost eigenvalues matter.
"""

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from .._typing import Array
from ..linalg.operator import Operator

_POINTS = 9  # the two ends settle one or two lags; more lags can peak between them


def outer_eigenvalues(operator: Operator) -> Array:
    """Points along the real range of W's spectrum, and the complex eigenvalues on its rim."""
    structure = operator.structure
    if structure.is_dense:
        values = operator.logdet.surrogate(*operator.interval).nodes
    else:
        values = 1 / np.array(operator.interval)
        if structure.scale is None:
            values = np.concatenate([values, _arnoldi(operator, "SR"), _arnoldi(operator, "LI")])
    is_real = np.abs(values.imag) <= 1e-6 * structure.bound
    real = values.real[is_real] if is_real.any() else np.zeros(1)
    others = values[~is_real]
    upper_half = np.unique(others.real + 1j * np.abs(others.imag))
    return np.real_if_close(np.append(np.linspace(real.min(), real.max(), _POINTS), upper_half))


def _arnoldi(operator: Operator, which: str) -> Array:
    start = np.random.default_rng(0).standard_normal(operator.n)
    options = {"ncv": 30, "tol": 1e-4, "maxiter": 30, "return_eigenvectors": False}
    try:
        return eigs(operator.structure.matrix, 6, which=which, v0=start, **options)
    except ArpackNoConvergence as partial:
        return partial.eigenvalues


def largest_roots(rho: Array, lags: Array, eigenvalues: Array) -> Array:
    """The largest modulus of a root, for each rho and its ``lags[..., power of W, lag - 1]``."""
    w = eigenvalues[:, None]
    tau, eta = lags[..., None, 0, :], lags[..., None, 1, :]
    coefficients = (tau + eta * w) / (1 - np.asarray(rho)[..., None, None] * w)
    order = lags.shape[-1]
    if order > 1:
        companion = np.zeros((*coefficients.shape, order), coefficients.dtype)
        companion[..., 0, :], companion[..., 1:, :] = coefficients, np.eye(order - 1, order)
        coefficients = np.linalg.eigvals(companion)
    return np.abs(coefficients).max(axis=(-2, -1))
