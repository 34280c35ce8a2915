"""Effects of the data's variables on the outcome, through every term that uses them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array, Sparse
from ..postestimation.request import Effect, ImpactsRequest
from ..postestimation.scenario import Scenario
from .effects import AverageEffects, Curve
from .latent import Latent, Precision

if TYPE_CHECKING:
    from .model import LatentModel


class VariableEffects(AverageEffects):
    """The effects in one scenario."""

    def __init__(
        self, model: LatentModel, precision: Precision, request: ImpactsRequest, scenario: Scenario
    ) -> None:
        super().__init__(model, precision)
        self._exog, self.names = scenario.exog[precision.order], []
        self._columns: list[int] = []  # with the next two lists: a column that a move changes
        self._jacobians: list[Sparse] = []
        self._everywhere: list[Array] = []
        self._moves: list[list[slice]] = []  # by effect, the places of its moves in those lists
        for variable in request.record.variables:
            for effect in request.effects(scenario, variable):
                self.names.append(effect.name)
                self._moves.append(list(self._add(effect)))

    def _add(self, effect: Effect) -> Iterator[slice]:
        rows, order = np.arange(self.precision.n), self.precision.order
        for move in effect.moves:
            first, jacobians = len(self._columns), move.jacobians(rows)
            changes = move.everywhere(rows, jacobians)
            for j in sorted({*jacobians, *changes}):
                self._columns.append(j)
                matrix = jacobians.get(j, 0 * self.precision.w)
                self._jacobians.append(matrix[order][:, order])
                self._everywhere.append(changes.get(j, np.zeros(len(rows)))[order])
            yield slice(first, len(self._columns))

    def _multipliers(self, latent: Latent) -> Array:
        """A^-1 X, A^-1 times each column's change everywhere, and the diagonals of A^-1 J."""
        means = latent.mean(np.column_stack([self._exog, *self._everywhere]))
        return np.column_stack([means, *latent.own_effects(self._jacobians)])

    def _on_curve(self, basis: Array, beta: Array, curve: Curve) -> Array:
        columns, total, direct = np.hsplit(basis, [len(beta), len(beta) + len(self._columns)])
        index, coefficients = columns @ beta, beta[self._columns]
        effects = np.empty((2, len(basis), len(self.names)))
        for row, moves in enumerate(self._moves):
            shifts = [
                np.array([part[:, at] @ coefficients[at] for part in (direct, total)])
                for at in moves
            ]
            if len(shifts) == 1:
                effects[..., row] = curve.slope(index) * shifts[0]
            else:
                effects[..., row] = curve.level(index + shifts[0]) - curve.level(index + shifts[1])
        return effects
