"""The table that describes weights."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from .._checks import some
from .._typing import Array
from ..output.tables import Summary, Table, facts_table
from .columns import count_one_way

if TYPE_CHECKING:
    from .core import Weights

_MOST_CLASSES = 12


def summarize(weights: Weights) -> Summary:
    """Links, islands, components and symmetry."""
    matrix, n = weights._matrix, weights.n
    counts = np.diff(matrix.indptr)
    n_components, component = connected_components(matrix, directed=False)
    one_way = count_one_way(matrix)
    symmetric = abs(matrix - matrix.T).max() <= 1e-12 * np.abs(matrix.data).max()
    left = [
        ("Units", f"{n:,}"),
        ("Links", f"{matrix.nnz:,}"),
        ("Non-zero weights", f"{100 * matrix.nnz / n**2:.3g}%"),
        ("Mean neighbours", f"{counts.mean():.2f}"),
        ("Islands", f"{len(weights.islands):,}"),
        ("Components", f"{n_components:,}"),
    ]
    right = [
        ("Symmetric links", f"no ({one_way:,} one-way)" if one_way else "yes"),
        ("Symmetric weights", "yes" if symmetric else "no"),
        ("Smallest weight", f"{matrix.data.min():.4g}"),
        ("Largest weight", f"{matrix.data.max():.4g}"),
        ("Standardisation", weights.standardization or "none"),
        ("Largest component", f"{np.bincount(component).max():,}"),
    ]
    notes = [f"Islands: {some(weights.islands, 10)}."] if weights.islands else []
    if weights._labels is None:
        notes.append("The units have no ids, so rows of data are matched by position.")
    return Summary(
        [facts_table(left, right, "Spatial Weights"), _distribution(counts, weights.ids)], notes
    )


def _distribution(counts: Array, ids: pd.Index) -> Table:
    """How many units have each number of neighbours; in ranges, if there are many numbers."""
    distinct = np.unique(counts)
    rows = []
    for group in np.array_split(distinct, min(distinct.size, _MOST_CLASSES)):
        members = ids[(counts >= group[0]) & (counts <= group[-1])]
        span = f"{group[0]:,}" + (f" to {group[-1]:,}" if group.size > 1 else "")
        rows.append([span, f"{len(members):,}", some(members, 2)])
    return Table(rows, ["Neighbours", "Units", "Ids"])
