"""Conley's covariance for a panel."""

import numpy as np
import pandas as pd

from .._checks import counted, some
from .._typing import Array
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..data.side_variables import as_frame, column_names, matching_rows, named_columns
from ..estimation.clusters import Clusters
from ..estimation.covariance import Covariance, Keywords, SpatialHAC
from ..estimation.hac import coordinates, point_kernel
from ..weights.ids import as_labels, locate_all
from ..weights.matching import NO_INDEX
from ..weights.points import Points, load_points


class PanelHAC(SpatialHAC):
    """The errors of an entity, and of near ones, may be correlated in any two periods."""

    def __init__(self, layout: Layout, given: Keywords) -> None:
        assert isinstance(layout, Panel)
        Covariance.__init__(self, layout, given)
        if set(given) - {"kernel", "metric"} not in ({"coords", "bandwidth"}, {"coords", "k"}):
            raise ValueError(
                "cov_type='HAC' needs cov_kwds={'coords': ..., 'bandwidth': ...} or the same with "
                "'k', and may have a 'kernel' and a 'metric'. "
                f"It has {some(list(given)) or 'nothing'}."
            )
        points = _entity_points(layout, given["coords"], str(given.get("metric", "auto")))
        self.kernel, self.settings = point_kernel(points, given)
        self._entities = Clusters(layout.entity_codes)

    def variance(self, scores: Array) -> Array:
        return super().variance(self._entities.sum(scores))


def _entity_points(layout: Panel, coords: object, metric: str) -> Points:
    """From a row for each row of the data, or for each entity."""
    if names := column_names(coords):
        coords = named_columns(layout.table, names, "coords")
    table = as_frame(coords)
    keys = [key for key in layout.key_columns if key in table.columns and not names]
    places = coordinates(coords, table.drop(columns=keys))
    labels = _entity_labels(layout, table)
    if labels is not None:
        rows = locate_all(layout.entities, labels, "entity", "coords")
        return load_points(places.iloc[rows].reset_index(drop=True), None, metric, None)
    places = places.iloc[matching_rows(layout, table, "coords")].reset_index(drop=True)
    points = load_points(places, None, metric, None)
    positions = points.positions[np.unique(layout.entity_codes, return_index=True)[1]]
    if (moved := (points.positions != positions[layout.entity_codes]).any(axis=1)).any():
        entities = layout.entities[np.unique(layout.entity_codes[moved])]
        raise ValueError(f"coords change over time for {some(entities)}. Give each one place.")
    return Points(positions, None, points.on_globe)


def _entity_labels(layout: Panel, table: pd.DataFrame) -> pd.Index | None:
    """Those of a table that has one row for each entity."""
    column = layout.key_columns[0]
    if column is not None and column in table.columns:
        return as_labels(table[column]) if table[column].is_unique else None
    if len(table) in (layout.n_given, len(layout.rows)):
        return None
    if table.index.name == NO_INDEX or (
        table.index.name is None and table.index.dtype.kind in "iu"
    ):
        raise ValueError(
            f"coords has {counted(len(table), 'row')} and no ids. Give a row for each row of the "
            "data, or a table with the entities' ids as a column or as its named index."
        )
    return as_labels(table.index) if table.index.nlevels == 1 else None
