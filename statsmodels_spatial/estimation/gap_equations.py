"""The equations e = B (A y - X b) of a sample with gaps, once its nuisance is projected out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array
from ..linalg.operator import Operator
from ..linalg.probes import probe_blocks
from ..linalg.qr import triangular_factor
from ..linalg.sparse_projection import SparseProjection
from .nuisance import Nuisance
from .score_forms import ScoreForms

FEW_PROBES = 8


@dataclass(frozen=True)
class Cells:
    """The variables in every cell. Where a value is unknown any number may stand in for it."""

    endog: Array
    exog: Array
    nuisance: Nuisance
    lag: Operator | None
    error: Operator | None

    @property
    def operators(self) -> list[Operator]:
        return [operator for operator in (self.lag, self.error) if operator]

    def in_row_order(self, probes: Array) -> Array:
        """Random columns, dealt out so that results do not depend on the order of the rows."""
        return probes[self._row_of]

    @cached_property
    def _row_of(self) -> Array:
        return self.operators[0].row_of


class Equations:
    """Those at the spatial parameters ``theta``. P projects on B N, and Q is I - P."""

    def __init__(self, cells: Cells, theta: Array) -> None:
        self.cells, self.theta = cells, theta
        self.rho = float(theta[0]) if cells.lag else 0.0
        self.lam = float(theta[-1]) if cells.error else 0.0
        self._columns = cells.nuisance.columns(self.rho)

    @cached_property
    def projection(self) -> SparseProjection:
        if not (self.lam or self.cells.nuisance.depends_on_rho or self.cells.nuisance.is_marginal):
            return self.cells.nuisance.anywhere
        return SparseProjection(self.filter(self._columns))

    @cached_property
    def forms(self) -> ScoreForms:
        return ScoreForms(self.cells.operators, self.theta)

    def filter(self, values: Array) -> Array:
        """B ``values``."""
        error = self.cells.error
        return values - self.lam * (error.matrix @ values) if error and self.lam else values

    def lag(self, values: Array) -> Array:
        """W ``values``; zero in a model without a lag."""
        return self.cells.lag.matrix @ values if self.cells.lag else 0 * values

    @cached_property
    def _target(self) -> Array:
        return self.cells.endog - self.rho * self.lag(self.cells.endog)

    @cached_property
    def regressors(self) -> Array:
        """Q B X."""
        return self.projection.residuals(self.filter(self.cells.exog))

    @cached_property
    def _triangle(self) -> Array:
        response = self.projection.residuals(self.filter(self._target))
        return triangular_factor(self.regressors, response[:, None])

    @property
    def least_ssr(self) -> float:
        return max(float(self._triangle[-1, -1] ** 2), np.finfo(float).tiny)

    @property
    def best_coefficients(self) -> Array:
        r = self._triangle[:-1]
        return solve_triangular(r[:, :-1], r[:, -1]) if len(r) else np.empty(0)

    def solved(self, beta: Array) -> "Solution":
        errors = self._target - self.cells.exog @ beta
        coefficients = self.projection.coefficients(self.filter(errors))
        return Solution(self, coefficients, errors - self._columns @ coefficients)

    def symmetrized(self, which: int, probes: Array) -> Array:
        """(K + K') times columns, for many cells only as accurately as random ones deserve."""
        operators = self.cells.operators
        if which == 0 and operators[0] is not operators[-1]:
            return self.forms.symmetrized(which, probes)
        return operators[which].symmetrized_probes(float(self.theta[which]), probes)

    def removed_traces(self, probes: int) -> Array:
        """tr P K for each spatial parameter; exact with as many probes as P has dimensions.

        Up to ``FEW_PROBES`` they are smooth enough to be differenced.
        """
        projection, total = self.projection, np.zeros(len(self.theta))
        n, rank = projection.columns.shape
        width = max(1, 2_000_000 // n)
        for block in probe_blocks(*((rank, rank) if probes >= rank else (n, probes))):
            for z in np.array_split(block, -(-block.shape[1] // width), axis=1):
                if probes >= rank:
                    left, right = projection.columns @ projection.solve(z), projection.columns @ z
                else:
                    left = right = projection.fitted(self.cells.in_row_order(z))
                for a in range(len(total)):
                    if FEW_PROBES < probes < rank:
                        total[a] += np.vdot(left, self.symmetrized(a, right)) / 2
                    else:
                        total[a] += np.vdot(left, self.forms.apply(a, right))
        return total


@dataclass(frozen=True)
class Solution:
    """The nuisance ``coefficients`` that go with b, and the ``errors`` u that they leave."""

    equations: Equations
    coefficients: Array
    errors: Array

    @cached_property
    def resid(self) -> Array:
        return self.equations.filter(self.errors)

    @cached_property
    def _columns(self) -> Array:
        """X and, if there is a lag, W times the completed response."""
        equations = self.equations
        cells, nuisance = equations.cells, equations.cells.nuisance
        if not cells.lag:
            return cells.exog
        endog = cells.endog - nuisance.plain @ (self.coefficients * nuisance.moves)
        return np.column_stack([cells.exog, equations.lag(endog)])

    def derivatives(self) -> tuple[Array, Array]:
        """Minus the gradient, and the Hessian, of e'e / 2 with the nuisance at its best."""
        equations, e = self.equations, self.resid
        cells, projection, k = equations.cells, equations.projection, equations.cells.exog.shape[1]
        slopes, back = equations.filter(self._columns), 0 * e
        if cells.error:
            slopes = np.column_stack([slopes, cells.error.matrix @ self.errors])
            back = cells.error.matrix.T @ e
        # The terms with second derivatives of e, among the parameters and with the nuisance.
        size = slopes.shape[1]
        own, mixed = np.zeros((size, size)), np.zeros((projection.rank, size))
        if cells.lag:
            mixed[:, k] = cells.nuisance.lagged.T @ (e - equations.lam * back)
        if cells.error:
            own[-1, :-1] = back @ self._columns
            mixed[:, -1] = cells.nuisance.columns(equations.rho).T @ back
        own -= mixed.T @ (projection.coefficients(slopes) + projection.solve(mixed) / 2)
        slopes = projection.residuals(slopes)
        return slopes.T @ e, slopes.T @ slopes + own + own.T

    def mean_slopes(self) -> Array:
        """What the regressors and the nuisance explain of the slopes of e; nothing of lambda's."""
        equations = self.equations
        if not equations.cells.lag:
            return equations.regressors
        explained = equations.filter(self._columns[:, -1]) - equations.forms.apply(0, self.resid)
        return np.column_stack([equations.regressors, equations.projection.residuals(explained)])
