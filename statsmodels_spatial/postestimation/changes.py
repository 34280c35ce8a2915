"""The impacts of a linear model as functions of its parameters.

A row of the table changes column j of the design matrix by J_j d, where d marks the regions that
move. Its direct impact is the sum of b_j tr(A^-1 J_j) / n, and its total impact that of
b_j 1'A^-1 J_j 1 / n. So given rho both are linear in the coefficients b.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Array, Sparse
from ..data.fixed_effects import FixedEffects
from ..linalg.inverse_traces import inverse_traces
from ..linalg.operator import Operator
from .absorbed import is_absorbed
from .multipliers import interpolated, multipliers, multipliers_for_draws
from .request import Effect, ImpactsRequest
from .scenario import period_rows

_NEGLIGIBLE = 1e-7  # as a share of J: the rounding of its numerical derivatives


class Slot(NamedTuple):
    """What a coefficient multiplies: a column of the design matrix, in these periods."""

    column: int
    periods: slice = slice(None)


class Remainder(NamedTuple):
    """What is left of a J, and of the change when all regions move, beside the powers of W."""

    row: int
    slot: int
    matrix: Sparse
    everywhere: Array


@dataclass(frozen=True)
class Changes:
    """The J of row r and coefficient j: the sum of ``selector[r, p, j]`` W^p, and any remainder."""

    operator: Operator
    index: pd.Index
    selector: Array
    remainders: Sequence[Remainder]
    notes: Sequence[str]

    @property
    def n_coefficients(self) -> int:
        return self.selector.shape[2]

    def loadings(self, rho: float) -> Array:
        """By kind (direct, total), row and coefficient: the impact per unit of the coefficient."""
        return self._assembled(self._multipliers(rho)[0], self._remaining(rho))

    def slopes(self, rho: float) -> Array:
        """The derivative of ``loadings``."""
        step = 1e-4 * self.operator.reach(rho) if self.remainders else 1.0
        rise = self._remaining(rho + step) - self._remaining(rho - step)
        return self._assembled(self._multipliers(rho)[1], rise / (2 * step))

    def at_draws(self, coefficients: Array, rhos: Array | None) -> Array:
        """The impacts by draw, kind and row; ``rhos`` is None without a spatial lag."""
        if rhos is None:
            return np.einsum("krj,dj->dkr", self.loadings(0.0), coefficients)
        drawn = multipliers_for_draws(self.operator, rhos, self.selector.shape[1] - 1)
        impacts = np.einsum("dkp,rpd->dkr", drawn, self.selector @ coefficients.T)
        if self.remainders:
            remaining = interpolated(self.operator, rhos, self._remaining)
            for at, (row, slot, _, _) in enumerate(self.remainders):
                impacts[:, :, row] += remaining[:, :, at] * coefficients[:, [slot]]
        return impacts

    def _multipliers(self, rho: float) -> tuple[Array, Array]:
        return multipliers(self.operator, rho, self.selector.shape[1] - 1)

    def _remaining(self, rho: float) -> Array:
        if not self.remainders:
            return np.empty((2, 0))
        operator = self.operator
        reached = operator.solve(rho, np.ones(operator.n), transpose=True)
        direct = inverse_traces(operator, rho, [part.matrix for part in self.remainders])
        total = [reached @ part.everywhere for part in self.remainders]
        return np.array([direct, total]) / operator.n

    def _assembled(self, by_power: Array, remaining: Array) -> Array:
        values = np.einsum("kp,rpj->krj", by_power, self.selector)
        for at, (row, slot, _, _) in enumerate(self.remainders):
            values[:, row, slot] += remaining[:, at]
        return values


def requested_changes(
    request: ImpactsRequest,
    operator: Operator,
    slots: Sequence[Slot] | None = None,
    fixed: FixedEffects | None = None,
) -> Changes:
    """By default there is a coefficient for each column, in all periods."""
    record = request.record
    if slots is None:
        slots = [Slot(j) for j in range(record.selector.shape[2])]
    by_column = record.selector[..., [slot.column for slot in slots]]
    if not request.by_variable:
        request.warn_of_shared()
        index = pd.Index(record.regressors, dtype=object)
        return Changes(operator, index, by_column, [], request.column_notes())
    table = _Rows(request, operator, slots)
    names: list[list[str]] = []
    for point in request.points:
        names.append([])
        scenario = None if all(map(record.is_plain, record.variables)) else request.scenario(point)
        for variable in record.variables:
            if scenario is None or record.is_plain(variable):
                names[-1].append(variable)
                table.selectors.append(by_column[record.regressors.index(variable)])
                continue
            if is_absorbed(request, variable, fixed):
                request.warn(
                    f"{variable} is left out, because the fixed effects absorb part of its effect."
                )
                continue
            for effect in request.effects(scenario, variable):
                names[-1].append(effect.name)
                table.add(effect)
    index, order = request.table(names)
    selector = np.zeros((len(order), record.max_power + 1, len(slots)))
    selector[:] = [table.selectors[row] for row in order] or 0
    position = np.argsort(order)
    remainders = [part._replace(row=int(position[part.row])) for part in table.remainders]
    return Changes(operator, index, selector, remainders, request.notes)


class _Rows:
    """Splits each J, averaged over the periods, into powers of W and a remainder."""

    def __init__(self, request: ImpactsRequest, operator: Operator, slots: Sequence[Slot]) -> None:
        self._rows, self._slots = period_rows(request.columns.layout), slots
        self._powers = [sparse.eye_array(operator.n, format="csr")]
        for p in range(request.record.max_power):
            self._powers.append(self._powers[-1] @ operator.matrix if p else operator.matrix)
        self._gram = np.array([[a.multiply(b).sum() for a in self._powers] for b in self._powers])
        self.selectors: list[Array] = []
        self.remainders: list[Remainder] = []

    def add(self, effect: Effect) -> None:
        selector = np.zeros((len(self._powers), len(self._slots)))
        for slot, (matrix, everywhere) in self._averages(effect).items():
            size = np.sqrt(matrix.multiply(matrix).sum())
            products = [matrix.multiply(power).sum() for power in self._powers]
            shares = np.linalg.lstsq(self._gram, products, rcond=1e-10)[0]
            for p, (share, power) in enumerate(zip(shares, self._powers, strict=True)):
                if abs(share) * np.sqrt(self._gram[p, p]) > _NEGLIGIBLE * size:
                    selector[p, slot] = share
                    matrix = matrix - share * power
                    everywhere = everywhere - share * power.sum(axis=1)
            left = np.sqrt(matrix.multiply(matrix).sum() + everywhere @ everywhere)
            if left > _NEGLIGIBLE * size:
                compact = matrix.copy()  # a sum keeps room for the entries of both its parts
                self.remainders.append(Remainder(len(self.selectors), slot, compact, everywhere))
        self.selectors.append(selector)

    def _averages(self, effect: Effect) -> dict[int, tuple[Sparse, Array]]:
        n, periods = self._rows.shape[1], range(len(self._rows))
        counts = np.sum(self._rows >= 0, axis=1)
        found: dict[int, tuple[Sparse, Array]] = {}
        for move, sign in zip(effect.moves, (1, -1), strict=False):
            for period, rows in enumerate(self._rows):
                jacobians = move.jacobians(rows)
                changes = move.everywhere(rows, jacobians)
                for slot, (j, part) in enumerate(self._slots):
                    if period in periods[part] and (j in jacobians or j in changes):
                        share = sign * n / counts[part].sum()
                        matrix, change = found.get(slot, (sparse.csr_array((n, n)), np.zeros(n)))
                        matrix = matrix + share * jacobians.get(j, 0)
                        found[slot] = matrix, change + share * changes.get(j, 0)
        return found
