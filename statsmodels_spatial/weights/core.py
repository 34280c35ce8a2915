"""The ``Weights`` class."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import check_dense_size, check_option, counted
from .._saved import Saved
from .._typing import Array, Sparse
from .convert import check_has_links, check_matrix, to_matrix
from .ids import as_labels, check_unique, is_in_order, locate_all
from .standardize import METHODS, rows_sum_to_one, standardized

if TYPE_CHECKING:
    from ..output.tables import Summary


class Weights(Saved):
    """An immutable sparse spatial weights matrix with an id for each unit.

    Costly results, such as eigenvalues, are kept, so a second model on the same object is cheaper.

    Parameters
    ----------
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The square matrix. It is copied.
    ids : sequence, optional
        A label for each row, in the order of the rows. It replaces any labels that ``w`` has.
    standardize : {None, "auto", "row", "spectral", "minmax"}
        See :meth:`standardize`. By default the values are kept as given.
    """

    _matrix: Sparse
    _labels: pd.Index | None
    _standardization: str | None
    _cache: dict[Any, Any]
    # Set on a reordered copy: the weights it came from, and its rows' positions there.
    _origin: tuple[Weights, Array] | None

    def __init__(self, w: Any, ids: Any = None, *, standardize: str | None = None) -> None:
        if isinstance(w, Weights):
            self._fill(w._matrix, w._labels, w._standardization)
        else:
            self._fill(*to_matrix(w), None)
        if ids is not None:
            self._labels = as_labels(ids)
            if len(self._labels) != self.n:
                raise ValueError(
                    f"The weights have {counted(self.n, 'row')} but {len(self._labels):,} ids "
                    "were given. Give one id for each row."
                )
        check_unique(self.ids, "The weights matrix")
        check_matrix(self._matrix, self.ids)
        check_has_links(self._matrix)
        scaled = self.standardize(standardize)
        self._fill(scaled._matrix, self._labels, scaled._standardization)

    def _fill(self, matrix: Sparse, labels: pd.Index | None, method: str | None) -> Weights:
        self._matrix, self._labels, self._standardization = matrix, labels, method
        self._cache, self._origin = {}, None
        return self

    @staticmethod
    def _unchecked(matrix: Sparse, labels: pd.Index | None, method: str | None) -> Weights:
        return Weights.__new__(Weights)._fill(matrix, labels, method)

    @property
    def n(self) -> int:
        """The number of units."""
        return int(self._matrix.shape[0])

    @property
    def n_links(self) -> int:
        """The number of non-zero weights; a pair of mutual neighbours counts twice."""
        return int(self._matrix.nnz)

    @property
    def ids(self) -> pd.Index:
        """The label of each row; 0 to n - 1 if the matrix has none."""
        return pd.RangeIndex(self.n) if self._labels is None else self._labels.copy(deep=True)

    @property
    def sparse(self) -> Sparse:
        """A copy of the matrix as a SciPy CSR array."""
        return self._matrix.copy()

    @property
    def islands(self) -> list[Any]:
        """The ids of the units that have no neighbours."""
        return self.ids[np.diff(self._matrix.indptr) == 0].tolist()

    @property
    def standardization(self) -> str | None:
        """The standardisation that was applied: "row", "spectral", "minmax" or None."""
        return self._standardization

    def standardize(self, method: str | None = "row") -> Weights:
        """Rescaled weights.

        Parameters
        ----------
        method : {"row", "spectral", "minmax", "auto", None}
            "row" makes each row sum to one. "spectral" divides by the largest eigenvalue, and
            "minmax" by the smaller of the largest row sum and the largest column sum. "auto" is
            "row" for a matrix of zeros and ones and None for any other. None changes nothing.
        """
        check_option("standardize", method, METHODS)
        if method == "auto":
            binary = self._standardization is None and bool(np.all(self._matrix.data == 1))
            method = "row" if binary else None
        if method is None or method == self._standardization:
            return self
        if method not in self._cache:
            matrix = standardized(self._matrix, method)
            self._cache[method] = self._unchecked(matrix, self._labels, method)
        return self._cache[method]

    def subset(self, ids: Any) -> Weights:
        """The weights among the units ``ids``, in that order; standardised again if these are."""
        labels = as_labels(ids)
        check_unique(labels, "The subset")
        return self._take(locate_all(labels, self.ids, "The subset"))

    def to_frame(self) -> pd.DataFrame:
        """The dense matrix, labelled by id."""
        check_dense_size(self.n, "to_frame()", "Use the attribute sparse.")
        return pd.DataFrame(self._matrix.toarray(), index=self.ids, columns=self.ids)

    def summary(self) -> Summary:
        """A table of the links, islands, connected components and symmetry.

        It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``. Components ignore the
        direction of links, and an island that nobody links to is one by itself.
        """
        from .summary import summarize

        return summarize(self)

    def to_file(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write a file from which ``read_weights`` gets the same ids, order and values.

        Parameters
        ----------
        path : str or path
            The extension is .gal, .gwt, .csv, .tsv, .txt (with tabs) or .xlsx. An existing file is
            replaced. GAL holds only zeros and ones, and neither GAL nor GWT holds ids with spaces;
            such weights are an error.
        format : {"gal", "gwt", "matrix", "edges"}, optional
            A table is a square matrix by default, and has a row for each link with "edges".
        """
        from .files import write_weights

        write_weights(self, path, format)

    def _take(self, positions: Array) -> Weights:
        """The units at ``positions``, sharing cached work with other orders of the same units."""
        if len(positions) < self.n:
            kept = np.sort(positions)
            return self._cut(kept)._take(np.searchsorted(kept, positions))
        if is_in_order(positions):
            return self
        matrix = self._matrix[positions][:, positions].sorted_indices()
        result = self._unchecked(matrix, self.ids[positions], self._standardization)
        source, order = self._origin or (self, np.arange(self.n))
        result._origin = (source, order[positions])
        return result

    def _cut(self, kept: Array) -> Weights:
        last_kept, result = self._cache.get("cut", (None, None))
        if last_kept is None or not np.array_equal(last_kept, kept):
            matrix = self._matrix[kept][:, kept]
            check_has_links(matrix)
            result = self._unchecked(matrix, self.ids[kept], None).standardize(self._scaling)
            self._cache["cut"] = (kept, result)
        return result

    @property
    def _scaling(self) -> str | None:
        """The standardisation in force, also if the caller applied it (and rounded) beforehand."""
        if self._standardization is None and rows_sum_to_one(self._matrix, 1e-3):
            return "row"
        return self._standardization

    def __getstate__(self) -> dict[str, Any]:
        matrix = self._matrix
        return {
            "csr": (matrix.data, matrix.indices, matrix.indptr),
            "labels": self._labels,
            "standardization": self._standardization,
            "origin": self._origin,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        n = len(state["csr"][2]) - 1
        matrix = sparse.csr_array(state["csr"], shape=(n, n))
        self._fill(matrix, state["labels"], state["standardization"])
        self._origin = state["origin"]

    def __repr__(self) -> str:
        return (
            f"<Weights: {counted(self.n, 'unit')}, {counted(self.n_links, 'link')}, "
            f"{counted(len(self.islands), 'island')}, standardization={self._standardization!r}>"
        )


def as_weights(w: Any, standardize: str | None) -> Weights:
    """``w`` as standardised ``Weights``, reusing its cache if it already is one."""
    if w is None:
        raise TypeError("The spatial weights are missing. Pass them as w=.")
    return (w if isinstance(w, Weights) else Weights(w)).standardize(standardize)
