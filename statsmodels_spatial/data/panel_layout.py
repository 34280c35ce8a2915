"""How the rows of a panel line up with the weights."""

import copy
import re
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import counted, some, warn
from .._foreign import as_pandas, is_foreign, without_arrow
from .._typing import Array, Sparse
from ..weights.core import Weights, as_weights
from ..weights.ids import as_labels, locate, locate_all, permutation_of, unique_ids
from ..weights.matching import NO_INDEX, resolve_labels
from ..weights.standardize import standardized
from .layout import Layout
from .missing import UNBALANCED_REMEDY
from .periods import locate_periods, sorted_periods
from .source import Source


def lag_grid(matrix: Sparse, grid: Array) -> Array:
    """The spatial lag in each period."""
    return np.stack([matrix @ period for period in grid])


def panel_keys(table: pd.DataFrame, entity: Any, time: Any) -> tuple[pd.Index, pd.Index]:
    """The entity and the period of each row."""
    keys = []
    for level, (argument, given) in enumerate((("entity", entity), ("time", time))):
        if given is None:
            if table.index.nlevels != 2:
                raise ValueError(
                    f"{argument}= is missing. Pass entity= and time= (column names or arrays), or "
                    "give the data a two-level index of entity and time."
                )
            other = time if level == 0 else entity
            taken = isinstance(other, str) and other == table.index.names[level]
            given = table.index.get_level_values(1 - level if taken else level)
        elif isinstance(given, str) and given in table.columns:
            given = table[given]
        elif isinstance(given, str) and given in table.index.names:
            given = table.index.get_level_values(given)
        given = as_pandas(given).array if is_foreign(given) else without_arrow(given)
        labels = resolve_labels(given, table, argument)
        if isinstance(getattr(given, "dtype", None), pd.CategoricalDtype) and given.dtype.ordered:
            labels = pd.CategoricalIndex(given)
        if labels.hasnans:
            rows = some(table.index[labels.isna()])
            raise ValueError(f"{argument} is missing in the rows {rows}. Fill it in or drop them.")
        keys.append(labels)
    return keys[0], keys[1]


def _natural_order(entities: pd.Index) -> pd.Index:
    """Sorted, with categories as declared and digits as numbers."""
    entities = entities.sort_values()
    texts = [entity.strip() for entity in entities if isinstance(entity, str)]
    digits = [text for text in texts if re.fullmatch(r"[+-]?\d+(\.0*)?", text)]
    # Categories in the alphabet's order are pandas' default, and declare nothing.
    is_declared = isinstance(entities, pd.CategoricalIndex) and texts != sorted(texts)
    if len(digits) < len(entities) or is_declared:
        return entities
    return entities[np.argsort([int(text.partition(".")[0]) for text in digits])]


def _alphabet_misleads(ordered: pd.Index) -> bool:
    """Whether these are a word and a count, in an order such as r1, r10, r2."""
    if ordered.dtype.kind in "iuf":
        return False
    texts = [str(entity) for entity in ordered]
    parts = [found for text in texts if (found := re.fullmatch(r"(\D+)(\d+)", text))]
    if len(parts) < len(texts) or len({part[1] for part in parts}) > 1:
        return False
    counts = [int(part[2]) for part in parts]
    return texts == sorted(texts) and counts != sorted(counts)


def _unlinked(entities: pd.Index) -> Weights:
    return Weights._unchecked(sparse.csr_array((len(entities),) * 2), entities, None)


