"""Weights as libpysal's objects."""

from itertools import pairwise

import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

from .._typing import Sparse
from .convert import entries_with_islands


def as_graph(matrix: Sparse, ids: pd.Index) -> Graph:
    """A Graph whose units, and so the rows of its sparse matrix, are in the order of ``ids``."""
    rows, columns, values = entries_with_islands(matrix)
    pairs = pd.MultiIndex([ids, ids], [rows, columns], names=["focal", "neighbor"])
    return Graph(pd.Series(values, pairs, name="weight"), is_sorted=True)


def as_w(matrix: Sparse, ids: pd.Index) -> W:
    """A W whose ``id_order`` is ``ids``."""
    names, spans = ids.tolist(), list(pairwise(matrix.indptr.tolist()))
    listed, values = ids[matrix.indices].tolist(), matrix.data.tolist()
    neighbors = {name: listed[start:end] for name, (start, end) in zip(names, spans, strict=True)}
    weights = {name: values[start:end] for name, (start, end) in zip(names, spans, strict=True)}
    return W(neighbors, weights, id_order=names, silence_warnings=True)
