"""A panel that may be unbalanced, have unknown values, or have weights that change."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import counted, some, warn
from .._typing import Array, Sparse
from ..weights.convert import check_has_links
from ..weights.core import Weights
from ..weights.matching import report_changes
from ..weights.standardize import standardized
from .changing_weights import ChangingWeights
from .panel_layout import Panel
from .periods import sorted_periods
from .source import Source
from .stacked import Stacked


class _Cells(NamedTuple):
    weights: Weights
    periods: Array
    units: Array  # positions in the uncut weights


class StackedPanel(Stacked, Panel):
    """With ``missing="latent"`` every unit of a period's weights is a cell. Otherwise only those
    with a row are, and the weights are cut to them and standardised again."""

    def __init__(
        self,
        source: Source,
        w: object,
        entity: object,
        time: object,
        standardize: str | None,
        missing: str,
    ) -> None:
        self._is_latent, self._changing = missing == "latent", None
        if isinstance(w, Mapping):
            self._changing = ChangingWeights(w, standardize)
            w, standardize = self._changing.mean, None
        Panel.__init__(self, source, w, entity, time, standardize, missing)
        if self._changing and self._changing.is_constant:
            self._changing.of(self.periods)  # refuses keys that are not the periods
            self._changing = None
        self._given = self.periods, self.time_codes, self._units[self.entity_codes], self.rows

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "_stacked"}

    def _place(self) -> None:
        super()._place()
        vars(self).pop("_stacked", None)
        if self._is_latent:
            self.weights = self._full

    @property
    def changes(self) -> bool:
        """Whether the caller gave different weights for the periods."""
        return self._changing is not None

    @property
    def is_plain(self) -> bool:
        return self.is_balanced and not self.changes and self.weights.n == self.n_entities

    @cached_property
    def _stacked(self) -> _Cells:
        """Built period by period in the order of the weights, whatever that of the rows."""
        everyone = [(self._full, np.arange(self._full.n))] * self.n_periods
        by_period = self._changing.of(self.periods) if self._changing else everyone
        cell_of = np.full((self.n_periods, self._full.n), -1)
        has_row = np.zeros(cell_of.shape, dtype=bool)
        has_row[:, self._units] = self.present
        blocks, count = [], 0
        for t, (weights, units) in enumerate(by_period):
            kept = np.arange(len(units)) if self._is_latent else np.flatnonzero(has_row[t, units])
            cell_of[t, units[kept]] = count + np.arange(len(kept))
            count += len(kept)
            blocks.append(_cut(weights, kept))
        own = cell_of[self.time_codes, self._units[self.entity_codes]]
        if own.min() < 0:
            raise ValueError(
                f"The data has rows for {self._pairs(self._cells[own < 0])}, but the weights of "
                "those periods lack those entities. Add them to the weights, or leave the rows out."
            )
        matrix = sparse.block_diag(blocks, format="csr")
        indices, indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        matrix = sparse.csr_array((matrix.data, indices, indptr), matrix.shape).sorted_indices()
        check_has_links(matrix)
        is_outside = (cell_of >= 0) & ~has_row
        periods, units = np.nonzero(is_outside)
        return _Cells(
            Weights._unchecked(matrix, None, None)._take(np.append(own, cell_of[is_outside])),
            np.append(self.time_codes, periods),
            np.append(self._units[self.entity_codes], units),
        )

    @property
    def stack(self) -> Weights:
        return self._stacked.weights

    @property
    def cell_periods(self) -> Array:
        return self._stacked.periods

    @property
    def cell_entities(self) -> Array:
        """The codes of ``entities``, and further ones for the units that have no row."""
        lacking = np.setdiff1d(np.arange(self._full.n), self._units)
        return np.argsort(np.append(self._units, lacking))[self._stacked.units]

    @property
    def outside_rows(self) -> Array:
        periods, time_codes, units, rows = self._given
        row_of = np.full((len(periods), self._full.n), -1)
        row_of[time_codes, units] = rows
        cells, given_codes = self._stacked, periods.get_indexer(self.periods)
        return row_of[given_codes[cells.periods], cells.units][len(self.rows) :]

    def lag(self, values: Array, weights: Weights | None = None) -> Array:
        if self.is_plain:
            return Panel.lag(self, values, weights)
        return (self.stack._matrix @ self.padded(values))[: len(values)]

    def report(self, dropped: str) -> None:
        if self._is_latent:
            report_changes(self._full, self.weights)
        elif dropped and self._keeps_gaps:
            super().report(
                f"{dropped} They count as absent, which biases rho towards zero if those entities "
                "existed then; missing='latent' keeps them on the map."
            )
        else:
            super().report(dropped)
        if self.is_plain:
            return
        alone = np.diff(self.stack._matrix.indptr)[: len(self.rows)] == 0
        linked = np.bincount(self.entity_codes[~alone], minlength=self.n_entities) > 0
        if (cells := self._cells[alone & linked[self.entity_codes]]).size:
            warn(
                f"In {counted(len(cells), 'row')} an entity has no neighbours, although it has "
                f"some in other periods: {self._pairs(cells)}. Its spatial lag then jumps to zero, "
                "which can wipe out rho if the response is far from zero. Leave out those rows, "
                "or give those entities other neighbours."
            )

    def for_new(self, table: pd.DataFrame) -> Self:
        """The layout of new data, which may be unbalanced if entities may be absent."""
        if self.is_plain or not self._has_keys(table):
            return super().for_new(table)
        if not len(table):
            raise ValueError("The new data has no rows.")
        new = copy.copy(self)
        new.entity_codes, times = self.new_keys(table)
        new.periods, new.periods_in_order = sorted_periods(times)
        new.rows, new.index = np.arange(len(table)), table.index
        new.time_codes = new.periods.get_indexer(times)
        new._place()
        remedy = "A prediction for one entity depends on the others, so give a row for each."
        new._check_cells(None if self._keeps_gaps else remedy)
        return new

    def for_new_rows(self, table: pd.DataFrame) -> Self:
        new = super().for_new_rows(table)
        if new is not self:
            vars(new).pop("_stacked", None)
        return new

    def outside_names(self) -> str:
        """The first few cells outside the rows, for a message."""
        cells, first = self._stacked, len(self.rows)
        pairs = self._full.ids[cells.units[first:]], self.periods[cells.periods[first:]]
        return some(pd.MultiIndex.from_arrays(pairs))


class UnbalancedPanel(StackedPanel):
    """For a model without rho, which need not be told how absent entities would bias it."""

    def report(self, dropped: str) -> None:
        Panel.report(self, dropped)


def _cut(weights: Weights, kept: Array) -> Sparse:
    if len(kept) == weights.n:
        return weights._matrix
    matrix, scaling = weights._matrix[kept][:, kept], weights._scaling
    return standardized(matrix, scaling) if scaling and matrix.nnz else matrix
