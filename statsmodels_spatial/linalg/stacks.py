"""Fronts of like size that do not depend on each other, padded and stacked.

One NumPy call then does a step for the whole stack, and leaves the interpreter to other threads.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from .._typing import Array, Sparse

# In multiplications: the interpreter's time for a stack, and moving one entry.
_STACK_COST, _MOVE_COST = 4_000_000, 60
_CACHED_ENTRIES = 1_000_000


@dataclass
class Front:
    """Consecutive columns of the factor, and the later rows in which they have entries."""

    own: slice
    below: Array
    parent: int | None  # the front that owns the first of those rows


@dataclass(eq=False)
class Link:
    """Some ``members`` of the stack ``child``, whose parents are all in the stack ``parent``."""

    child: int
    parent: int
    members: slice
    row_starts: Array  # in the parents' stack, when flat, for each member and each row below
    columns: Array

    def places(self, first: int = 0, end: int | None = None) -> Array:
        """Where a range of the rows below goes, up to the diagonal block."""
        return self.row_starts[:, first:end, None] + self.columns[:, None, :end]


@dataclass
class Stack:
    """Square arrays with the rows ``own`` and then ``below``; the padding is called row n."""

    fronts: list[int]
    counts: list[int]  # of the own rows that are not padding
    own: Array
    below: Array
    entries: Array  # of the pattern's entries, those in the own columns
    places: Array  # where they are in the stack, when flat
    to_children: list[Link] = field(default_factory=list)
    to_parents: list[Link] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int, int]:
        size = self.own.shape[1] + self.below.shape[1]
        return len(self.fronts), size, size


def stacks_of(fronts: list[Front], lower: Sparse) -> list[Stack]:
    """The stacks for the ``lower`` triangle of a pattern, each before those of its parents."""
    n, groups = lower.shape[0], _groups(fronts)
    home = {front: number for number, group in enumerate(groups) for front in group}

    def parents_stack(front: int) -> int:
        parent = fronts[front].parent
        return -1 if parent is None else home[parent]

    stacks = [_stack(sorted(group, key=parents_stack), fronts, lower) for group in groups]
    member = {front: place for stack in stacks for place, front in enumerate(stack.fronts)}
    for number, stack in enumerate(stacks):
        end = 0
        for target, children in groupby(stack.fronts, parents_stack):
            parents = [fronts[child].parent for child in children]
            members = slice(end, end := end + len(parents))
            if target >= 0:
                above, rows = stacks[target], stack.below[members]
                owners = np.array([member[p] for p in parents if p is not None])[:, None]
                columns = np.where(rows < n, _find(above.own, above.below, owners, rows, n), 0)
                size = above.shape[1]
                link = Link(number, target, members, (owners * size + columns) * size, columns)
                stack.to_parents.append(link)
                above.to_children.append(link)
    return stacks


def _groups(fronts: list[Front]) -> list[list[int]]:
    """Those with the longest way to go come first, so that threads seldom wait for each other."""
    heights = [0] * len(fronts)
    for number, front in enumerate(fronts):
        if front.parent is not None:
            heights[front.parent] = max(heights[front.parent], heights[number] + 1)
    sizes = np.array([(front.own.stop - front.own.start, len(front.below)) for front in fronts])
    by_height = np.split(np.argsort(heights, kind="stable"), np.cumsum(np.bincount(heights))[:-1])
    groups = [group for level in by_height for group in _alike(level, sizes)]
    way, ways = np.zeros(len(fronts) + 1), []
    for group in reversed(groups):
        parents = [fronts[front].parent or -1 for front in group]
        ways.append(way[parents].max() + _STACK_COST + _costs(sizes[group])[-1])
        way[group] = ways[-1]
    return [groups[-1 - place].tolist() for place in np.argsort(ways, kind="stable")[::-1]]


def _costs(sizes: Array) -> Array:
    """For each count, the cost of that many of the first fronts when padded to one size."""
    own, below = np.maximum.accumulate(sizes).T
    return np.arange(1, len(sizes) + 1) * (own + below) ** 2 * (own + _MOVE_COST)


def _alike(group: Array, sizes: Array) -> Iterator[Array]:
    """Split while that saves enough padding, and then into pieces for the processor's cache."""
    least, parts = _costs(sizes[group])[-1] - _STACK_COST, []
    for axis in (0, 1) if len(group) > 1 else ():
        order = group[np.argsort(sizes[group, axis], kind="stable")]
        costs = _costs(sizes[order])[:-1] + _costs(sizes[order[::-1]])[-2::-1]
        if costs.min() < least:
            least, parts = costs.min(), np.split(order, [costs.argmin() + 1])
    for part in parts:
        yield from _alike(part, sizes)
    if not parts:
        entries = len(group) * sizes[group].max(axis=0).sum() ** 2
        yield from np.array_split(np.sort(group), min(len(group), 1 + entries // _CACHED_ENTRIES))


def _stack(numbers: list[int], fronts: list[Front], lower: Sparse) -> Stack:
    n, members = lower.shape[0], [fronts[number] for number in numbers]
    firsts, ends = np.array([(front.own.start, front.own.stop) for front in members]).T
    own = firsts[:, None] + np.arange((ends - firsts).max())
    own[own >= ends[:, None]] = n
    below = np.full((len(members), max(len(front.below) for front in members)), n)
    for row, front in zip(below, members, strict=True):
        row[: len(front.below)] = front.below
    owners, columns = np.nonzero(own < n)
    starts = lower.indptr[own[owners, columns]]
    lengths = lower.indptr[own[owners, columns] + 1] - starts
    entries = np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    owners, size = np.repeat(owners, lengths), own.shape[1] + below.shape[1]
    rows = _find(own, below, owners, lower.indices[entries], n)
    places = (owners * size + rows) * size + np.repeat(columns, lengths)
    return Stack(
        numbers, (ends - firsts).tolist(), own, below, entries.astype(starts.dtype), places
    )


def _find(own: Array, below: Array, members: Array, rows: Array, n: int) -> Array:
    """The place of each of ``rows`` in the matching one of the ``members`` of a stack."""
    known = (np.arange(len(below))[:, None] * (n + 1) + below).ravel()
    in_below = known.searchsorted(members * (n + 1) + rows) - members * below.shape[1]
    is_own = rows <= np.where(own < n, own, 0).max(axis=1)[members]
    return np.where(is_own, rows - own[members, 0], own.shape[1] + in_below)
