"""Multifrontal Cholesky factorisation, for many matrices that share one sparse pattern.

Columns are grouped into dense fronts, and those into stacks, so that BLAS does the arithmetic of
the factorisation and of the selected inverse. Stacks that are ready run side by side.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from .._threads import in_threads
from .._typing import Array, Sparse
from .fronts import FrontalPattern
from .stacks import Link, Stack

_PANEL_ROWS = 128


class Cholesky:
    """L L' for the positive definite matrix with ``values`` on the pattern.

    Unless it is to ``keep`` the factor, it has only ``diagonal`` and ``logdet``.
    """

    def __init__(self, pattern: FrontalPattern, values: Array, keep: bool = True) -> None:
        self.pattern, self.diagonal = pattern, np.empty(pattern.n)
        updates: dict[Link, list[tuple[int, Array]]] = {}

        # For each stack, the inverses of the triangles of L in the own rows, and the parts below.
        self._parts = _empty_parts(pattern.stacks) if keep else []

        def eliminate(number: int) -> None:
            stack = pattern.stacks[number]
            dense, k = np.zeros(stack.shape), stack.own.shape[1]
            flat = dense.ravel()
            flat[stack.places] = values.take(stack.entries)
            for link in stack.to_children:
                for first, panel in updates.pop(link):
                    np.add.at(flat, link.places(first, panel.shape[2]).ravel(), panel.ravel())
            inverse, below = self._parts[number] if keep else _empty_parts([stack])[0]
            for member, front in enumerate(stack.fronts):
                own = slice(stack.counts[member])
                diagonal, inverse[member, own, own] = _inverse_root(dense[member, own, own])
                self.diagonal[pattern.fronts[front].own] = diagonal
            np.matmul(dense[:, k:, :k], _transposed(inverse), out=below)
            for link in stack.to_parents:
                updates[link] = _update(dense[link.members, k:, k:], below[link.members])

        needs = [[link.child for link in stack.to_children] for stack in pattern.stacks]
        in_threads(eliminate, range(len(needs)), pattern.n, needs)
        self.logdet = 2 * float(np.log(self.diagonal).sum())

    @cached_property
    def blocks(self) -> list[tuple[Array, Array]]:
        """For each front, the triangle of L in its own rows and the part below it."""
        found = {}
        for stack, (inverse, below) in zip(self.pattern.stacks, self._parts, strict=True):
            for member, (front, k) in enumerate(zip(stack.fronts, stack.counts, strict=True)):
                rows = len(self.pattern.fronts[front].below)
                found[front] = dtrtri(inverse[member, :k, :k], lower=1)[0], below[member, :rows, :k]
        return [found[front] for front in range(len(found))]

    def forward(self, values: Array) -> Array:
        """L^-1 ``values``, for a vector or the columns of a matrix."""
        return self._forward(values)[:-1].reshape(values.shape)

    def _forward(self, values: Array) -> Array:
        """As columns, with a last row for the padding."""
        width = values.size // len(values)
        x = np.zeros((len(values) + 1, width))
        x[:-1] = values.reshape(len(values), width)
        for stack, (inverse, below) in zip(self.pattern.stacks, self._parts, strict=True):
            x[stack.own] = solved = inverse @ x.take(stack.own, axis=0)
            if below.size:
                places = stack.below[..., None] * width + np.arange(width)
                np.subtract.at(x.ravel(), places.ravel(), (below @ solved).ravel())
        return x

    def solve(self, values: Array) -> Array:
        """(L L')^-1 ``values``."""
        x = self._forward(values)
        for stack, (inverse, below) in zip(
            self.pattern.stacks[::-1], self._parts[::-1], strict=True
        ):
            own = x.take(stack.own, axis=0)
            if below.size:
                own -= _transposed(below) @ x.take(stack.below, axis=0)
            x[stack.own] = _transposed(inverse) @ own
        return x[:-1].reshape(values.shape)

    def selected_inverse(self) -> Array:
        """The values of (L L')^-1 on the pattern, by Takahashi's recursion in blocks."""
        stacks, values = self.pattern.stacks, np.empty(len(self.pattern.rows))
        corners: dict[Link, Array] = {}

        def invert(number: int) -> None:
            stack, (inverse, below) = stacks[number], self._parts[number]
            dense, k = np.empty(stack.shape), stack.own.shape[1]
            own = dense[:, :k, :k]
            np.matmul(_transposed(inverse), inverse, out=own)
            if below.size:
                dense[: stack.to_parents[0].members.start, k:, k:] = 0  # roots have only padding
                for link in stack.to_parents:
                    dense[link.members, k:, k:] = corners.pop(link)
                scaled = below @ -inverse
                side = np.matmul(dense[:, k:, k:], scaled, out=dense[:, k:, :k])
                own += _transposed(scaled) @ side
                if stack.to_children:
                    dense[:, :k, k:] = _transposed(side)
            values[stack.entries] = dense.take(stack.places)
            for link in stack.to_children:
                corners[link] = dense.take(link.places())

        last = len(stacks) - 1
        needs = [[last - link.parent for link in stack.to_parents] for stack in stacks[::-1]]
        in_threads(invert, range(last, -1, -1), self.pattern.n, needs)
        return values


class FrontalPencil:
    """ln|I + t S| for a symmetric S with an empty diagonal."""

    def __init__(self, symmetric: Sparse) -> None:
        lower, units = sparse.tril(symmetric, format="coo"), np.arange(symmetric.shape[0])
        pattern = FrontalPattern(
            np.append(lower.row, units), np.append(lower.col, units), len(units)
        )
        self._pattern, self._slope = pattern, np.zeros(len(pattern.rows))
        self._slope[pattern.places(lower.row, lower.col)] = lower.data

    def logdet(self, t: float) -> float:
        """Minus infinity if the matrix is not positive definite."""
        values = t * self._slope
        values[self._pattern.diagonal] = 1
        try:
            return Cholesky(self._pattern, values, keep=False).logdet
        except np.linalg.LinAlgError:
            return -np.inf


def _empty_parts(stacks: list[Stack]) -> list[tuple[Array, Array]]:
    """In one piece of memory, which goes back to the system whatever threads have filled it."""
    sizes = [stack.own.size * stack.shape[1] for stack in stacks]
    memory, end, parts = np.zeros(sum(sizes)), 0, []
    for stack, size in zip(stacks, sizes, strict=True):
        count, k = stack.own.shape
        columns = memory[end : (end := end + size)].reshape(count, -1, k)
        parts.append((columns[:, :k], columns[:, k:]))
    return parts


def _transposed(stacked: Array) -> Array:
    return stacked.swapaxes(1, 2)


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    """The diagonal and the inverse of the Cholesky factor, from the lower triangle."""
    upper, failed = dpotrf(matrix.T)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return upper.diagonal().copy(), dtrtri(upper, overwrite_c=1)[0].T


def _update(corner: Array, below: Array) -> list[tuple[int, Array]]:
    """The lower part of ``corner`` less ``below below'``, as panels with their first rows."""
    panels = []
    for first in range(0, below.shape[1], _PANEL_ROWS):
        end = first + _PANEL_ROWS
        panel = -below[:, first:end] @ _transposed(below[:, :end])
        panel += corner[:, first:end, :end]
        panels.append((first, panel))
    return panels


def selected_inverse(matrix: Sparse, rows: Array, columns: Array) -> Array:
    """The entries (rows[k], columns[k]) of the inverse of a positive definite matrix."""
    given = sparse.tril(matrix, format="coo")
    pattern = FrontalPattern(
        np.append(given.row, rows), np.append(given.col, columns), matrix.shape[0]
    )
    values = np.bincount(pattern.places(given.row, given.col), given.data, len(pattern.rows))
    return Cholesky(pattern, values).selected_inverse()[pattern.places(rows, columns)]
