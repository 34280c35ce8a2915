"""Weights from polygons, points and lattices."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import check_count, check_dense_size, check_option, counted
from .._typing import Array, Sparse
from . import neighbors
from .core import Weights
from .maps import load_places, named, polygons_of
from .points import Points, load_points


def contiguity_weights(
    shapes: Any,
    kind: str = "queen",
    *,
    order: int = 1,
    lower_orders: bool = False,
    ids: Any = None,
    snap: float | None = None,
) -> Weights:
    """Neighbours by shared borders, as zeros and ones.

    Parameters
    ----------
    shapes : GeoDataFrame, GeoSeries or path
        Polygons, or a shapefile or any other file of them that geopandas reads. Missing and empty
        shapes are an error. Invalid ones are repaired in a copy, with a warning.
    kind : {"queen", "rook", "bishop"}
        Queen neighbours share at least a point, rook neighbours a stretch of border (or they
        overlap), and bishop neighbours nothing but points.
    order : int
        Link the units whose shortest path through neighbours has this many steps.
    lower_orders : bool
        Link those with a shorter path too.
    ids : str, sequence or False, optional
        The column that identifies the units, or a label for each. The default is the index.
        False gives weights without labels, which are matched to data by position.
    snap : float, optional
        Borders this close, in the units of the coordinates, count as one. By default they must
        touch, and hairline gaps between them give a warning; 0 accepts such gaps as real.

    Returns
    -------
    Weights

    References
    ----------
    Anselin, L. (1988). Spatial Econometrics: Methods and Models. Kluwer.
    """
    _check_contiguity(kind, order, lower_orders)
    if snap != 0:
        _check_positive(snap=snap)
    source, labels = load_places(shapes, ids)
    adjacent = neighbors.touching(polygons_of(source, labels), kind, snap, labels)
    return _contiguity(adjacent, kind, order, lower_orders, labels)


def lattice_weights(
    n_rows: int,
    n_columns: int,
    kind: str = "rook",
    *,
    order: int = 1,
    lower_orders: bool = False,
    ids: Any = None,
) -> Weights:
    """Neighbours among the cells of a rectangular grid, as zeros and ones.

    Parameters
    ----------
    n_rows, n_columns : int
        The size of the grid. Its cells are taken row by row.
    kind : {"rook", "queen", "bishop"}
    order : int
    lower_orders : bool
        As in :func:`contiguity_weights`.
    ids : sequence or False, optional
        A label for each cell. The default is 0 to n - 1; False gives no labels.

    Returns
    -------
    Weights
    """
    check_count("n_rows", n_rows)
    check_count("n_columns", n_columns)
    _check_contiguity(kind, order, lower_orders)
    n = int(n_rows) * int(n_columns)
    neighbors.check_link_count(n * (8 if kind == "queen" else 4), "Use a smaller lattice.")
    labels = pd.RangeIndex(n) if ids is None else None if ids is False else ids
    adjacent = neighbors.on_lattice(int(n_rows), int(n_columns), kind)
    return _contiguity(adjacent, kind, order, lower_orders, labels)


def knn_weights(
    points: Any,
    k: int,
    *,
    columns: Any = None,
    metric: str = "auto",
    ties: str = "warn",
    ids: Any = None,
) -> Weights:
    """Each unit's ``k`` nearest neighbours, as zeros and ones. The matrix is seldom symmetric.

    Parameters
    ----------
    points : GeoDataFrame, GeoSeries, path, DataFrame or array of shape (n, 2)
        A map, whose shapes are placed at their centroids, or coordinates.
    k : int
        The number of neighbours.
    columns : pair of str, optional
        The columns of ``points`` that hold x and y, or longitude and latitude.
    metric : {"auto", "euclidean", "great_circle"}
        Great-circle distance is in kilometres, on a sphere of radius 6,371 km. "auto" uses it for
        a map with a geographic CRS and for columns with names such as ``lon`` and ``lat``.
    ties : {"warn", "break", "all"}
        What to do where equally distant points compete for the last place. "break" chooses by
        their coordinates, and among coincident points by row order. "warn" does the same and says
        so. "all" keeps them all, so that a unit may have more than ``k`` neighbours.
    ids : str, sequence or False, optional
        The column that identifies the units, or a label for each. The default is the index, if
        there is one. False gives weights without labels, which are matched to data by position.

    Returns
    -------
    Weights
    """
    check_count("k", k)
    check_option("ties", ties, ("warn", "break", "all"))
    places = load_points(points, columns, metric, ids)
    if k >= places.n:
        raise ValueError(f"k={k} is too large for {places.n:,} points. Use at most {places.n - 1}.")
    neighbors.check_link_count(places.n * int(k), "Use a lower k.")
    weights = Weights(neighbors.nearest(places, int(k), ties), places.labels)
    return weights._of_kind(f"{k} nearest")


def distance_band_weights(
    points: Any,
    threshold: float | None = None,
    *,
    columns: Any = None,
    metric: str = "auto",
    ids: Any = None,
) -> Weights:
    """The units within a distance of each other, as zeros and ones.

    Parameters
    ----------
    points : GeoDataFrame, GeoSeries, path, DataFrame or array of shape (n, 2)
        A map, whose shapes are placed at their centroids, or coordinates.
    threshold : float, optional
        The greatest distance between neighbours: kilometres for great-circle distance, else in the
        units of the coordinates. The default is the smallest that leaves no island. Coincident
        points are neighbours.
    columns, metric, ids
        As in :func:`knn_weights`.

    Returns
    -------
    Weights
    """
    _check_positive(threshold=threshold)
    places = load_points(points, columns, metric, ids)
    if threshold is None:
        threshold = float(neighbors.nearest_distances(places).max())
        places = replace(places, may_be_degrees=False)  # this threshold cannot be in other units
    first, second = neighbors.pairs_within(places, threshold, "threshold")
    return Weights(neighbors.mutual(first, second, places.n), places.labels)._of_kind(
        "distance band"
    )


def inverse_distance_weights(
    points: Any,
    power: float = 1.0,
    *,
    cutoff: float | None = None,
    min_distance: float | None = None,
    columns: Any = None,
    metric: str = "auto",
    ids: Any = None,
) -> Weights:
    """Weights of ``1 / distance ** power``.

    A model uses these values as they are unless it is given ``standardize=``.

    Parameters
    ----------
    points : GeoDataFrame, GeoSeries, path, DataFrame or array of shape (n, 2)
        A map, whose shapes are placed at their centroids, or coordinates.
    power : float
        How fast the weights fall with distance.
    cutoff : float, optional
        Units further apart get no weight. Without it every pair is linked, which is refused
        beyond 10,000 units.
    min_distance : float, optional
        Shorter distances count as this one. Without it, coincident points are an error.
    columns, metric, ids
        As in :func:`knn_weights`. Great-circle distances are in kilometres.

    Returns
    -------
    Weights
    """
    _check_positive(power=np.nan if power is None else power)
    _check_positive(cutoff=cutoff, min_distance=min_distance)
    places = load_points(points, columns, metric, ids)
    if cutoff is None:
        check_dense_size(places.n, "Inverse distance between all pairs", "Pass cutoff=.")
    if min_distance is None:
        _check_apart(places)
    if cutoff is None:
        matrix = _between_all(places, power, min_distance)
    else:
        first, second = neighbors.pairs_within(places, cutoff, "cutoff")
        values = _decay(places.to_distance(places.chords(first, second)), power, min_distance)
        matrix = neighbors.mutual(first, second, places.n, values)
    return Weights(matrix, places.labels)._of_kind("inverse distance")


def _check_contiguity(kind: str, order: int, lower_orders: bool) -> None:
    check_option("kind", kind, ("queen", "rook", "bishop"))
    check_count("order", order)
    check_option("lower_orders", lower_orders, (False, True))


def _contiguity(adjacent: Sparse, kind: str, order: int, lower: bool, labels: Any) -> Weights:
    matrix = neighbors.of_order(adjacent, order, lower)
    if matrix.nnz == 0:
        remedy = "Use another kind, or knn_weights. If gaps part the polygons, pass snap=."
        if adjacent.nnz:
            remedy = "Use a lower order."
        raise ValueError(f"No two units are {kind} neighbours of order {order}. {remedy}")
    reach = f"orders 1 to {order}" if lower else f"order {order}"
    return Weights(matrix, labels)._of_kind(
        f"{kind} contiguity" if order == 1 else f"{kind}, {reach}"
    )


def _check_positive(**options: Any) -> None:
    for name, value in options.items():
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if value is not None and not (is_number and 0 < value < np.inf):
            raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")


def _check_apart(places: Points) -> None:
    coincident = np.flatnonzero(neighbors.nearest_distances(places) <= places.slack)
    if coincident.size:
        raise ValueError(
            f"Inverse distance is infinite for {counted(coincident.size, 'coincident point')}: "
            f"{named(places.labels, coincident)}. Merge them, or pass min_distance=."
        )


def _between_all(places: Points, power: float, min_distance: float | None) -> Sparse:
    n = places.n
    values, columns = np.empty((n, n - 1)), np.empty((n, n - 1), dtype=np.int32)
    for row in range(n):
        columns[row] = np.delete(np.arange(n), row)
        distances = places.to_distance(places.chords(np.array([row]), columns[row]))
        values[row] = _decay(distances, power, min_distance)
    starts = np.arange(n + 1, dtype=np.int32) * (n - 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(n, n))


def _decay(distances: Array, power: float, min_distance: float | None) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        values = np.maximum(distances, min_distance or 0) ** -float(power)
    if not (values.min() > 0 and values.max() < np.inf):
        raise ValueError(
            f"With power={power} the weights are too small or too large for a floating-point "
            "number. Use a lower power, or rescale the coordinates."
        )
    return values
