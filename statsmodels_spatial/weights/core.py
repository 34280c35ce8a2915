"""The ``Weights`` class."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._checks import check_dense_size, check_flags, check_option, counted
from .._saved import Saved
from .._typing import Array, Sparse
from .convert import check_has_links, check_matrix, to_matrix, without_diagonal
from .ids import as_labels, check_unique, is_in_order, locate_all
from .standardize import METHODS, rows_sum_to_one, standardized

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W

    from ..output.tables import Summary


class Weights(Saved):
    """An immutable sparse spatial weights matrix with an id for each unit.

    Costly results, such as eigenvalues, are kept, so a second model on the same object is cheaper.

    Parameters
    ----------
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The square matrix. It is copied. A DataFrame may have its ids in a column, beside columns
        that are named by the ids or numbered, such as m1, m2, ...
    ids : sequence, optional
        A label for each row, in the order of the rows. It replaces any labels that ``w`` has.
    standardize : {None, "auto", "row", "spectral", "minmax"}
        See :meth:`standardize`. By default the values are kept as given.
    drop_diagonal : bool
        True sets the diagonal to zero, as kernel weights need. Otherwise it must be zero already.
    """

    _matrix: Sparse
    _labels: pd.Index | None
    _standardization: str | None
    _kind = "given matrix"  # how they were made, for summaries
    _cache: dict[Any, Any]
    # Set on a reordered copy: the weights it came from, and its rows' positions there.
    _origin: tuple[Weights, Array] | None

    def __init__(
        self,
        w: Any,
        ids: Any = None,
        *,
        standardize: str | None = None,
        drop_diagonal: bool = False,
    ) -> None:
        check_flags(drop_diagonal=drop_diagonal)
        if isinstance(w, Weights):
            self._fill(w._matrix, w._labels, w._standardization)._of_kind(w._kind)
        else:
            matrix, labels = to_matrix(w)
            self._fill(without_diagonal(matrix) if drop_diagonal else matrix, labels, None)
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

    def _of_kind(self, kind: str) -> Weights:
        self._kind = kind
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

        Returns
        -------
        Weights
            These weights are not changed.
        """
        check_option("standardize", method, METHODS)
        if method == "auto":
            binary = self._standardization is None and bool(np.all(self._matrix.data == 1))
            method = "row" if binary else None
        if method is None or method == self._standardization:
            return self
        if method not in self._cache:
            matrix = standardized(self._matrix, method)
            self._cache[method] = self._unchecked(matrix, self._labels, method)._of_kind(self._kind)
        return self._cache[method]

    def subset(self, ids: Any) -> Weights:
        """The weights among some of the units; standardised again if these are.

        Parameters
        ----------
        ids : sequence
            The units to keep, in the order wanted.

        Returns
        -------
        Weights
        """
        labels = as_labels(ids)
        check_unique(labels, "The subset")
        return self._take(locate_all(labels, self.ids, "The subset"))

    def neighbors(self, id: Hashable) -> list[Hashable]:
        """The neighbours of one unit.

        Parameters
        ----------
        id : label
            The unit. As in a model, 7, 7.0 and "7" are one id.

        Returns
        -------
        list
            The ids of the units in its spatial lag, in the order of the weights.
        """
        if not isinstance(id, Hashable):
            raise TypeError(f"neighbors takes one id, not a {type(id).__name__}.")
        known = self.ids if self._labels is None else self._labels
        if isinstance(id, str) and known.inferred_type == "string" and id in known:
            row = known.get_loc(id)  # spares a loop over all units the comparison of spellings
        else:
            row = locate_all(as_labels([id]), known, "The call of neighbors")[0]
        start, end = self._matrix.indptr[row : row + 2]
        return known[np.sort(self._matrix.indices[start:end])].tolist()

    def lag(
        self,
        x: ArrayLike,
        ids: str | bool | ArrayLike | None = None,
        *,
        standardize: str | None = "auto",
    ) -> pd.Series | pd.DataFrame | Array:
        """The spatial lag of a variable: for each row, the weighted sum over its neighbours.

        Rows are matched to units, and the weights standardised, as in a model.

        Parameters
        ----------
        x : Series, DataFrame or array
            Numbers, with one row for each unit. Units without a row are cut from the weights.
        ids : str, sequence or False, optional
            The id of each row, or the name of the column or index of ``x`` that holds them. By
            default the index is used if it holds the ids. False matches by position.
        standardize : {"auto", "row", "spectral", "minmax", None}
            See :meth:`standardize`. By default zeros and ones give the mean of the neighbours.

        Returns
        -------
        Series, DataFrame or array
            Like ``x``, with its index and in its order, but without a column named by ``ids``.
            The lag is 0 for an island, and NaN where the value of a neighbour is missing.
        """
        from .lag import spatial_lag

        return spatial_lag(self.standardize(standardize), x, ids)

    def to_graph(self) -> Graph:
        """The weights for libpysal and esda.

        Those match rows by position, so use ``w.subset(data["id"]).to_graph()`` for the order of
        your data.

        Returns
        -------
        libpysal.graph.Graph
            With the same ids, order and values.
        """
        from .export import as_graph

        return as_graph(self._matrix, self.ids)

    def to_W(self) -> W:
        """The weights in libpysal's older class; see :meth:`to_graph` on the order of rows.

        Returns
        -------
        libpysal.weights.W
            With the same ids, order and values.
        """
        from .export import as_w

        return as_w(self._matrix, self.ids)

    def to_frame(self) -> pd.DataFrame:
        """The dense matrix, labelled by id.

        Returns
        -------
        DataFrame
        """
        check_dense_size(self.n, "to_frame()", "Use the attribute sparse.")
        return pd.DataFrame(self._matrix.toarray(), index=self.ids, columns=self.ids)

    def summary(self) -> Summary:
        """A table of the links, islands, connected components and symmetry.

        It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``. Components ignore the
        direction of links, and an island that nobody links to is one by itself.

        Returns
        -------
        Summary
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
        format : {"gal", "gwt", "matrix", "edges", "stata"}, optional
            A table is a square matrix by default, and has a row for each link with "edges".
            "stata" writes a .txt file for ``spmatrix import``, whose ids must be whole numbers.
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
        return result._of_kind(self._kind)

    def _cut(self, kept: Array) -> Weights:
        last_kept, result = self._cache.get("cut", (None, None))
        if last_kept is None or not np.array_equal(last_kept, kept):
            matrix = self._matrix[kept][:, kept]
            check_has_links(matrix)
            result = self._unchecked(matrix, self.ids[kept], None)._of_kind(self._kind)
            result = result.standardize(self._scaling)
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
            "kind": self._kind,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        n = len(state["csr"][2]) - 1
        matrix = sparse.csr_array(state["csr"], shape=(n, n))
        self._fill(matrix, state["labels"], state["standardization"])
        self._origin, self._kind = state["origin"], state.get("kind", Weights._kind)

    def __repr__(self) -> str:
        return (
            f"<Weights: {counted(self.n, 'unit')}, {counted(self.n_links, 'link')}, "
            f"{counted(len(self.islands), 'island')}, standardization={self._standardization!r}>"
        )


def as_weights(w: Any, standardize: str | None) -> Weights:
    """``w`` as standardised ``Weights``, reusing its cache if it already is one."""
    if w is None:
        raise TypeError("The spatial weights are missing. Pass them as w=.")
    if isinstance(w, Mapping):
        raise TypeError(
            "w is a dict. Only PanelLag, PanelError and PanelSARAR take w={period: weights}; here "
            "give one matrix, such as a Weights or a libpysal Graph."
        )
    return (w if isinstance(w, Weights) else Weights(w)).standardize(standardize)
