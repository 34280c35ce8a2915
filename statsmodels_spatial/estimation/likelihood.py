"""The Gaussian likelihood of e = B (A y - X b), with A = I - rho W and B = I - lambda M.

Every linear maximum likelihood model is a restriction or a transformation of it. The spatial
parameters ``theta`` are rho, if there is a lag, and then lambda, if there are spatial errors.
"""

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import warn
from .._typing import Array
from ..linalg.qr import r_factor, triangular_factor


def gaussian_loglike(ssr: Array | float, nobs: float) -> Array:
    """The log-likelihood of independent normal errors, at the best variance."""
    return -nobs / 2 * (np.log(2 * np.pi * np.asarray(ssr) / nobs) + 1)


class Likelihood:
    """The likelihood without its log-determinants; after one QR its cost does not depend on n.

    Parameters
    ----------
    block : ndarray
        The columns X, then Wy if ``has_lag``, then y.
    error_lag : ndarray or None
        M times ``block``, if there are spatial errors.
    nobs : float
        The number of independent observations, which a transformation may have reduced.
    """

    def __init__(self, block: Array, error_lag: Array | None, has_lag: bool, nobs: float) -> None:
        self.has_lag, self.has_error, self.nobs = has_lag, error_lag is not None, nobs
        width = block.shape[1]
        self.k = width - 1 - has_lag
        r = triangular_factor(block) if error_lag is None else triangular_factor(block, error_lag)
        self._plain = r[:, :width]
        self._lagged = r[:, width:] if self.has_error else np.zeros_like(r)

    def factors(self, lambdas: Array) -> Array:
        """For each lambda, R of B [X, Wy, y]."""
        if not self.has_error:
            return self._plain[None]
        return r_factor(self._plain - lambdas[:, None, None] * self._lagged)

    def distinct_lambdas(self, points: Array) -> tuple[Array, Array]:
        """Those among the rows of spatial parameters, and the position of each row's."""
        if not self.has_error:
            return np.zeros(1), np.zeros(len(points), dtype=int)
        return np.unique(points[:, -1], return_inverse=True)

    def ssr_from(self, factors: Array, which: Array, points: Array) -> Array:
        """``ssr``, given the ``factors`` of the ``distinct_lambdas``."""
        r = factors[:, self.k :, self.k :][which]
        ssr = r[:, -1, -1] ** 2
        if self.has_lag:
            ssr = ssr + (r[:, 0, 1] - points[:, 0] * r[:, 0, 0]) ** 2
        return np.maximum(ssr, np.finfo(float).tiny)

    def ssr(self, points: Array) -> Array:
        """The least sum of squares at each row of spatial parameters."""
        lambdas, which = self.distinct_lambdas(points)
        return self.ssr_from(self.factors(lambdas), which, points)

    def profile(self, points: Array) -> Array:
        """The value at each row of spatial parameters, with b and the variance at their best."""
        return gaussian_loglike(self.ssr(points), self.nobs)

    def params_at(self, theta: Array) -> Array:
        """The best coefficients for ``theta``, followed by ``theta``."""
        r = self.factors(theta[-1:])[0, : self.k]
        target = r[:, -1] - (theta[0] * r[:, -2] if self.has_lag else 0)
        return np.append(solve_triangular(r[:, : self.k], target) if self.k else [], theta)

    def _residual_terms(self, params: Array) -> tuple[Array, Array]:
        """e and minus its derivatives, both rotated by the Q of the QR decomposition."""
        combination = np.append(-params[: self.k + self.has_lag], 1)
        filtered = self._plain - (params[-1] * self._lagged if self.has_error else 0)
        slopes = filtered[:, :-1]
        if self.has_error:
            slopes = np.column_stack([slopes, self._lagged @ combination])
        return filtered @ combination, slopes

    def scale(self, params: Array) -> float:
        """The best variance."""
        return float(np.sum(self._residual_terms(params)[0] ** 2) / self.nobs)

    def value(self, params: Array) -> float:
        return float(gaussian_loglike(self.scale(params) * self.nobs, self.nobs))

    def score(self, params: Array) -> Array:
        resid, slopes = self._residual_terms(params)
        return slopes.T @ resid / self.scale(params)

    def hessian(self, params: Array) -> Array:
        resid, slopes = self._residual_terms(params)
        curvature = slopes.T @ slopes
        if self.has_error:
            cross = resid @ self._lagged[:, :-1]
            curvature[-1, :-1] += cross
            curvature[:-1, -1] += cross
        score = self.score(params)
        return 2 * np.outer(score, score) / self.nobs - curvature / self.scale(params)


def information_root(
    mean_slopes: Array, k: int, scale: float, traces: Array, trace_products: Array, nobs: float
) -> Array:
    """A matrix F such that F'F is the expected information, with the variance partialled out.

    ``mean_slopes`` has the ``k`` columns BX, then B G X b if there is a lag. With K_a the matrix
    of the quadratic form in the score of spatial parameter a, ``traces`` holds tr K_a and
    ``trace_products`` holds tr K_a K_b + tr K_a'K_b, both summed over any periods.
    """
    linear = triangular_factor(mean_slopes) / np.sqrt(scale)
    values, vectors = np.linalg.eigh(trace_products - 2 * np.outer(traces, traces) / nobs)
    root = np.zeros((len(linear) + len(traces), k + len(traces)))
    root[: len(linear), : linear.shape[1]] = linear
    root[len(linear) :, k:] = (vectors * np.sqrt(np.maximum(values, 0))).T
    return root


def covariance_from_root(root: Array) -> Array:
    """(F'F)^-1, accurate whatever the units of the regressors."""
    norms = np.linalg.norm(root, axis=0)
    norms[norms == 0] = 1
    _, singular, right = np.linalg.svd(root / norms, full_matrices=False)
    if singular[-1] < 1e-11:
        warn(
            "The information matrix is singular: the data cannot tell some parameters apart, and "
            "their standard errors are meaningless. Add a regressor or use a simpler model."
        )
    factor = right / np.maximum(singular, 1e-11)[:, None] / norms
    return factor.T @ factor


def positive_root(matrix: Array) -> Array:
    """F with F'F the symmetric ``matrix``, less any negative part; accurate in any units."""
    units = np.sqrt(np.abs(np.diag(matrix)))
    units[units == 0] = 1
    values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * units
