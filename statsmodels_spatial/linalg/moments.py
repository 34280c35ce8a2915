"""Exact traces of the first powers of W.

tr W^(a + b) is the inner product of the rows of W^a and of W'^b. Neighbours' rows have entries in
much the same columns, so those of a compact cell of units are kept as one dense block over the
units within reach of it. That is several times faster than multiplying sparse matrices.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from .._threads import in_threads
from .._typing import Array, Sparse
from .ordering import compact_cells
from .structure import Structure

_CELL_UNITS = 24
_TASKS = 8
WORK_PER_UNIT = 50_000  # in multiplications
_FEW_LINKS = 30
_CROWDED = 8  # times the mean number of links
# The most that a batch of cells may hold in its links, in a dense block, and in its table.
_LINK_ENTRIES, _BLOCK_ENTRIES, _TABLE_ENTRIES = 4_000_000, 12_000_000, 32_000_000


class PowerTraces:
    """tr W^k. A trace has the same digits whatever the degree that was asked for."""

    def __init__(self, structure: Structure) -> None:
        self._n, self._structure = structure.n, structure
        mean_links = max(structure.matrix.nnz / structure.n, 1)
        self._batch_size = int(np.clip(min(600 / mean_links, _TABLE_ENTRIES / structure.n), 4, 48))
        # The fourth trace costs each unit about its neighbours' links, which a hub can dominate.
        links = np.maximum(np.diff(structure.matrix.indptr), np.diff(structure.transposed.indptr))
        self._cheap_degree = 4 if np.mean(links**2.0) < _FEW_LINKS**2 else 2
        # A sample would miss a hub or a dense city, which costs at least this in each step.
        self._crowd_work = np.sum(links[links > _CROWDED * mean_links] ** 2.0) / structure.n
        # What is known so far, with the degree that was asked for.
        self._traces, self._works = (0, np.empty(0)), (0, np.zeros(1))

    def __call__(self, degree: int, most_work: float = WORK_PER_UNIT) -> Array:
        """For k = 0, 1, ... up to the even ``degree``; fewer if the powers fill in too fast.

        ``most_work`` is as in ``work``. The memory has a limit of its own.
        """
        while degree > self._cheap_degree and self.work(degree) > most_work:
            degree -= 2
        asked, traces = self._traces
        if degree > asked:
            traces = np.append(self._first_three, self._higher(degree) if degree > 2 else [])
            self._traces = degree, traces
        return traces[: degree + 1]

    def work(self, degree: int) -> float:
        """The multiplications for each unit that ``degree`` takes, judging by a sample."""
        asked, works = self._works
        if degree > asked:
            count = len(self._cells[1])
            sample = np.unique(np.linspace(0, count - 1, self._batch_size // 4 + 1).astype(int))
            links = np.array(self._links_by_step(sample, degree)) / len(sample)
            links[1:] += self._crowd_work
            if self._crowd_work:  # the batch with the crowd is the first to outgrow the memory
                links = links[: len(self._links_by_step(self._crowded_batch, degree))]
            works = np.cumsum([0, *links])
            self._works = degree, works
        return float(works[degree // 2]) if degree // 2 < len(works) else np.inf

    @cached_property
    def _sides(self) -> list[Sparse]:
        structure = self._structure
        if structure.scale is None:
            return [structure.matrix, structure.transposed]
        return [structure.symmetric]

    @cached_property
    def _first_three(self) -> list[float]:
        return [self._n, 0.0, self._sides[0].multiply(self._sides[-1]).data.sum()]

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        units, sizes = compact_cells(self._sides[-1], _CELL_UNITS)
        return units, sizes, np.cumsum(sizes) - sizes

    @cached_property
    def _batches(self) -> list[Array]:
        """The cells of a batch are of like size, as each is padded to the largest."""
        sizes, size = self._cells[1], self._batch_size
        order = np.lexsort((sizes, np.arange(len(sizes)) // (16 * size)))
        return [order[first : first + size] for first in range(0, len(order), size)]

    @cached_property
    def _crowded_batch(self) -> Array:
        links = np.sum([np.diff(side.indptr) for side in self._sides], axis=0)
        return max(self._batches, key=lambda cells: links[self._members(cells)[0]].sum())

    def _links_by_step(self, cells: Array, degree: int) -> list[int]:
        steps = _Batch(*self._members(cells), self._table(len(cells))).steps(self._sides)
        return [sum(side.nnz for side in step) for step in islice(steps, degree // 2)]

    def _members(self, cells: Array) -> tuple[Array, Array, Array]:
        """The units of some cells, with the number of each one's cell and its rank in it."""
        units, sizes, starts = self._cells
        cell, rank = np.nonzero(np.arange(sizes[cells].max()) < sizes[cells, None])
        return units[starts[cells][cell] + rank], cell, rank

    def _table(self, cells: int) -> Array:
        return np.zeros((cells, self._n), dtype=np.int32)

    def _higher(self, degree: int) -> Array:
        """The traces from k = 3."""
        batches, size = self._batches, self._batch_size

        def task(some: list[Array]) -> list[list[float]]:
            table, found, steps = self._table(size), [], degree // 2
            for cells in some:
                found.append(_Batch(*self._members(cells), table).traces(self._sides, steps))
                steps = len(found[-1]) // 2
            return found

        count = min(_TASKS, -(-len(batches) // 8))
        done = in_threads(task, [batches[first::count] for first in range(count)], self._n)
        parts = [part for found in done for part in found]
        reached = min(map(len, parts))
        return np.array([sum(part[k] for part in parts) for k in range(2, reached)])


class _Batch:
    """Cells, each with its own copy of the units around it. Copies are numbered ring by ring.

    ``table`` has a zero for each cell and unit, and holds one plus the numbers while in use.
    """

    def __init__(self, units: Array, cells: Array, ranks: Array, table: Array) -> None:
        self._n, self._table, self._ranks = table.shape[1], table.ravel(), ranks
        self._rings = [cells * self._n + units]
        self._size, self._width = len(units), int(ranks.max()) + 1
        self._table[self._rings[0]] = np.arange(1, self._size + 1)

    def traces(self, sides: list[Sparse], steps: int) -> list[float]:
        """The cells' part of the traces from k = 1."""
        first = np.zeros((self._size, self._width))
        first[np.arange(self._size), self._ranks] = 1
        powers, traces = [first] * len(sides), []
        for step in islice(self.steps(sides), steps):
            higher = [side @ power for side, power in zip(step, powers, strict=True)]
            traces.append(float(np.vdot(higher[0][: len(powers[-1])], powers[-1])))
            traces.append(float(np.vdot(higher[0], higher[-1])))
            powers = higher
        self._table[np.concatenate(self._rings)] = 0
        return traces

    def steps(self, sides: list[Sparse]) -> Iterator[list[Sparse]]:
        """For each side, the matrix that takes a block one ring further, while memory allows."""
        none = np.empty(0, dtype=np.int32)
        parts = [(np.empty(0), none, np.zeros(1, dtype=np.int32)) for _ in sides]
        while True:
            inner, units = self._size, self._rings[-1] % self._n
            offsets = self._rings[-1] - units
            for number, side in enumerate(sides):
                values, rows, pointers = parts[number]
                stops = side.indptr[1:].take(units)
                counts = stops - side.indptr.take(units)
                ends = np.cumsum(counts, dtype=np.int64)
                if len(values) + (total := counts.sum()) > _LINK_ENTRIES:
                    return
                # As side[units], whose checks cost more than the copying and hold the GIL.
                links = np.repeat(stops - ends, counts) + np.arange(total)
                found = self._numbers(np.repeat(offsets, counts) + side.indices.take(links))
                parts[number] = (
                    np.concatenate([values, side.data.take(links)]),
                    np.concatenate([rows, found]),
                    np.concatenate([pointers, len(values) + ends], dtype=np.int32),
                )
            self._rings[-len(sides) :] = [np.concatenate(self._rings[-len(sides) :])]
            if self._size * self._width > _BLOCK_ENTRIES:
                return
            yield [sparse.csc_array(part, (self._size, inner)) for part in parts]

    def _numbers(self, keys: Array) -> Array:
        """The number of each copy; those not met before are added as a ring."""
        table = self._table
        fresh = keys[table.take(keys) == 0]
        table[fresh] = marks = np.arange(len(fresh), dtype=np.int32)
        fresh = fresh[table.take(fresh) == marks]  # one of each
        table[fresh] = marks[: len(fresh)] + (self._size + 1)
        self._rings.append(fresh)
        self._size += len(fresh)
        return table.take(keys) - 1