class Panel(Layout):
    """Every entity in every period or, with ``missing="absent"``, in those where it has a row.

    ``entities`` is in the order of ``weights`` and ``periods`` is sorted; ``periods_in_order`` is
    false for labels that do not tell their order. ``entity_codes`` and ``time_codes`` place
    each row. Unless the model ``needs_weights``, ``w`` may be None, and ``weights`` then has no
    links.
    """

    has_weights = True
    _keeps_gaps = False

    def __init__(
        self,
        source: Source,
        w: Any,
        entity: Any,
        time: Any,
        standardize: str | None,
        missing: str,
        needs_weights: bool = True,
    ) -> None:
        self.has_weights = needs_weights or w is not None
        self._keeps_gaps = missing in ("absent", "latent")
        if self.has_weights:
            self._full = as_weights(w, standardize)
        self._key_columns = tuple(key if isinstance(key, str) else None for key in (entity, time))
        all_entities, all_times = panel_keys(source.table, entity, time)
        self.rows, self.index = source.rows, source.table.index[source.rows]
        if not self.has_weights:
            self._full = _unlinked(as_labels(all_entities[self.rows].unique()))
        self._keep_table(source)
        self.periods, self.periods_in_order = sorted_periods(all_times[self.rows])
        if len(self.periods) < 2:
            raise ValueError(
                f"The panel has a single period ({some(self.periods)}). It needs at least two; "
                "for one, use a cross-section model."
            )
        self.time_codes: Array = self.periods.get_indexer(all_times[self.rows])
        self._incomplete: list[Any] = []
        self._check_not_swapped(all_entities)
        self._match(all_entities)
        is_allowed = self._keeps_gaps or missing == "drop"
        gaps = self._check_cells(None if is_allowed else UNBALANCED_REMEDY)
        if gaps.size and not self._keeps_gaps:
            self.drop(np.isin(self.entity_codes, gaps % self.n_entities))

    def _check_not_swapped(self, entities: pd.Index) -> None:
        """Periods 1 to T could otherwise pass for some of the entities 1 to N."""
        labels = self._full._labels
        swapped = (
            labels is not None
            and permutation_of(self.periods, labels) is not None
            and entities.nunique() < len(labels)
        )
        if swapped and not all(self._key_columns):
            raise ValueError(
                "entity and time seem to be swapped: the periods are the ids of the weights, and "
                "the entities are not. In a two-level index the entity comes first; or name the "
                "levels, as entity='region', time='year'."
            )

    def _match(self, all_entities: pd.Index) -> None:
        codes, labels = all_entities[self.rows].factorize()
        labels = as_labels(labels)
        if self._full._labels is not None:
            positions = locate_all(labels, self._full._labels, "entity", "the weights")
        else:
            present = all_entities if len(labels) < self._full.n else all_entities[self.rows]
            appearing = unique_ids(present)
            if len(appearing) != self._full.n:
                raise ValueError(
                    f"The sizes differ: the panel has {counted(len(labels), 'entity', 'entities')} "
                    f"but the weights have {counted(self._full.n, 'unit')}. Check that entity and "
                    "time are not swapped, or label the weights, as Weights(w, ids=...)."
                )
            ordered = as_labels(_natural_order(appearing))
            if _alphabet_misleads(ordered):
                warn(
                    "The weights have no labels, so their rows were taken to be the entities in "
                    f"the sorted order of text ({some(ordered, 3)}), not in that of their numbers. "
                    "Label the weights in the order of their rows, as Weights(w, ids=...)."
                )
            elif not ordered.equals(as_labels(appearing)):
                warn(
                    "The weights have no labels, so their rows were taken to be the entities in "
                    f"sorted order ({some(ordered, 3)}), which is not the order in which they "
                    "first appear. Label the weights, as Weights(w, ids=...), to be sure."
                )
            positions = locate(labels, ordered)
        self._units, first, inverse = np.unique(positions, return_index=True, return_inverse=True)
        self.entities: pd.Index = labels[first]
        self.entity_codes: Array = inverse[codes]
        self._place()

    def _place(self) -> None:
        has_weights = self.has_weights
        self.weights = self._full._take(self._units) if has_weights else _unlinked(self.entities)
        self._cells = self.time_codes * self.n_entities + self.entity_codes

    def _pairs(self, cells: Array) -> str:
        times, units = np.divmod(cells[:6], self.n_entities)
        shown = [
            f"({self.entities[i]}, {self.periods[t]})" for i, t in zip(units, times, strict=True)
        ]
        return ", ".join(shown) + (f" and {len(cells) - 6:,} more" if len(cells) > 6 else "")

    def _check_cells(self, remedy: str | None) -> Array:
        """Refuse repeated pairs, and gaps if there is a ``remedy`` to offer; return the gaps."""
        size = self.n_entities * self.n_periods
        if size > max(20 * len(self.rows), 10_000_000):
            raise ValueError(
                f"The panel is unbalanced: {len(self.rows):,} rows cannot cover "
                f"{self.n_entities:,} entities in {self.n_periods:,} periods. Check that time "
                "holds the same values for every entity."
            )
        counts = np.bincount(self._cells, minlength=size)
        if counts.max() > 1:
            raise ValueError(
                f"The panel has repeated (entity, time) pairs: "
                f"{self._pairs(np.flatnonzero(counts > 1))}. Keep one row for each."
            )
        gaps = np.flatnonzero(counts == 0)
        if gaps.size and remedy:
            raise ValueError(
                f"The panel is unbalanced: it has no rows for {self._pairs(gaps)}. {remedy}"
            )
        return gaps

    @property
    def key_columns(self) -> tuple[str | None, ...]:
        """The columns that held the entities and the periods, if they were named."""
        return self._key_columns

    @property
    def n_entities(self) -> int:
        return len(self.entities)

    @property
    def n_periods(self) -> int:
        return len(self.periods)

    @property
    def is_balanced(self) -> bool:
        return len(self._cells) == self.n_periods * self.n_entities

    @property
    def present(self) -> Array:
        """Whether there is a row, by period and entity."""
        found = np.zeros(self.n_periods * self.n_entities, dtype=bool)
        found[self._cells] = True
        return found.reshape(self.n_periods, self.n_entities)

    @property
    def absent_pairs(self) -> str:
        """The first few (entity, period) pairs without a row, for a message."""
        return self._pairs(np.flatnonzero(~self.present))

    @property
    def span(self) -> str:
        """The first and the last period, for a summary."""
        if not self.periods_in_order:
            return "order unknown"
        first, last = pd.Index(self.periods.tolist(), tupleize_cols=False).astype(str)[[0, -1]]
        return f"{first} to {last}"

    def row_keys(self) -> pd.Index:
        keys = [self.entities[self.entity_codes], self.periods[self.time_codes]]
        return pd.MultiIndex.from_arrays(keys)

    def to_grid(self, values: Array, fill: float = np.nan) -> Array:
        """Rows as an array indexed by period, entity and any further axes; ``fill`` where there
        is no row."""
        if self.is_balanced:
            grid = np.empty(values.shape, values.dtype)
        else:
            grid = np.full((self.n_periods * self.n_entities, *values.shape[1:]), float(fill))
        grid[self._cells] = values
        return grid.reshape(self.n_periods, self.n_entities, *values.shape[1:])

    def from_grid(self, grid: Array) -> Array:
        """The inverse of ``to_grid``."""
        return grid.reshape(self.n_periods * self.n_entities, *grid.shape[2:])[self._cells]

    def period_matrices(self, weights: Weights | None = None) -> list[Sparse]:
        """W in each period: without the links of absent entities, and standardised again."""
        weights = weights or self.weights
        if self.is_balanced:
            return [weights._matrix] * self.n_periods
        matrices, scaling = [], weights._scaling
        for present in self.present:
            keep = sparse.diags_array(present.astype(float))
            cut = sparse.csr_array(keep @ weights._matrix @ keep)
            cut.eliminate_zeros()
            again = scaling is not None and cut.nnz and not present.all()
            matrices.append(standardized(cut, str(scaling)) if again else cut)
        return matrices

    def lag(self, values: Array, weights: Weights | None = None) -> Array:
        periods = zip(self.period_matrices(weights), self.to_grid(values, 0.0), strict=True)
        return self.from_grid(np.stack([matrix @ period for matrix, period in periods]))

    def drop(self, mask: Array) -> None:
        """Leave out the marked rows and, unless gaps are kept, the rest of their entities."""
        if self._keeps_gaps:
            self._keep(~mask)
            return
        complete = np.bincount(self.entity_codes[mask], minlength=self.n_entities) == 0
        if not complete.any():
            raise ValueError(
                "No entity is complete in every period, so dropping leaves nothing. "
                "Leave out the periods with missing values instead."
            )
        self._incomplete += self.entities[~complete].tolist()
        self._keep(complete[self.entity_codes])

    def _keep(self, kept: Array) -> None:
        """Keep the marked rows, and the entities and periods that still have one."""
        self.rows, self.index = self.rows[kept], self.index[kept]
        entities, self.entity_codes = np.unique(self.entity_codes[kept], return_inverse=True)
        periods, self.time_codes = np.unique(self.time_codes[kept], return_inverse=True)
        self.entities, self._units = self.entities[entities], self._units[entities]
        if len(periods) < self.n_periods:
            self.periods = self.periods[periods]
        self._place()

    def report(self, dropped: str) -> None:
        if self._incomplete:
            count = counted(len(self._incomplete), "incomplete entity", "incomplete entities")
            dropped = f"Dropped {count}: {some(self._incomplete)}."
        if self.has_weights:
            super().report(dropped)
        elif dropped:
            warn(dropped)

    def new_keys(self, table: pd.DataFrame) -> tuple[Array, pd.Index]:
        """For each row of new data, the code of its entity and the label of its period."""
        names = [*table.columns, *table.index.names]
        entities, times = panel_keys(table, *(k if k in names else None for k in self._key_columns))
        codes, labels = entities.factorize()
        return locate_all(labels, self.entities, "The new data", "the model")[codes], times

    def _has_keys(self, table: pd.DataFrame) -> bool:
        names = [*table.columns, *table.index.names]
        return table.index.nlevels == 2 or all(k and k in names for k in self._key_columns)

    def for_new(self, table: pd.DataFrame) -> Self:
        """The layout of new data that has every entity in periods of its own."""
        new = self.for_new_rows(table)
        if new is not self:
            new._check_cells(
                "A prediction for one entity depends on the others, so give a row for each entity "
                "in each period."
            )
        return new

    def for_new_rows(self, table: pd.DataFrame) -> Self:
        """The layout of new data that may lack some entities in any of its periods."""
        if not self._has_keys(table):
            self.match_new(table, None)
            return self
        new = copy.copy(self)
        new.entity_codes, times = self.new_keys(table)
        new.periods, new.periods_in_order = sorted_periods(times)
        new.rows, new.index = np.arange(len(table)), table.index
        new.time_codes = new.periods.get_indexer(times)
        new._cells = new.time_codes * self.n_entities + new.entity_codes
        if not len(table):
            raise ValueError("The new data has no rows.")
        new._check_cells(None)
        return new

    def match_new(self, table: pd.DataFrame, ids: Any) -> Array:
        if self._has_keys(table) and ids is not False:
            entity_codes, times = self.new_keys(table)
            cells = locate_periods(times, self.periods) * self.n_entities + entity_codes
            order, own = np.argsort(cells), np.argsort(self._cells)
            if np.array_equal(cells[order], self._cells[own]):
                return order[np.argsort(own)]
        elif len(table) == len(self.rows) and (
            ids is False or table.index.name == NO_INDEX or table.index.equals(self.index)
        ):
            return np.arange(len(table))
        raise ValueError(
            "The new data must have one row for each entity and period of the fit, with the same "
            "entity and time columns or index."
        )
