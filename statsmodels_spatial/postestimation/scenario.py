"""How the design matrix moves with one variable of the data.

Apart from its spatial lags a formula works row by row. So with the lags held fixed, one evaluation
gives a partial derivative in every row, and the chain rule through W does the rest.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import still_there
from .._typing import Array, Sparse
from ..data.column_record import ColumnRecord
from ..data.design_matrix import DesignMatrix
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..data.stacked import stack_of

# The outputs of an evaluation are the argument of each lag, then the columns of the formula.
Partials: TypeAlias = dict[int, Array]  # by output, where they are not zero

_STEP = 1e-5


def period_rows(layout: Layout) -> Array:
    """For each period, the model's rows in the order of the weights; -1 where there is none.

    The cells of a stacked layout count as one period.
    """
    if stacked := stack_of(layout):
        return np.arange(stacked.stack.n)[None]
    rows = np.arange(len(layout.rows))
    return layout.to_grid(rows, -1).astype(int) if isinstance(layout, Panel) else rows[None]


class NoDerivative(Exception):
    """A column is infinitely steep, or jumps, at one of the values."""


@dataclass(frozen=True)
class Move:
    """A change in a variable. ``own`` is what it does to each row when the lags stay fixed."""

    scenario: "Scenario"
    own: Partials
    result: Array | None = None  # for a whole step: the design matrix if every region takes it

    def _in(self, rows: Array, values: Array) -> Array:
        """Zero for an absent entity, and the others' mean where the regressors are unknown."""
        if stacked := stack_of(self.scenario.columns.layout):
            return stacked.padded(values)
        return (values[rows].T * (rows >= 0)).T

    def jacobians(self, rows: Array) -> dict[int, Sparse]:
        """By column: its change in each of one period's ``rows`` when a single region moves."""
        scenario = self.scenario
        stacked = stack_of(scenario.columns.layout)
        w = (stacked.stack if stacked else scenario.columns.layout.weights)._matrix
        own = {at: self._in(rows, d) for at, d in self.own.items()}
        found = {at: sparse.diags_array(d, format="csr") for at, d in own.items()}
        for lag in range(scenario.n_lags):
            if lag in found:
                lagged = w @ found.pop(lag)
                for at, slopes in scenario.through_lag(lag).items():
                    scaled = sparse.diags_array(self._in(rows, slopes)) @ lagged
                    found[at] = found.get(at, 0) + scaled
        columns = {at - scenario.n_lags: matrix for at, matrix in found.items()}
        for j, links in scenario.record.following.items():
            columns.pop(j, None)
            for source, power, slope in links:
                if source in columns:
                    part = slope * columns[source]
                    for _ in range(power):
                        part = w @ part
                    columns[j] = columns.get(j, 0) + part
        return columns

    def everywhere(self, rows: Array, jacobians: Mapping[int, Sparse]) -> dict[int, Array]:
        """By column: its change in ``rows`` when every region moves."""
        if self.result is None:
            return {j: matrix.sum(axis=1) for j, matrix in jacobians.items()}
        change = self._in(rows, self.result - self.scenario.exog)
        return {int(j): change[:, j].copy() for j in np.flatnonzero(change.any(axis=0))}


