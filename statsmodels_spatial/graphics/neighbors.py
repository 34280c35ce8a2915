"""The graph of the weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import counted
from .._foreign import as_pandas
from .._typing import Array
from ..output import canvas
from ..weights.core import as_weights
from ..weights.maps import is_map, shapes_of
from ..weights.matching import NO_INDEX, match_rows
from ._shapes import draw_paths, draw_shapes, map_axes

_MAX_LINKS = 5_000_000
_NOT_PLACES = (
    "places must be a GeoDataFrame, or two columns of finite coordinates besides any column of "
    "ids, such as data[['id', 'x', 'y']]."
)


def plot_neighbors(w: Any, places: Any, *, ids: Any = None, ax: Any = None) -> Any:
    """Draw the links of the weights over a map, and mark the islands.

    Parameters
    ----------
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights.
    places : GeoDataFrame, GeoSeries, DataFrame or array
        Shapes, or two columns of coordinates (x, then y) besides any column of ids.
    ids : str, array_like or False, optional
        The id of each place, matched to the labels of ``w`` as in the models.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    weights = as_weights(w, None)
    if weights.n_links > _MAX_LINKS:
        raise ValueError(
            f"The weights have {weights.n_links:,} links, too many to see. Plot a part of the map, "
            "with w.subset(ids)."
        )
    labelled = isinstance(places, pd.DataFrame | pd.Series)
    places = as_pandas(places)
    if not is_map(places) and np.ndim(places) != 2:
        raise ValueError(_NOT_PLACES)
    table = pd.DataFrame(places) if labelled else pd.DataFrame(places).rename_axis(NO_INDEX)
    units = match_rows(weights, table, ids, np.arange(len(table)))
    if is_map(places):
        import shapely

        shapes = shapes_of(places, table.index)
        xy = shapely.get_coordinates(shapely.point_on_surface(shapes))
        ax = map_axes(ax, places.total_bounds, places.crs)
        draw_shapes(ax, shapes[shapely.get_dimensions(shapes) > 0], "0.94", len(shapes), "0.7")
    else:
        xy = _coordinates(
            table.drop(columns=ids, errors="ignore") if isinstance(ids, str) else table
        )
        ax = map_axes(ax, np.append(xy.min(axis=0), xy.max(axis=0)), None)

    handles = _draw_links(ax, (weights._matrix[units][:, units] != 0).astype(np.int8), xy)
    island = np.diff(weights._matrix.indptr)[units] == 0
    size = min(3.5, 60 / np.sqrt(len(xy)))
    canvas.scatter(ax, xy[~island, 0], xy[~island, 1], color="black", markersize=size)
    if island.any():
        style = {"color": canvas.RED, "markeredgecolor": "white", "markersize": 9}
        handles += ax.plot(*xy[island].T, "X", label=counted(int(island.sum()), "island"), **style)
    part = f" of {weights.n:,}" if len(xy) < weights.n else ""
    ax.set_title(f"Neighbours of {len(xy):,}{part} regions")
    canvas.legend_below(ax, handles)
    ax.autoscale_view()
    return canvas.figure_of(ax)


def _coordinates(table: pd.DataFrame) -> Array:
    if table.shape[1] == 2 and all(dtype.kind in "iuf" for dtype in table.dtypes):
        xy = table.to_numpy(dtype=float, na_value=np.nan)
        if np.isfinite(xy).all():
            return xy
    raise ValueError(_NOT_PLACES)


def _draw_links(ax: Any, links: Any, xy: Array) -> list[Any]:
    """A line for each linked pair; returns the legend's entries."""
    pairs, handles = sparse.triu(links + links.T, format="coo"), []
    width = float(np.clip(25 / np.sqrt(max(pairs.nnz, 1)), 0.15, 1))
    for directions, color, noun in (
        (2, canvas.BLUE, "mutual pair"),
        (1, "#e69f00", "one-way link"),
    ):
        ends = np.column_stack([pairs.row, pairs.col])[pairs.data == directions].ravel()
        draw_paths(ax, xy[ends], np.arange(len(ends)) // 2, fc="none", ec=color, lw=width)
        if len(ends):
            handles.append(canvas.key(counted(len(ends) // 2, noun), color=color))
    return handles
