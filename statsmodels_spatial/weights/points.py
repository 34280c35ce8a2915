"""Points in the plane or on the globe, and the distances between them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_option, some
from .._typing import Array
from .maps import is_map, load_places, named, shapes_of

EARTH_RADIUS_KM = 6371.0
_LONGITUDE = re.compile(r"(.*[\W_])?(lon|long|lng|longitude)([\W_].*)?", re.IGNORECASE)
_LATITUDE = re.compile(r"(.*[\W_])?(lat|latitude)([\W_].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Points:
    """Positions in which a straight line orders distances rightly: on the globe, 3-D ones in km."""

    positions: Array
    labels: pd.Index | None
    on_globe: bool
    may_be_degrees: bool = False  # nothing says what the coordinates are, and they look so

    @property
    def n(self) -> int:
        return len(self.positions)

    @property
    def slack(self) -> float:
        """Distances that differ by less than this are equal but for rounding."""
        return 1e-14 * float(np.abs(self.positions).max())

    @property
    def unit(self) -> str:
        return "km" if self.on_globe else "in the units of the coordinates"

    def chords(self, first: Array, second: Array) -> Array:
        """The lengths of the straight lines between pairs of points."""
        return np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in self.positions.T))

    def to_distance(self, chords: Array) -> Array:
        if not self.on_globe:
            return chords
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))

    def to_chord(self, distance: float) -> float:
        if not self.on_globe:
            return distance
        return 2 * EARTH_RADIUS_KM * np.sin(min(distance / (2 * EARTH_RADIUS_KM), np.pi / 2))


def load_points(source: Any, columns: Any, metric: str, ids: Any) -> Points:
    """The points of a map, of two columns of a table, or of an array."""
    check_option("metric", metric, ("auto", "euclidean", "great_circle"))
    source, labels = load_places(source, ids)
    if is_map(source) and columns is None:
        xy, in_degrees = _map_coordinates(source, labels, metric)
    else:
        xy, in_degrees = _table_coordinates(source, columns, metric)
    unknown = np.flatnonzero(~np.isfinite(xy).all(axis=1))
    if unknown.size:
        raise ValueError(
            f"The coordinates are missing or infinite for {named(labels, unknown)}. "
            "Fill them in, or leave those rows out."
        )
    if metric == "euclidean" or (metric == "auto" and not in_degrees):
        is_undeclared = metric == "auto" and not (is_map(source) and source.crs is not None)
        return Points(xy, labels, False, is_undeclared and _look_like_degrees(xy))
    outside = np.flatnonzero(_off_the_globe(xy))
    if outside.size:
        raise ValueError(
            f"Great-circle distance needs longitude, then latitude, in degrees, but the "
            f"coordinates are out of range for {named(labels, outside)}: the first is "
            f"({some(xy[outside[0]])}). Swap them, or pass metric='euclidean' if they are planar."
        )
    longitude, latitude = np.radians(xy.T)
    ring = np.cos(latitude)
    sphere = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return Points(EARTH_RADIUS_KM * sphere, labels, True)


def _off_the_globe(xy: Array) -> Array:
    return (np.abs(xy[:, 0]) > 360) | (np.abs(xy[:, 1]) > 90)


def _look_like_degrees(xy: Array) -> bool:
    """In either order. Grids of whole numbers and the unit square are no maps of the globe."""
    in_range = not _off_the_globe(xy).any() or not _off_the_globe(xy[:, ::-1]).any()
    return bool(in_range and np.abs(xy).max() > 1 and (xy % 1).any())


def _map_coordinates(source: Any, labels: pd.Index | None, metric: str) -> tuple[Array, bool]:
    import geopandas
    import shapely

    shapes, crs = shapes_of(source, labels), source.crs
    geographic = crs is not None and crs.is_geographic
    in_degrees = geographic and crs.axis_info[0].unit_name.lower().startswith("degree")
    if in_degrees and metric != "euclidean":
        _join_across_date_line(shapes)
    centroids = shapely.centroid(shapes)
    on_globe = metric == "great_circle" or (metric == "auto" and geographic)
    if on_globe and crs is not None and not in_degrees:
        centroids = geopandas.GeoSeries(centroids, crs=crs).to_crs(4326).to_numpy()
    return np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)]), geographic


def _join_across_date_line(shapes: Array) -> None:
    """Join the parts of a shape such as Fiji, whose centroid would be half a world off."""
    import shapely

    west, _, east, _ = shapely.bounds(shapes).T
    for position in np.flatnonzero(east - west > 180):
        parts = shapely.get_parts(shapes[position])
        left, _, right, _ = shapely.bounds(parts).T
        western = right < 0
        if (right + 360 * western).max() - (left + 360 * western).min() < east[position] - west[
            position
        ]:
            parts[western] = shapely.transform(parts[western], lambda xy: xy + (360, 0))
            shapes[position] = shapely.geometrycollections(parts)


def _table_coordinates(source: Any, columns: Any, metric: str) -> tuple[Array, bool]:
    if not isinstance(source, pd.DataFrame):
        if columns is not None:
            raise ValueError("columns= names columns of a DataFrame, but the points are not one.")
        return _as_pairs(source), False
    names = list(source.columns if columns is None else np.atleast_1d(np.array(columns, object)))
    if len(names) != 2 or names[0] == names[1] or not all(name in source for name in names):
        raise ValueError(
            "Name the two columns that hold the coordinates, as columns=['x', 'y']. "
            f"The columns of the data are {some(source.columns, 12)}."
        )
    first, second = map(str, names)
    if metric != "euclidean" and _LATITUDE.fullmatch(first) and _LONGITUDE.fullmatch(second):
        raise ValueError(f"Longitude comes before latitude. Pass columns={names[::-1]}.")
    xy = _as_pairs(source[names].astype(object).where(source[names].notna(), np.nan))
    if _LONGITUDE.fullmatch(first) and _LATITUDE.fullmatch(second):
        return xy, True
    geographic = is_map(source) and source.crs is not None and source.crs.is_geographic
    return xy, geographic and not _off_the_globe(xy).any()


def _as_pairs(values: Any) -> Array:
    try:
        xy = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The coordinates must be numbers: {error}.") from None
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise ValueError(
            f"The coordinates need a row for each unit and 2 columns; their shape is {xy.shape}."
        )
    return xy
