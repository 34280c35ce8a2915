"""Exact traces of the first powers of W."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._typing import Array, Sparse
from .structure import Structure

_BLOCK_ROWS = 4096  # keeps a block of a power in the processor's cache
_WORK_PER_UNIT = 1500


def power_traces(structure: Structure, degree: int, effort: int = 1) -> Array:
    """tr W^k for k = 0, 1, ... up to the even ``degree``; fewer if the powers fill in too fast.

    ``effort`` multiplies the work that a power may take, but not the memory.
    """
    block_rows = _BLOCK_ROWS // effort
    left = structure.similar
    right = left if structure.scale is not None else structure.transposed
    row_sizes = np.maximum(np.diff(left.indptr), np.diff(right.indptr))

    def block_traces(first: int) -> list[float]:
        rows = slice(first, first + block_rows)
        power, mirrored = left[rows], right[rows]
        traces = [power.shape[0], 0.0, _inner(power, mirrored)]
        while len(traces) <= degree:
            work = max(row_sizes[power.indices].sum(), row_sizes[mirrored.indices].sum())
            if work > effort * _WORK_PER_UNIT * power.shape[0]:
                break
            power = power @ left
            traces.append(_inner(power, mirrored))
            mirrored = power if right is left else mirrored @ right
            traces.append(
                float(power.data @ power.data) if right is left else _inner(power, mirrored)
            )
        return traces

    firsts = range(0, structure.n, block_rows)
    if len(firsts) == 1:
        blocks = [block_traces(0)]
    else:
        with ThreadPoolExecutor(min(4, len(firsts))) as pool:
            blocks = list(pool.map(block_traces, firsts))
    reached = min(map(len, blocks))
    return np.sum([block[:reached] for block in blocks], axis=0)


def _inner(a: Sparse, b: Sparse) -> float:
    return float(a.multiply(b).data.sum())
