"""How the rows of a cross-section line up with the weights."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import counted, some, warn
from .._saved import Saved
from .._typing import Array
from ..weights.core import Weights, as_weights
from ..weights.ids import as_labels, check_unique, locate_all, permutation_of
from ..weights.matching import NO_INDEX, match_rows, report_changes, resolve_labels
from .source import Source


class Layout(Saved, ABC):
    """The rows in use, always in the caller's order, and the weights of their units."""

    rows: Array  # positions in the caller's data
    index: pd.Index  # the caller's labels for them
    weights: Weights
    _full: Weights  # before any unit was left out
    _units: Array  # positions in ``_full`` of the units of ``weights``
    n_given: int | None = None  # the rows of the caller's data; older files lack it
    table: pd.DataFrame | None = None  # that data, for columns that a fit names; never saved

    def _keep_table(self, source: Source) -> None:
        # The shallow copy stays in its order if the caller sorts the data in place.
        self.table, self.n_given = pd.DataFrame(source.table).copy(deep=False), len(source.table)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "table"}

    @property
    def is_labelled(self) -> bool:
        """Whether the weights came with ids."""
        return self._full._labels is not None

    @abstractmethod
    def row_keys(self) -> pd.Index:
        """What each row is an observation of: its unit, and in a panel its period."""

    @abstractmethod
    def lag(self, values: Array, weights: Weights | None = None) -> Array:
        """The spatial lag of a vector or of columns, with a row for each row in use."""

    @abstractmethod
    def drop(self, mask: Array) -> None:
        """Leave out the marked rows."""

    @abstractmethod
    def match_new(self, table: pd.DataFrame, ids: Any) -> Array:
        """For each row in use, the row of new data that stands for it."""

    def report(self, dropped: str) -> None:
        """Warn, once, of what was left out and of islands."""
        report_changes(self._full, self.weights, dropped)

    def align(self, w: Any, standardize: str | None, argument: str) -> Weights:
        """Further weights, on the same units in the same order; ``weights`` itself if equal."""
        other = as_weights(w, standardize)
        if other._labels is not None and self._full._labels is not None:
            positions = locate_all(self.weights.ids, other._labels, "w", argument)
        elif other.n == self._full.n:
            positions = self._units
            if other._labels is not None and not other._labels.equals(pd.RangeIndex(other.n)):
                warn(f"{argument} has labels but w has none, so they were matched by position.")
        else:
            raise ValueError(
                f"The sizes differ: {argument} has {counted(other.n, 'unit')} but w has "
                f"{self._full.n:,}. Give both the same units."
            )
        aligned = other._take(positions)
        if (aligned._matrix != self.weights._matrix).nnz == 0:
            return self.weights
        if set(aligned.islands) - set(self.weights.islands):
            warn(f"{argument} has islands (units without neighbours): {some(aligned.islands)}.")
        return aligned


class CrossSection(Layout):
    """One row for each unit."""

    def __init__(self, source: Source, w: Any, ids: Any, standardize: str | None) -> None:
        self._full = as_weights(w, standardize)
        self._id_column = ids if isinstance(ids, str) else None
        self.rows, self.index = source.rows, source.table.index
        self._keep_table(source)
        if len(self.rows) < len(self.index):
            self.index = self.index[self.rows]
        self._units = match_rows(self._full, source.table, ids, self.rows)
        self.weights = self._full._take(self._units)

    @property
    def id_column(self) -> str | None:
        """The column that held the ids, if one was named."""
        return self._id_column

    @property
    def id_name(self) -> Hashable:
        """The column or index that held the ids, by which a map can find them."""
        if not self.is_labelled:
            return None
        if self._id_column is None and self.index.equals(self.weights.ids):
            return None if self.index.name == NO_INDEX else self.index.name
        return self._id_column

    def row_keys(self) -> pd.Index:
        return self.weights.ids

    def lag(self, values: Array, weights: Weights | None = None) -> Array:
        return (weights or self.weights)._matrix @ values

    def drop(self, mask: Array) -> None:
        self.rows, self.index, self._units = self.rows[~mask], self.index[~mask], self._units[~mask]
        self.weights = self._full._take(self._units)

    def match_new(self, table: pd.DataFrame, ids: Any) -> Array:
        n = self.weights.n
        if len(table) != n:
            raise ValueError(
                f"The new data has {counted(len(table), 'row')} but the model has {n:,} regions. "
                "A prediction for one region depends on the others, so give a row for each."
            )
        if ids is None and self._id_column in [*table.columns, *filter(None, table.index.names)]:
            ids = self._id_column
        if ids is False or (ids is None and table.index.name == NO_INDEX):
            return np.arange(n)
        if ids is not None and self._full._labels is not None:
            labels = resolve_labels(ids, table, "ids")
            check_unique(labels, "The new data")
            return np.argsort(locate_all(labels, self.weights.ids, "The new data", "the model"))
        if table.index.equals(self.index):
            return np.arange(n)
        if self.index.is_unique:
            positions = permutation_of(as_labels(table.index), as_labels(self.index))
            if positions is not None:
                return np.argsort(positions)
        if self._full._labels is None:
            return np.arange(n)
        return np.argsort(match_rows(self.weights, table, None, np.arange(n)))
