"""The covariance of the entities' filtered mean errors, C = I + kappa M.

kappa is T times the variance ratio, and tau is ln(1 + kappa). M is I if the effects are inside the
spatial process or there is none, and B B' if they are outside it.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._checks import check_dense_size
from .._typing import Array
from ..linalg.factor import SymmetricPencil
from ..linalg.operator import Operator

_STEP = 3e-4
_MOST_CANCELLING = 2  # the variances of the terms of d'v over that of their sum
_MOST_NOISE = 0.4  # in the variance of an estimate, relative to it
_DRAWS = 200


class InsideEffects:
    """M = I."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def solve(self, lam: float, tau: float, values: Array) -> Array:
        """C^-1 times columns."""
        return values * np.exp(-tau)

    def logdet(self, lam: float, tau: float) -> float:
        return self._operator.n * tau

    def logdet_derivatives(self, lam: float, tau: float) -> tuple[Array, Array]:
        """The gradient and Hessian of ln|C| in lambda and tau."""
        return np.array([0.0, self._operator.n]), np.zeros((2, 2))

    def shapes(self, lam: float, z: Array) -> Array:
        """M z and its first two derivatives in lambda (rows)."""
        return np.array([z, 0 * z, 0 * z])

    def predict(self, lam: float, tau: float, means: Array) -> Array:
        """The best linear predictor of the effects from the entities' mean residuals."""
        return -np.expm1(-tau) * means

    def units(self, lam: float, tau: float, resid: Array, slopes: Array) -> tuple[Array, ...]:
        """The form (B slopes)'C^-1 B resid as d'v, with v as near independent as can be had.

        Returns v, d and the variances of v over that of the innovations.
        """
        w = self._operator.matrix
        design = self.solve(lam, tau, slopes - lam * (w @ slopes))
        return resid - lam * (w @ resid), design, np.full(len(resid), np.exp(tau))


class OutsideEffects(InsideEffects):
    """M = B B', which links the neighbours of neighbours and has a sparse factorisation."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        w: Any = operator.matrix
        entries = np.sum(np.bincount(w.indices) ** 2.0)
        if entries > max(1e8, 1000 * operator.n):
            request = "With these weights, error_structure='baltagi'"
            check_dense_size(operator.n, request, "Use error_structure='kkp'.")
        self._is_dense = operator.structure.is_dense
        w = w.toarray() if self._is_dense else w
        self._identity = np.eye(operator.n) if self._is_dense else sparse.eye_array(operator.n)
        self._sum, self._square = w + w.T, w @ w.T
        self._pencil = lru_cache(maxsize=2)(self._new_pencil)
        self._logdets: dict[tuple[float, float], float] = {}

    def _new_pencil(self, lam: float) -> "_Pencil":
        shape = self._identity - lam * self._sum + lam**2 * self._square
        return _Pencil(self._identity, shape, self._is_dense)

    def solve(self, lam: float, tau: float, values: Array) -> Array:
        pencil = self._pencil(lam)
        self._logdets[lam, tau] = pencil.move_to(np.expm1(tau))
        return pencil.solve(values)

    def logdet(self, lam: float, tau: float) -> float:
        if (lam, tau) not in self._logdets:
            self._logdets[lam, tau] = self._pencil(lam).move_to(np.expm1(tau))
        return self._logdets[lam, tau]

    def logdet_derivatives(self, lam: float, tau: float) -> tuple[Array, Array]:
        bound = self._operator.structure.bound
        step = _STEP * np.array([self._operator.reach(lam) + np.exp(-tau / 2) / bound, 1])
        stencil = ((0, 0), (0, 1), (0, -1), (1, 0), (1, 1), (-1, 0), (-1, -1))
        f = {(i, j): self.logdet(lam + i * step[0], tau + j * step[1]) for i, j in stencil}
        pure = np.array([f[1, 0] + f[-1, 0], f[0, 1] + f[0, -1]]) - 2 * f[0, 0]
        mixed = (f[1, 1] + f[-1, -1] - 2 * f[0, 0] - pure.sum()) / 2
        slope = np.array([f[1, 0] - f[-1, 0], f[0, 1] - f[0, -1]]) / (2 * step)
        return slope, np.array([[pure[0], mixed], [mixed, pure[1]]]) / np.outer(step, step)

    def shapes(self, lam: float, z: Array) -> Array:
        once, twice = self._sum @ z, self._square @ z
        return np.array([z - lam * once + lam**2 * twice, 2 * lam * twice - once, 2 * twice])

    def _precision(self, lam: float, tau: float, values: Array) -> Array:
        """B'C^-1 B times columns."""
        w = self._operator.matrix
        solved = self.solve(lam, tau, values - lam * (w @ values))
        return solved - lam * (w.T @ solved)

    def predict(self, lam: float, tau: float, means: Array) -> Array:
        return np.expm1(tau) * self._precision(lam, tau, means[:, None])[:, 0]

    def units(self, lam: float, tau: float, resid: Array, slopes: Array) -> tuple[Array, ...]:
        variances = np.expm1(tau) + self._operator.inverse_diagonals(lam)[1]
        return resid, self._precision(lam, tau, slopes), variances

    def too_dependent(self, lam: float, tau: float, influence: Array, variances: Array) -> bool:
        """Whether the squares of the v of ``units`` are useless as estimates of ``variances``.

        Each column of ``influence`` is the d of an estimate, in units of its standard error.
        Strong dependence gives all v a large common part. It cancels in d'v, but not in the
        squares, whose noise can then outweigh the estimate's whole variance.
        """
        operator, kappa = self._operator, np.expm1(tau)
        whole = np.sum(kappa * influence**2 + operator.solve(lam, influence, True) ** 2, axis=0)
        squares = influence[:, variances @ influence**2 > _MOST_CANCELLING * whole] ** 2
        if not squares.size:
            return False
        draws = np.random.default_rng(0).normal(size=(2, operator.n, _DRAWS))
        effects, innovations = draws[:, operator.row_of]
        v = np.sqrt(kappa) * effects + operator.solve(lam, innovations)
        return bool((squares.T @ v**2).std(axis=1).max() > _MOST_NOISE)


class _Pencil:
    """I + kappa M, factorised at one kappa at a time."""

    def __init__(self, identity: Any, shape: Any, is_dense: bool) -> None:
        self._identity, self._shape = identity, shape
        self._sparse = None if is_dense else SymmetricPencil(identity, shape)
        self._kappa, self._logdet = np.nan, np.nan

    def move_to(self, kappa: float) -> float:
        """Factorise, and return the log-determinant."""
        if kappa != self._kappa and self._sparse is not None:
            self._logdet = self._sparse.logdet(kappa)
        elif kappa != self._kappa:
            self._factor = linalg.cho_factor(self._identity + kappa * self._shape)
            self._logdet = 2 * np.log(np.diag(self._factor[0])).sum()
        self._kappa = kappa
        return self._logdet

    def solve(self, values: Array) -> Array:
        if self._sparse is None:
            return linalg.cho_solve(self._factor, values)
        return self._sparse.solve(values)
