"""The weights that belong to the rows of a fit or of a variable."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import counted, some
from .._typing import Array
from ..base.view import FitView
from ..data.frames import as_table
from ..data.layout import CrossSection
from ..data.source import Source
from ..weights.core import Weights, as_weights
from ..weights.ids import as_labels, locate
from ..weights.matching import NO_INDEX


class _Rows(Source):
    """The caller's data, and the positions in it of the rows that were used."""

    def __init__(self, table: pd.DataFrame, rows: Array) -> None:
        self.table, self.rows = table, rows


def matched_weights(fit: FitView, w: Any, ids: Any, standardize: str | None) -> Weights:
    """``w`` with a unit for each row of a fitted cross-section model, in the order of those rows.

    For a spatial model ``w=None`` means its own weights. Units without a row are cut, with the
    warning that a model would give.
    """
    layout = fit.with_data().spec.layout
    if layout is None:
        weights = as_weights(w, standardize)
        return _match(_statsmodels_rows(fit, weights), fit.row_labels, weights, ids)
    assert isinstance(layout, CrossSection)
    if w is None:
        if ids is not None:
            raise ValueError("ids= has no use without w=: the model's own weights are matched.")
        return layout.weights
    if ids is None or (isinstance(ids, str) and ids == layout.id_column):
        return layout.align(w, standardize, "The test's w")
    weights = as_weights(w, standardize)
    size = len(ids) if np.ndim(ids) == 1 else weights.n
    source = _Rows(pd.DataFrame(index=layout.index), np.arange(len(layout.rows)))
    if size > len(layout.rows) and size > layout.rows[-1]:
        source = _Rows(numbered_table(size), layout.rows)
    return _match(source, layout.index, weights, ids)


def table_weights(
    table: pd.DataFrame, rows: Array, w: Any, ids: Any, standardize: str | None
) -> Weights:
    """``w`` with a unit for each of the ``rows`` (positions) of ``table``."""
    return _match(_Rows(table, rows), None, as_weights(w, standardize), ids)


def _match(source: _Rows, used: pd.Index | None, weights: Weights, ids: Any) -> Weights:
    table, rows = source.table, source.rows
    dropped = np.delete(np.arange(len(table)), rows)
    if np.ndim(ids) == 1 and len(ids) != len(table):
        if isinstance(ids, pd.Series) and used is not None and ids.index.is_unique:
            ids = ids.loc[used] if used.isin(ids.index).all() else ids
        if len(ids) == len(rows):  # labels for the rows in use alone
            source = _Rows(table.iloc[rows], np.arange(len(rows)))
    layout = CrossSection(source, weights, ids, None)
    note = f"Dropped {counted(len(dropped), 'row')} with missing values: "
    layout.report(f"{note}{some(table.index[dropped])}." if len(dropped) else "")
    return layout.weights


def numbered_table(size: int) -> pd.DataFrame:
    return pd.DataFrame(index=pd.RangeIndex(size, name=NO_INDEX))


def _statsmodels_rows(fit: FitView, weights: Weights) -> _Rows:
    """The data as it was before statsmodels dropped its incomplete rows."""
    data, used = fit.data, fit.row_labels
    missing = getattr(data, "missing_row_idx", [])
    size = len(fit.endog) + len(missing)
    rows = np.delete(np.arange(size), missing)
    frame = getattr(data, "frame", None)
    if frame is not None:
        table = as_table(frame)
        if used is not None and (len(table) != size or not table.index[rows].equals(used)):
            rows = _rows_by_index(table, used)
        return _Rows(table, rows)
    if used is None:
        return _Rows(numbered_table(size), rows)
    if not len(missing) or size != weights.n and _are_ids(used, weights) and used.name:
        return _Rows(pd.DataFrame(index=used), np.arange(len(used)))
    return _Rows(pd.DataFrame(index=_restored_index(used, rows, size, weights)), rows)


def _rows_by_index(table: pd.DataFrame, used: pd.Index) -> Array:
    rows = table.index.get_indexer(used) if table.index.is_unique else np.array([-1])
    if rows[0] < 0 or (np.diff(rows) <= 0).any():
        raise ValueError(
            "The rows of the fit cannot be found in its data, which has been changed since "
            "or has a repeated index. Fit again, on data with a unique index."
        )
    return rows


def _are_ids(labels: pd.Index, weights: Weights) -> bool:
    positions = locate(as_labels(labels), weights.ids)
    return bool(positions.min() >= 0 and np.bincount(positions).max() == 1)


def _restored_index(used: pd.Index, rows: Array, size: int, weights: Weights) -> pd.Index:
    """An index for all the rows, although statsmodels kept only the labels of those it used."""
    if used.equals(pd.Index(rows)):
        return pd.RangeIndex(size, name=used.name)
    if size != weights.n or not _are_ids(used, weights):
        return numbered_table(size).index
    positions = np.full(size, -1)
    positions[rows] = locate(as_labels(used), weights.ids)
    positions[positions < 0] = np.delete(np.arange(size), positions[rows])
    return weights.ids[positions].rename(used.name)
