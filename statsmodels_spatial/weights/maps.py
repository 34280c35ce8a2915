"""A map or a table of places as ids and checked shapes."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._checks import counted, some, warn
from .._foreign import as_pandas
from .._typing import Array
from .ids import check_unique
from .matching import resolve_labels

_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7  # shapely's type ids
_COORDINATE_BITS = 34  # about ten digits


def load_places(source: Any, ids: Any) -> tuple[Any, pd.Index | None]:
    """``source``, read if it is a file name, and a label for each of its rows."""
    source = as_pandas(source)
    if isinstance(source, str | os.PathLike):
        source = _read_map(Path(source).expanduser())
        if ids is None:
            _warn_of_row_numbers(source)
    elif not isinstance(source, pd.DataFrame | pd.Series | np.ndarray | list | tuple):
        raise TypeError(
            f"Cannot build weights from a {type(source).__name__}. Give a GeoDataFrame, a "
            "GeoSeries or the path of a shapefile, or coordinates for weights based on distance."
        )
    if len(source) < 2:
        raise ValueError(f"Weights need at least 2 units, but there is {len(source)}.")
    return source, labels_for(source, ids)


def labels_for(source: Any, ids: Any) -> pd.Index | None:
    """The labels that ``ids`` names; by default the index, by which the rows are found again."""
    index = source.index if isinstance(source, pd.DataFrame | pd.Series) else None
    if ids is False or (ids is None and index is None):
        return None
    if index is None and isinstance(ids, pd.Series):
        ids = ids.array
    table = source
    if not isinstance(source, pd.DataFrame):
        table = pd.DataFrame(index=pd.RangeIndex(len(source)) if index is None else index)
    labels = resolve_labels(index if ids is None else ids, table, "ids")
    owner = "The index" if ids is None else "ids="
    if isinstance(ids, str):
        owner = f"The column {ids!r}"
    try:
        check_unique(labels, owner, "Pass ids= with a unique column that identifies the units")
    except ValueError as error:
        raise ValueError(f"{error}{_possible_keys(table)}.") from None
    return labels


def _possible_keys(table: pd.DataFrame) -> str:
    """The columns that could serve as ids, in brackets, for a message."""
    keys = [
        name
        for name, column in table.items()
        if infer_dtype(column) in ("string", "integer", "floating", "categorical")
        and column.is_unique
        and not column.hasnans
        and (column.dtype.kind != "f" or (column.astype(float) % 1 == 0).all())
    ]
    return f" (such as {some(keys, 4)})" if keys else ""


def _read_map(path: Path) -> Any:
    import geopandas

    if not path.exists():
        raise FileNotFoundError(f"There is no map at {str(path)!r}.")
    try:
        shapes = geopandas.read_file(path)
    except (RuntimeError, ValueError) as error:
        raise ValueError(
            f"{path.name} cannot be read as a map: {error} A shapefile needs its .shx and .dbf "
            "files beside it; a file of weights is read by read_weights."
        ) from None
    if not is_map(shapes):
        raise ValueError(f"{path.name} has no shapes. Read it with pandas and pass the DataFrame.")
    return shapes


def _warn_of_row_numbers(shapes: Any) -> None:
    warn(
        "Without ids=, the units are numbered in the order of the file, and data in any other "
        "order would be mismatched. Pass ids= with the column that identifies them"
        f"{_possible_keys(shapes)}, or ids=False to match by position."
    )


def is_map(source: Any) -> bool:
    """Whether ``source`` is a GeoDataFrame or a GeoSeries, told without importing geopandas."""
    return hasattr(type(source), "total_bounds")


def named(labels: pd.Index | None, positions: Array) -> str:
    """Some of the units at ``positions``, for a message."""
    return f"rows {some(positions)}" if labels is None else some(labels[positions])


def shapes_of(source: Any, labels: pd.Index | None) -> Array:
    """The shapes of a map in an array of their own; none is missing or empty."""
    shapes = np.array(source.geometry.array, dtype=object)
    _check_present(shapes, labels)
    return shapes


def _check_present(shapes: Array, labels: pd.Index | None) -> None:
    import shapely

    absent = np.flatnonzero(~np.isfinite(shapely.bounds(shapes)).all(axis=1))
    if absent.size:
        raise ValueError(
            f"The map has {counted(absent.size, 'shape')} that cannot be placed (missing, empty "
            f"or not finite): {named(labels, absent)}. Mend those rows, or leave them out."
        )


def polygons_of(source: Any, labels: pd.Index | None) -> Array:
    """Valid polygons, rounded so that floating-point error leaves no gaps between them."""
    import shapely

    if not is_map(source):
        raise TypeError(
            "Contiguity needs polygons: a GeoDataFrame, a GeoSeries or the path of a shapefile, "
            f"not a {type(source).__name__}. For coordinates use knn_weights."
        )
    given = shapes_of(source, labels)
    others = np.flatnonzero(shapely.get_dimensions(given) != 2)
    if others.size:
        raise ValueError(
            f"Contiguity needs polygons, but the map has a {given[others[0]].geom_type} or the "
            f"like for {named(labels, others)}. Use knn_weights or distance_band_weights."
        )
    _, exponent = np.frexp(np.abs(shapely.total_bounds(given)).max())
    step = 2.0 ** (int(exponent) - _COORDINATE_BITS)
    shapes = shapely.transform(given, lambda xy: np.rint(xy / step) * step)
    flawed = np.flatnonzero(
        ~shapely.is_valid(shapes) | (shapely.get_type_id(shapes) == _COLLECTION)
    )
    for position in flawed:
        parts = shapely.get_parts(shapely.make_valid(shapes[position]))
        areas = np.isin(shapely.get_type_id(parts), (_POLYGON, _MULTIPOLYGON))
        shapes[position] = shapely.union_all(parts[areas])
    _check_present(shapes, labels)
    invalid = flawed[~shapely.is_valid(given[flawed])]
    if invalid.size:
        warn(
            f"The map has {counted(invalid.size, 'invalid polygon')}: {named(labels, invalid)} "
            f"(the first: {shapely.is_valid_reason(given[invalid[0]])}). The neighbours are "
            "those of a copy repaired with make_valid()."
        )
    return shapes
