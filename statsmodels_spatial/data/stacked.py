"""Layouts whose weights link cells: the rows in use, then the rest of the map.

A cell is a region, in a panel in one period. One that is outside the rows has regressors that are
unknown, because they are missing or because the data has no row for it.
"""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from .._checks import counted, some
from .._typing import Array
from ..linalg.sparse_projection import dummies
from ..weights.core import Weights
from ..weights.matching import match_rows
from .layout import CrossSection, Layout
from .source import Source


class Stacked(Layout):
    @property
    @abstractmethod
    def stack(self) -> Weights:
        """The weights among the cells."""

    @property
    @abstractmethod
    def outside_rows(self) -> Array:
        """For each cell outside the rows, its position in the caller's data, or -1."""

    @property
    @abstractmethod
    def is_plain(self) -> bool:
        """Whether a layout of the ordinary kind would say the same."""

    @abstractmethod
    def outside_names(self) -> str:
        """The first few cells outside the rows, for a message."""

    @property
    def cell_periods(self) -> Array:
        return np.zeros(self.stack.n, dtype=int)

    def padded(self, values: Array) -> Array:
        """Rows with the cells outside them, which get the mean of the rows of their period."""
        if len(values) == self.stack.n:
            return values
        own, others = np.split(self.cell_periods, [len(values)])
        members = dummies(own).T
        means = (members @ values).T / members.sum(axis=1)
        return np.concatenate([values, means.T[others]])

    def beside_outside(self, steps: int, ignored: Array | None = None) -> Array:
        """Which rows have a cell outside the rows, bar the ``ignored``, within so many links."""
        reached, links = np.arange(self.stack.n) >= len(self.rows), abs(self.stack._matrix)
        if ignored is not None:
            reached[len(self.rows) :] = ~ignored
        for _ in range(steps):
            reached = reached | (links @ reached > 0)
        return reached[: len(self.rows)]


def stack_of(layout: Layout) -> Stacked | None:
    """The layout, if it needs its cells."""
    return layout if isinstance(layout, Stacked) and not layout.is_plain else None


class LatentCrossSection(Stacked, CrossSection):
    """Every region of the weights stays on the map."""

    def __init__(self, source: Source, w: object, ids: object, standardize: str | None) -> None:
        super().__init__(source, w, ids, standardize)
        self._given = self.rows, self.index, self._units
        lacking = np.setdiff1d(np.arange(self._full.n), self._units)
        self._outside_rows = np.full(len(lacking), -1)
        self._units = np.append(self._units, lacking)
        self.weights = self._full._take(self._units)

    @property
    def stack(self) -> Weights:
        return self.weights

    @property
    def outside_rows(self) -> Array:
        return self._outside_rows

    @property
    def is_plain(self) -> bool:
        return not len(self._outside_rows)

    def outside_names(self) -> str:
        return some(self.weights.ids[len(self.rows) :])

    def row_keys(self) -> pd.Index:
        return self.weights.ids[: len(self.rows)]

    def lag(self, values: Array, weights: Weights | None = None) -> Array:
        return super().lag(self.padded(values), weights)[: len(values)]

    def drop(self, mask: Array) -> None:
        own, others = np.split(self._units, [len(mask)])
        self._units = np.concatenate([own[~mask], own[mask], others])
        self._outside_rows = np.append(self.rows[mask], self._outside_rows)
        self.rows, self.index = self.rows[~mask], self.index[~mask]
        self.weights = self._full._take(self._units)

    def report(self, dropped: str) -> None:
        super().report("")

    def match_new(self, table: pd.DataFrame, ids: Any) -> Array:
        """For each cell, the row of new data that stands for it."""
        if self.is_plain:
            return super().match_new(table, ids)
        n = self._full.n
        if len(table) != n:
            raise ValueError(
                f"The new data has {counted(len(table), 'row')} but the map has {n:,} regions. "
                "A prediction for one region depends on the others, so give a row for each."
            )
        if len(self._given[0]) == n:
            given = copy.copy(self)
            given.rows, given.index, given._units = self._given
            given.weights = self._full._take(given._units)
            by_unit = CrossSection.match_new(given, table, ids)[np.argsort(given._units)]
        else:
            if ids is None and self._id_column in [*table.columns, *table.index.names]:
                ids = self._id_column
            by_unit = np.argsort(match_rows(self._full, table, ids, np.arange(n)))
        return by_unit[self._units]
