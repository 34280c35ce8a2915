"""The one interface through which models use I - rho W."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from .._typing import Array, Sparse
from ..weights.core import Weights
from .cholesky import selected_inverse
from .factor import identity_minus
from .gram import gram_traces
from .iteration import iterations_needed, iterative_solver
from .logdet import DenseLogDet, Expansion, SparseLogDet
from .solvers import Solver, both_images, direct_solver
from .structure import Structure

_ITERATIVE_UNITS = 5000
_PROBE_ERROR = 1e-4
_REMEMBERED_EXPANSIONS = 16


class _Analysis:
    """Everything about a matrix that does not depend on the order of its units."""

    def __init__(self, matrix: Sparse) -> None:
        self.structure = structure = Structure(matrix)
        self.logdet = DenseLogDet(structure) if structure.is_dense else SparseLogDet(structure)
        self.direct_solver = lru_cache(maxsize=2)(partial(direct_solver, structure))
        self.expansions: dict[float, Expansion] = {}


class Operator:
    """I - rho W for given weights. Vectors are in the order of those weights."""

    def __init__(self, weights: Weights) -> None:
        source, positions = weights._origin or (weights, None)
        if "analysis" not in source._cache:
            source._cache["analysis"] = _Analysis(source._matrix)
        self._analysis: _Analysis = source._cache["analysis"]
        self.structure = self._analysis.structure
        self.logdet = self._analysis.logdet
        self.matrix: Sparse = weights._matrix
        self.n = weights.n
        order = self.structure.order
        # Probes are drawn in this order, so that results do not depend on the order of the rows.
        self.internal_order: Array = order if positions is None else np.argsort(positions)[order]

    @staticmethod
    def of(weights: Weights) -> "Operator":
        """The one operator of these weights."""
        if "operator" not in weights._cache:
            weights._cache["operator"] = Operator(weights)
        return weights._cache["operator"]

    @property
    def row_of(self) -> Array:
        """For each unit, its row in an array that is in ``internal_order``."""
        return np.argsort(self.internal_order)

    @property
    def interval(self) -> tuple[float, float]:
        """(1 / smallest real eigenvalue, 1 / largest). Prefer ``contains``, which is cheaper."""
        return self.logdet.limit(-1), self.logdet.limit(1)

    def limit(self, side: int, beyond: float = 0.0) -> float:
        """An admissible limit on one side; the true end if a cheap one is too near ``beyond``."""
        if not self.structure.is_dense and side * beyond * self.structure.bound < 0.9:
            return side / self.structure.bound
        return self.logdet.limit(side)

    def contains(self, rho: float) -> bool:
        """Whether rho is inside the admissible interval."""
        return self.limit(-1, rho) < rho < self.limit(1, rho)

    def describe(self, name: str, value: float, place: str = "outside") -> str:
        """The start of a message on a spatial parameter that is not well inside the interval."""
        low, high = self.interval
        return f"{name} = {value:.6g} is {place} its admissible interval ({low:.6g}, {high:.6g})"

    def check(self, name: str, value: float, consequence: str = "") -> None:
        """Refuse a value outside the interval; ``consequence`` continues the sentence."""
        if not self.contains(value):
            raise ValueError(self.describe(name, value) + (consequence or "."))

    def reach(self, rho: float) -> float:
        """A distance from rho within which I - rho W stays invertible."""
        return min(rho - self.limit(-1, rho), self.limit(1, rho) - rho)

    def expansion(
        self, rho: float, tolerance: float | None = None, periods: float = 1
    ) -> Expansion:
        """ln|A|, tr G and tr G^2; tr G to the standard error ``tolerance`` (0 is exact).

        ln|A| is accurate enough for a likelihood that has it ``periods`` times.
        """
        if rho not in self._analysis.expansions or tolerance is not None:
            self.check("The spatial parameter", rho)
            if tolerance is None:
                tolerance = 1e-6 * self.n * self.structure.bound
            return self.logdet.expand(float(rho), self.reach(rho), tolerance, periods)
        return self._analysis.expansions[rho]

    def remember(self, expansion: Expansion) -> None:
        """Keep the expansion at an estimate, for its standard errors and impacts."""
        expansions = self._analysis.expansions
        expansions[expansion.rho] = expansion
        if len(expansions) > _REMEMBERED_EXPANSIONS:
            expansions.pop(next(iter(expansions)), None)

    def solve(self, rho: float, values: Array, transpose: bool = False) -> Array:
        """A^-1 ``values`` (or with A'), for a vector or the columns of a matrix."""
        if rho == 0 or values.size == 0:
            return values.astype(float)
        columns = values.reshape(self.n, -1)[self.internal_order].astype(float, copy=False)
        result = np.empty(columns.shape)
        solver = self._solver(rho, 1e-13, columns.shape[1])
        result[self.internal_order] = solver(columns, transpose)
        return result.reshape(values.shape)

    def symmetrized_probes(self, rho: float, probes: Array) -> Array:
        """(G + G') times columns; for many units only to the four digits that probes deserve."""
        precision = self.structure.probe_precision if self.n > _ITERATIVE_UNITS else np.float64
        size = max(probes.max(), -probes.min()) or 1.0  # single precision has a narrow range
        scaled = np.divide(probes, size, out=np.empty(probes.shape, precision))
        solver = self._solver(rho, _PROBE_ERROR, 2 * probes.shape[1])
        image, other = both_images(self.structure, solver, scaled.take(self.internal_order, axis=0))
        image += other
        result = np.empty_like(image)
        result[self.internal_order] = image
        return np.multiply(result, size, dtype=float)

    def trace_products(self, rhos: Sequence[float]) -> tuple[Array, Array]:
        """The matrices of tr G_a G_b and of tr G_a'G_b, where G_a is G at ``rhos[a]``."""
        found = [self.expansion(rho) for rho in rhos]
        plain = np.array([[self._trace_product(a, b) for a in found] for b in found])
        solver: Callable[[float], Solver] = partial(
            self._solver, tolerance=_PROBE_ERROR, columns=16
        )
        contraction = max(self._contraction(rho) for rho in rhos)
        return plain, gram_traces(self.structure, rhos, plain, solver, contraction)

    def inverse_diagonals(self, rho: float) -> tuple[Array, Array]:
        """The diagonals of G and of (A'A)^-1. That of A^-1 is 1 + rho diag G."""
        if self.structure.is_dense:
            inverse = self.solve(rho, np.eye(self.n))
            return self.matrix.multiply(inverse.T).sum(axis=1), (inverse**2).sum(axis=1)
        # G = (A'A)^-1 A'W, and A'W needs no entries beyond those that A'A has.
        a = identity_minus(rho, self.matrix)
        needed, units = (a.T @ self.matrix).tocoo(), np.arange(self.n)
        entries = selected_inverse(
            a.T @ a, np.append(units, needed.row), np.append(units, needed.col)
        )
        return np.bincount(needed.col, entries[self.n :] * needed.data, self.n), entries[: self.n]

    def _trace_product(self, a: Expansion, b: Expansion) -> float:
        if abs(a.rho - b.rho) < 5e-3 * self.reach(a.rho):
            return (a.trace_g2 + b.trace_g2) / 2
        return (a.trace_g - b.trace_g) / (a.rho - b.rho)

    def _contraction(self, rho: float) -> float:
        """A bound on the eigenvalues of rho W."""
        bound = abs(rho) * self.structure.bound
        if bound < 0.9 or self.structure.scale is None:
            return bound
        if rho > 0 and self.structure.matrix.data.min() > 0:
            return rho / self.logdet.limit(1)
        return abs(rho) / min(abs(limit) for limit in self.interval)

    def _solver(self, rho: float, tolerance: float, columns: int) -> Solver:
        if self.n > _ITERATIVE_UNITS and not self.structure.is_dense:
            contraction = self._contraction(rho)
            steps = iterations_needed(contraction, tolerance, self.structure.scale is not None)
            # In products with W: a solve costs about 20, and a factorisation about sqrt(n) for
            # every six neighbours.
            if columns * (steps - 20) < self.matrix.nnz / (6 * np.sqrt(self.n)):
                return iterative_solver(self.structure, rho, contraction, tolerance)
        return self._analysis.direct_solver(float(rho))
