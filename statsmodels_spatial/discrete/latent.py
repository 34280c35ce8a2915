"""The normal distribution of the latent response, whose precision is Q = A'A."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import check_dense_size
from .._typing import Array, Sparse
from ..linalg.cholesky import Cholesky
from ..linalg.fronts import FrontalPattern
from ..linalg.operator import Operator


class _Diagonal:
    """The factor without dependence, where every search starts."""

    def __init__(self, pattern: FrontalPattern, values: Array) -> None:
        self._pattern, self._values = pattern, values
        self.logdet = float(np.log(values).sum())

    def solve(self, values: Array) -> Array:
        return (values.T / self._values).T

    def selected_inverse(self) -> Array:
        inverse = np.zeros(len(self._pattern.rows))
        inverse[self._pattern.diagonal] = 1 / self._values
        return inverse


class Precision:
    """Q for any rho, on one analysed pattern.

    Regions are in the order of elimination: ``order`` has their positions in the weights. It does
    not depend on the order of the caller's rows, and so neither do simulated results.
    ``max_power`` is the highest p for which the diagonal of A^-1 W^p will be wanted.
    """

    def __init__(self, operator: Operator, max_power: int = 1) -> None:
        self.operator, self.n = operator, operator.n
        w = operator.matrix[operator.internal_order][:, operator.internal_order]
        check_dense_size(
            int(np.diff(w.indptr).max()),
            "A region with so many neighbours",
            "Use weights with fewer links.",
        )
        links = abs(w) + sparse.eye_array(self.n, format="csr")
        reached = links
        for _ in range(max_power - 1):
            reached = reached @ links
        pattern = _cross_product(links, reached).tocoo()
        self.pattern = FrontalPattern(pattern.row, pattern.col, self.n)
        self.order = operator.internal_order[self.pattern.order]
        self.w = w = w[self.pattern.order][:, self.pattern.order]
        self.transposed = w.T
        self._linear, self._quadratic = map(self._on_pattern, (w + w.T, _cross_product(w, w)))

    def _on_pattern(self, matrix: Sparse) -> Array:
        return np.asarray(sparse.csr_array(matrix)[self.pattern.rows, self.pattern.columns]).ravel()

    def factor(
        self, rho: float, added: Array | float = 0.0, apart: Array | None = None
    ) -> Cholesky:
        """The factor of Q + diag(``added``), with the identity's rows for the regions ``apart``."""
        pattern, values = self.pattern, rho * (rho * self._quadratic - self._linear)
        if apart is not None and len(apart):
            kept = np.ones(self.n, dtype=bool)
            kept[apart] = False
            values *= kept[pattern.rows] & kept[pattern.columns]
        values[pattern.diagonal] += 1 + added
        return Cholesky(pattern, values)

    def solver(
        self, rho: float, added: Array | float = 0.0, apart: Array | None = None
    ) -> Cholesky | _Diagonal:
        """``factor``, for callers that need none of its blocks."""
        if rho == 0:
            return _Diagonal(self.pattern, np.ones(self.n) + added)
        return self.factor(rho, added, apart)

    def slope_trace(self, rho: float, values: Array) -> float:
        """tr(S dQ/drho), for the symmetric S that has ``values`` on the pattern."""
        products = values * (2 * rho * self._quadratic - self._linear)
        return float(2 * products.sum() - products[self.pattern.diagonal].sum())

    def symmetric(self, values: Array) -> Sparse:
        """The symmetric matrix that has ``values`` on the pattern."""
        pattern = self.pattern
        lower = sparse.csr_array((values, (pattern.rows, pattern.columns)), self.w.shape)
        return lower + sparse.triu(lower.T, 1)


def _cross_product(a: Sparse, b: Sparse) -> Sparse:
    if a.nnz > 0.1 * a.shape[0] ** 2:
        return sparse.csr_array(a.toarray().T @ b.toarray())
    return sparse.csr_array(a.T @ b)


class Latent:
    """The latent response at one value of rho (or of lambda, if ``is_lag`` is false)."""

    def __init__(self, precision: Precision, rho: float, is_lag: bool) -> None:
        self.precision, self.rho, self.is_lag = precision, float(rho), is_lag
        self.factor = precision.solver(rho)

    @cached_property
    def covariances(self) -> Array:
        """Q^-1 on the pattern."""
        return self.factor.selected_inverse()

    @property
    def variances(self) -> Array:
        return self.covariances[self.precision.pattern.diagonal]

    @property
    def logdet_slope(self) -> float:
        """The derivative of ln|Q| in rho."""
        return self.precision.slope_trace(self.rho, self.covariances)

    def filter(self, values: Array, transpose: bool = False) -> Array:
        """A ``values``, or A' ``values``."""
        w = self.precision.transposed if transpose else self.precision.w
        return values - self.rho * (w @ values)

    def times_precision(self, values: Array) -> Array:
        return self.filter(self.filter(values), transpose=True)

    def times_slope(self, values: Array) -> Array:
        """dQ/drho ``values``."""
        w, transposed = self.precision.w, self.precision.transposed
        return -(transposed @ self.filter(values) + self.filter(w @ values, transpose=True))

    def solve(self, values: Array) -> Array:
        """A^-1 ``values``."""
        if not values.size or self.rho == 0:
            return values.copy()
        result = self.factor.solve(self.filter(values, transpose=True))
        if abs(self.rho) * self.precision.operator.structure.bound < 0.9:
            return result
        # Q has the square of A's condition number; one refinement wins those digits back.
        return result + self.factor.solve(self.filter(values - self.filter(result), transpose=True))

    def mean(self, trend: Array) -> Array:
        """The expected latent response for the trend X b, or for each column of X."""
        return self.solve(trend) if self.is_lag else trend

    def own_multipliers(self, max_power: int) -> Array:
        """The diagonals of ``mean(W^p)``, a column for each p from zero."""
        powers = [sparse.eye_array(self.precision.n, format="csr")]
        for _ in range(max_power):
            powers.append(self.precision.w @ powers[-1])
        return np.column_stack(self.own_effects(powers))

    def own_effects(self, matrices: Sequence[Sparse]) -> list[Array]:
        """The diagonal of ``mean(M)`` for matrices M within ``max_power`` links."""
        if not self.is_lag:
            return [matrix.diagonal() for matrix in matrices]
        # A^-1 M = Q^-1 A'M, and the pattern covers that of A'M.
        covariances = self.precision.symmetric(self.covariances)
        products = (m - self.rho * _cross_product(self.precision.w, m) for m in matrices)
        return [covariances.multiply(product).sum(axis=0) for product in products]