class Scenario:
    """The data of the fit, with the variables in ``values`` set to those in every region."""

    def __init__(
        self, columns: DesignMatrix, record: ColumnRecord, values: Mapping[str, object]
    ) -> None:
        self.columns, self.record = columns, record
        self._fitted = still_there(columns.values)
        self._fitted_frame = (
            columns.design.frame if columns.design else pd.DataFrame(columns.given())
        )
        self.frame = self._fitted_frame.assign(
            **{k: self._column(k, value) for k, value in values.items()}
        )
        self._is_fitted = not values
        self._through_lags: dict[int, Partials] = {}
        self._slopes: dict[str, Partials] = {}

    def _column(self, name: str, value: object) -> pd.Series:
        fitted = self._fitted_frame[name]
        dtype = None if fitted.dtype.kind in "iuf" else fitted.dtype
        return pd.Series(value, fitted.index, dtype=dtype)

    def _outputs(self, frame: pd.DataFrame, lags: Array | None = None) -> Array:
        """With ``lags`` in the place of the spatial lags, if it is given."""
        arguments: list[Array] = []

        def lag(values: Array) -> Array:
            first = sum(argument.shape[1] for argument in arguments)
            arguments.append(values)
            if lags is None:
                return self.columns.layout.lag(values)
            return lags[:, first : first + values.shape[1]]

        given = replace(self.columns, lagged_names=[]).evaluate(frame, lag)
        return np.hstack([*arguments, given])

    @cached_property
    def _start(self) -> Array:
        return self._outputs(self.frame)

    @cached_property
    def _at_fit(self) -> Array:
        return self._start if self._is_fitted else self._outputs(self._fitted_frame)

    @property
    def n_lags(self) -> int:
        return self._start.shape[1] - len(self.columns.given_names)

    @cached_property
    def _lags(self) -> Array:
        return self.columns.layout.lag(self._start[:, : self.n_lags])

    @cached_property
    def exog(self) -> Array:
        """The design matrix."""
        return self._fitted if self._is_fitted else self._completed(self._start)

    def exog_with(self, name: str, values: pd.Series) -> Array:
        """The design matrix with other values of one variable."""
        return self._completed(self._outputs(self.frame.assign(**{name: values})))

    def _completed(self, outputs: Array) -> Array:
        exog, width = self._fitted.copy(), len(self.columns.given_names)
        exog[:, :width] += outputs[:, -width:] - self._at_fit[:, -width:]
        for j, links in self.record.following.items():
            exog[:, j] = self._fitted[:, j]
            for source, power, slope in links:
                change = slope * (exog[:, source] - self._fitted[:, source])
                for _ in range(power):
                    change = self.columns.layout.lag(change)
                exog[:, j] += change
        return exog

    def step_to(self, name: str, value: object) -> Move:
        """From its present value to ``value``."""
        column = self._column(name, value)
        outputs = self._outputs(self.frame.assign(**{name: column}), self._lags)
        own = _nonzero(outputs - self._start)
        if any(at < self.n_lags for at in own):
            return Move(self, own, self.exog_with(name, column))
        return Move(self, own, self._completed(outputs))

    def slope_in(self, name: str) -> Move:
        """A small change, per unit."""

        def outputs(values: Array) -> Array:
            return self._outputs(self.frame.assign(**{name: values}), self._lags)

        if name not in self._slopes:
            values, fitted = (f[name].to_numpy(float) for f in (self.frame, self._fitted_frame))
            self._slopes[name] = self._derivatives(outputs, values, fitted)
        return Move(self, self._slopes[name])

    def through_lag(self, lag: int) -> Partials:
        """The derivatives in the result of one spatial lag."""

        def outputs(values: Array) -> Array:
            lags = self._lags.copy()
            lags[:, lag] = values
            return self._outputs(self.frame, lags)

        if lag not in self._through_lags:
            fitted = self.columns.layout.lag(self._at_fit[:, lag])
            self._through_lags[lag] = self._derivatives(outputs, self._lags[:, lag], fitted)
        return self._through_lags[lag]

    def _derivatives(
        self, outputs: Callable[[Array], Array], values: Array, fitted: Array
    ) -> Partials:
        """Central differences that stay within the values' range, where a spline ends."""
        # A term may fill in a missing value, as x.fillna(0) does, and then has no slope there.
        known, fitted = np.isfinite(values), fitted[np.isfinite(fitted)]
        low, high = fitted.min(), fitted.max()
        low, high = values[known].min(initial=low), values[known].max(initial=high)
        if low == high:
            low, high = -np.inf, np.inf
        spread = fitted.std() or abs(fitted[0]) or 1.0
        sizes = np.full(len(values), spread)
        if low >= 0:  # a logarithm bends within a distance of the value itself
            near = np.minimum(np.clip(values, 1e-4 * spread, spread), 100 * values)
            sizes = np.where(values > 0, near, spread)

        def slopes(step: float) -> Array:
            up, down = (np.clip(values + side * step * sizes, low, high) for side in (1, -1))
            rises = outputs(np.where(known, up, values))
            rises -= outputs(np.where(known, down, values))
            rises /= np.where(known, up - down, 1)[:, None]
            return rises

        typical = np.ptp(self._at_fit, axis=0) / spread
        wide = _nonzero(slopes(_STEP))
        if all(np.abs(d).max() <= 20 * typical[at] for at, d in wide.items()):
            return wide  # a jump or a root would be hundreds of times as steep
        narrow = slopes(_STEP / 16)
        found = {at: _settled(d, narrow[:, at], typical[at]) for at, d in wide.items()}
        return {at: d for at, d in found.items() if d.any()}


def _nonzero(changes: Array) -> Partials:
    return {int(at): changes[:, at].copy() for at in np.flatnonzero(changes.any(axis=0))}


def _settled(wide: Array, narrow: Array, typical: float) -> Array:
    """The derivative from two differences. That of a staircase, such as x > 3, is zero."""
    differs = np.abs(wide - narrow) > typical + 0.1 * np.abs(wide)
    grows = differs & (np.abs(narrow) > np.abs(wide))
    slopes = np.where(differs, narrow, wide)
    if not grows.any():
        return slopes
    if slopes[~grows].any() or not np.allclose(narrow[grows], 16 * wide[grows], rtol=1e-2, atol=0):
        raise NoDerivative
    return np.zeros(len(wide))
