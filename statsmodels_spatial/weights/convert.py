"""Every accepted kind of ``w`` as a checked sparse matrix with its labels."""

import os
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import some
from .._typing import Array, Sparse
from .ids import as_labels, check_unique, permutation_of


def to_matrix(w: Any) -> tuple[Sparse, pd.Index | None]:
    """A CSR copy of ``w``, and its labels if it has any."""
    if isinstance(w, str | os.PathLike):
        raise TypeError(f"w is a file name. Read it first: w=read_weights({str(w)!r}).")
    if isinstance(w, pd.DataFrame):
        return _from_frame(w)
    # Told apart by attributes, so that libpysal need not be imported.
    if hasattr(w, "unique_ids") and hasattr(w, "sparse"):
        return _as_csr(w.sparse), as_labels(w.unique_ids).rename(None)
    if hasattr(w, "id_order") and hasattr(w, "sparse"):
        return _as_csr(w.sparse), None if w.id_order is None else as_labels(w.id_order)
    if sparse.issparse(w) or isinstance(w, np.ndarray | list | tuple):
        return _as_csr(w), None
    raise TypeError(
        "w must be a Weights, a libpysal Graph or W, a SciPy sparse matrix, a square array or a "
        f"labelled square DataFrame, not {type(w).__name__}."
    )


def _as_csr(values: Any) -> Sparse:
    if np.iscomplexobj(values):
        raise ValueError("The weights are complex numbers. Give real ones.")
    if not sparse.issparse(values):
        try:
            values = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The weights must be a square table of numbers: {error}") from None
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(
            f"The weights matrix must be square, but its shape is {values.shape}. "
            "Give one row and one column for each unit."
        )
    matrix = sparse.csr_array(values, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if max(matrix.nnz, matrix.shape[0]) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def _from_frame(frame: pd.DataFrame) -> tuple[Sparse, pd.Index | None]:
    if hasattr(frame, "geometry") and hasattr(frame, "crs"):
        raise TypeError("w is a map, not a weights matrix. Build weights from its shapes first.")
    if frame.shape[0] != frame.shape[1]:
        raise ValueError(
            f"The weights DataFrame must be square, but its shape is {frame.shape}. "
            "If one of its columns holds the ids, make that the index with set_index."
        )
    rows, columns = as_labels(frame.index), as_labels(frame.columns)
    check_unique(rows, "The index of the weights")
    check_unique(columns, "The header of the weights")
    matrix = _as_csr(frame.to_numpy(na_value=np.nan) if frame.isna().any(axis=None) else frame)
    default = pd.RangeIndex(len(frame))
    if rows.equals(default) and columns.equals(default):
        return matrix, None
    order = permutation_of(rows, columns)
    if order is not None:
        return matrix[:, order].sorted_indices(), rows
    if rows.equals(default):
        return matrix, columns
    if columns.equals(default):
        return matrix, rows
    raise ValueError(
        f"The rows of the weights are labelled {some(rows, 3)} but the columns "
        f"{some(columns, 3)}. Give both the same ids."
    )


def row_of_entries(matrix: Sparse) -> Array:
    """The row number of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def check_matrix(matrix: Sparse, ids: pd.Index) -> None:
    """Refuse weights that no model can use."""
    finite = np.isfinite(matrix.data)
    if not finite.all():
        rows = ids[np.unique(row_of_entries(matrix)[~finite])]
        raise ValueError(
            f"The weights hold NaN or infinity, in the rows of {some(rows)}. Use 0 for units that "
            "are not neighbours, and check for a division by a zero distance or row sum."
        )
    own = np.flatnonzero(matrix.diagonal())
    if own.size:
        raise ValueError(
            f"The weights have a non-zero diagonal, for {some(ids[own])}. "
            "A unit cannot be its own neighbour: set the diagonal to zero."
        )


def check_has_links(matrix: Sparse) -> None:
    """Refuse weights in which nobody has a neighbour."""
    if matrix.nnz == 0:
        raise ValueError(
            "The weights have no links among the units in use: every unit is an island. "
            "Use a wider definition of neighbours, or keep more units."
        )
