"""Drawing very many shapes quickly, as a few compound paths."""

from typing import Any

import numpy as np

from .._typing import Array
from ..output import canvas

_PIECES_PER_PATH = 1000  # a renderer may give up on one path with all of them


def draw_shapes(ax: Any, shapes: Array, color: Any, total: int, edge: str = "0.35") -> None:
    """Draw shapely geometries in one colour; the map has ``total`` of them."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shapes))  # twice, for collections
    dimensions = shapely.get_dimensions(parts)
    # Holes are left open only if they run against their shells, as they do once normalised.
    polygons = shapely.normalize(parts[dimensions == 2])
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    outline = {"edgecolor": edge, "linewidth": min(0.5, 12 / np.sqrt(total))}
    if total > canvas.MANY:
        outline = {"edgecolor": color, "linewidth": 0.1}
    draw_paths(ax, xy, ring, polygon_of_ring[ring], facecolor=color, **outline)
    lines = shapely.get_coordinates(parts[dimensions == 1], return_index=True)
    draw_paths(ax, *lines, facecolor="none", edgecolor=color, linewidth=1.5)
    points = shapely.get_coordinates(parts[dimensions == 0])
    if len(points):
        size = np.clip(250 / np.sqrt(total), 1.2, 8)
        dots = canvas.scatter(ax, points[:, 0], points[:, 1], total, color=color, markersize=size)
        dots.set(alpha=1, markeredgecolor=edge, markeredgewidth=0.4 * (total <= canvas.MANY))


def draw_paths(ax: Any, xy: Array, piece: Array, shape: Array | None = None, **style: Any) -> None:
    """Join the consecutive rows of ``xy`` that have the same number in ``piece``.

    Pieces with the same number in ``shape`` stay in one path, as a hole and its shell must.
    """
    if not len(xy):
        return
    path = canvas.matplotlib("path").Path
    starts = np.flatnonzero(np.diff(piece, prepend=-1))
    codes = np.full(len(xy), path.LINETO)
    codes[starts] = path.MOVETO
    cuts = np.flatnonzero(np.diff((piece if shape is None else shape) // _PIECES_PER_PATH)) + 1
    paths = list(map(path, np.split(xy, cuts), np.split(codes, cuts)))
    collection = canvas.matplotlib("collections").PathCollection(
        paths, rasterized=len(starts) > canvas.MANY / 5, **style
    )
    ax.add_collection(collection, autolim=False)
    ax.update_datalim([xy.min(axis=0), xy.max(axis=0)])


def map_axes(ax: Any, bounds: Array, crs: Any) -> Any:
    """Axes without a frame, on which a distance looks the same in each direction."""
    stretch = 1.0
    if crs is not None and crs.is_geographic:
        stretch = 1 / np.cos(np.radians(np.clip(bounds[1::2].mean(), -80, 80)))
    width, height = bounds[2:] - bounds[:2]
    ratio = np.clip(stretch * height / width, 0.4, 1.3) if width > 0 else 1
    ax = canvas.axes(ax, (7.2, 5.4 * ratio + 0.6))
    # Fitting the box to the map instead would mislead the layout about where the legend is.
    shared = ax.get_shared_x_axes().get_siblings(ax) + ax.get_shared_y_axes().get_siblings(ax)
    ax.set_aspect(stretch, "box" if len(set(shared)) > 1 else "datalim")
    ax.set_axis_off()
    ax.margins(0.03)
    return ax
