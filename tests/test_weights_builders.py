from importlib.util import find_spec
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from shapely import GeometryCollection, LineString, MultiPolygon, Point, Polygon, box

import statsmodels_spatial.api as sms

COLUMBUS = Path(find_spec("libpysal").origin).parent / "examples" / "columbus" / "columbus.shp"
XY = np.random.default_rng(0).random((40, 2))
LONLAT = (XY - 0.5) * (360, 170)
GRID = np.array([(0.1 * i, 0.1 * j) for i in range(5) for j in range(5)])
ROW = [box(i, 0, i + 1, 1) for i in range(3)]


def dense(w):
    return w.sparse.toarray()


def without_diagonal(distances):
    return distances + np.diag(np.full(len(distances), np.inf))


def haversine(lonlat):
    lon, lat = np.radians(lonlat.T)
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon - lon[:, None]) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((lat - lat[:, None]) / 2) ** 2 + across))


def k_smallest(distances, k):
    return distances <= np.sort(distances)[:, [k - 1]] + 1e-9


def on_grid(n_rows, n_columns, kind):
    cells = np.array(list(np.ndindex(n_rows, n_columns)))
    squared = cdist(cells, cells, "sqeuclidean")
    return np.isin(squared, {"rook": [1], "bishop": [2], "queen": [1, 2]}[kind])


def test_columbus_from_its_shapefile():
    w = sms.contiguity_weights(COLUMBUS, ids="POLYID")
    pd.testing.assert_frame_equal(
        w.to_frame(), sms.datasets.load("columbus").w.to_frame(), check_names=False
    )
    assert sms.contiguity_weights(str(COLUMBUS), "rook", ids=False).n_links == 200


@pytest.mark.parametrize("kind", ["queen", "rook", "bishop"])
def test_squares_with_rounding_error_touch_like_a_lattice(kind):
    corners = [(0.1 * j, 0.7 * i) for i in range(8) for j in range(9)]
    squares = geopandas.GeoSeries([box(x, y, x + 0.1, y + 0.7) for x, y in corners])
    assert_array_equal(dense(sms.contiguity_weights(squares, kind)), on_grid(8, 9, kind))


@pytest.mark.parametrize("kind", ["queen", "rook", "bishop"])
@pytest.mark.parametrize("size", [(2, 2), (4, 2), (2, 5), (4, 3)])
def test_lattices(size, kind):
    assert_array_equal(dense(sms.lattice_weights(*size, kind)), on_grid(*size, kind))


@pytest.mark.parametrize("size", [(1, 4), (4, 1)])
def test_a_lattice_may_be_a_line(size):
    w = sms.lattice_weights(*size, "queen", ids=list("abcd"))
    assert_array_equal(w.to_frame().loc["b"], [1, 0, 1, 0])


@pytest.mark.parametrize("order", [2, 3])
def test_higher_orders_are_shortest_paths(order):
    columbus = sms.datasets.load("columbus")
    steps = shortest_path(columbus.w.sparse)
    assert_array_equal(dense(sms.contiguity_weights(columbus.data, order=order)), steps == order)
    up_to = sms.contiguity_weights(columbus.data, order=order, lower_orders=True)
    assert_array_equal(dense(up_to), (steps > 0) & (steps <= order))


def test_borders_need_no_common_vertex_and_overlaps_count():
    shapes = [box(0, 0, 4, 1), box(1, 1, 2, 2), box(3.9, 0.2, 5, 0.8), box(9, 9, 10, 10)]
    w = sms.contiguity_weights(geopandas.GeoSeries(shapes, index=list("abcd")), "rook")
    assert_array_equal(w.to_frame().loc["a"], [0, 1, 1, 0])
    assert w.islands == ["d"]


def test_invalid_polygons_are_repaired_in_a_copy():
    bow_tie = Polygon([(3, 0), (4, 1), (4, 0), (3, 1)])
    mixed = GeometryCollection([box(4, 0, 5, 1), LineString([(5, 1), (0, 3)])])
    shapes = geopandas.GeoSeries([*ROW, bow_tie, mixed])
    with pytest.warns(sms.SpatialWarning, match="1 invalid polygon: 3.*Self-intersection"):
        w = sms.contiguity_weights(shapes, "rook")
    assert_array_equal(dense(w), on_grid(1, 5, "rook"))
    assert shapes[3].equals_exact(bow_tie, 0)


def test_a_shapefile_keeps_leading_zeros_and_asks_for_ids(tmp_path):
    codes, path = ["01003", "01001", "02005"], tmp_path / "map.shp"
    geopandas.GeoDataFrame({"fips": codes}, geometry=ROW, crs=3857).to_file(path)
    assert list(sms.contiguity_weights(path, ids="fips").ids) == codes
    with pytest.warns(sms.SpatialWarning, match="order of the file.*'fips'"):
        sms.contiguity_weights(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(ValueError, match="map.shp cannot be read"):
        sms.contiguity_weights(path)
    with pytest.raises(FileNotFoundError, match="no map"):
        sms.contiguity_weights(tmp_path / "other.shp")


def test_a_map_without_ids_is_matched_by_its_index():
    data = sms.datasets.load("columbus").data
    core = data[data["CP"] == 1]

    def fit(rows, w):
        return sms.SpatialLag.from_formula("CRIME ~ INC", rows, w=w).fit().params

    w = sms.contiguity_weights(core)
    assert_allclose(fit(core.sort_values("INC"), w), fit(core, w), rtol=1e-6)
    with pytest.raises(ValueError, match="another order"):
        fit(data.sort_values("INC"), sms.contiguity_weights(data))


@pytest.mark.parametrize(
    ("points", "metric", "distances", "reach"),
    [(XY, "auto", cdist(XY, XY), 0.3), (LONLAT, "great_circle", haversine(LONLAT), 4000)],
)
def test_distance_weights_against_all_pairs(points, metric, distances, reach):
    d = without_diagonal(distances)
    assert_array_equal(dense(sms.knn_weights(points, 4, metric=metric)), k_smallest(d, 4))
    assert_array_equal(dense(sms.knn_weights(points, 39, metric=metric)), np.isfinite(d))
    assert_array_equal(dense(sms.distance_band_weights(points, reach, metric=metric)), d <= reach)
    smallest = sms.distance_band_weights(points, metric=metric)
    assert_array_equal(dense(smallest), d <= d.min(axis=1).max() + 1e-9)
    assert_allclose(dense(sms.inverse_distance_weights(points, metric=metric)), 1 / d, rtol=1e-9)
    cut = sms.inverse_distance_weights(points, 2, cutoff=reach, metric=metric)
    assert_allclose(dense(cut), (d <= reach) / d**2, rtol=1e-9)


def test_longitude_and_latitude_are_recognized():
    lonlat = LONLAT * 0.8
    expected = 1 / without_diagonal(haversine(lonlat))
    frame = pd.DataFrame(lonlat, columns=["LON", "LAT"])
    places = geopandas.GeoDataFrame(
        frame.set_axis(["X", "Y"], axis=1), geometry=geopandas.points_from_xy(*lonlat.T), crs=4326
    )
    for w in [
        sms.inverse_distance_weights(frame),
        sms.inverse_distance_weights(places),
        sms.inverse_distance_weights(places.geometry),
        sms.inverse_distance_weights(places, columns=("X", "Y")),
        sms.inverse_distance_weights(places.to_crs(3857), metric="great_circle"),
    ]:
        assert_allclose(dense(w), expected, rtol=1e-8)
    planar = sms.inverse_distance_weights(places, metric="euclidean")
    assert_allclose(dense(planar), 1 / without_diagonal(cdist(lonlat, lonlat)))


def test_a_shape_across_the_date_line_has_its_centroid_there():
    split = MultiPolygon([box(179, -1, 180, 1), box(-180, -1, -179, 1)])
    shapes = geopandas.GeoSeries([split, box(169, -1, 171, 1)], crs=4326)
    assert_allclose(1 / dense(sms.inverse_distance_weights(shapes))[0, 1], 6371 * np.radians(10))


def test_ties_do_not_depend_on_the_order_of_the_rows():
    frame = pd.DataFrame(GRID, columns=["x", "y"])
    with pytest.warns(sms.SpatialWarning, match="tie for the last of the 3 places of 9 units"):
        w = sms.knn_weights(frame, 3)
    shuffled = sms.knn_weights(frame.sample(frac=1, random_state=1), 3, ties="break")
    assert_array_equal(dense(shuffled.subset(w.ids)), dense(w))
    d = without_diagonal(cdist(GRID, GRID))
    assert_allclose(np.sort(d[dense(w) > 0].reshape(25, 3)), np.sort(d)[:, :3])
    assert_array_equal(dense(sms.knn_weights(frame, 3, ties="all")), k_smallest(d, 3))


def test_a_band_includes_its_edge():
    assert_array_equal(dense(sms.distance_band_weights(GRID, 0.1)), on_grid(5, 5, "rook"))


def test_coincident_points():
    points = [(0, 0)] * 4 + [(1, 0), (1, 0), (5, 0)]
    nearest = dense(sms.knn_weights(points, 1, ties="break")).argmax(axis=1)
    assert_array_equal(nearest, [1, 0, 0, 0, 5, 4, 4])
    assert sms.distance_band_weights(points, 0.5).n_links == 14
    with pytest.raises(ValueError, match="6 coincident points: rows 0, 1.*min_distance"):
        sms.inverse_distance_weights(points)
    floored = sms.inverse_distance_weights(points, min_distance=0.5)
    assert_allclose(dense(floored)[0], [0, 2, 2, 2, 1, 1, 0.2])


def series(*shapes, **options):
    return geopandas.GeoSeries([*ROW, *shapes], **options)


MANY = np.random.default_rng(1).random((10_500, 2))
TABLE = pd.DataFrame({"lat": [1.0, 2, 4], "lon": [3, 5, None], "name": ["a", "b", "a"]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sms.contiguity_weights(series(None, Polygon())), "2 shapes.*placed.*3, 4"),
        (lambda: sms.knn_weights(series(None), 1), "1 shape that cannot be placed"),
        (lambda: sms.contiguity_weights(series(Point(0, 0))), "has a Point.*knn_weights"),
        (lambda: sms.contiguity_weights(series(index=[1, 1, 2])), "index has repeated.*ids="),
        (lambda: sms.contiguity_weights(series(), ids=[1, 2]), "2 labels"),
        (lambda: sms.contiguity_weights(series(), "king"), "'queen', 'rook', 'bishop'"),
        (lambda: sms.contiguity_weights(series(), "bishop"), "No two units are bishop"),
        (lambda: sms.contiguity_weights(series(), order=10**9), "lower order"),
        (lambda: sms.contiguity_weights(series()[:1]), "at least 2 units"),
        (lambda: sms.lattice_weights(0, 3), "n_rows must be"),
        (lambda: sms.lattice_weights(10**5, 10**5), "smaller lattice"),
        (lambda: sms.knn_weights(XY, 40), "at most 39"),
        (lambda: sms.knn_weights(MANY, 10_000), "lower k"),
        (lambda: sms.knn_weights(XY.T, 1), "2 columns"),
        (lambda: sms.knn_weights(XY, 1, columns=["x", "y"]), "not one"),
        (lambda: sms.knn_weights(np.zeros((1001, 2)), 1), "1,001 points are at one place"),
        (lambda: sms.knn_weights(TABLE, 1), "Name the two columns"),
        (lambda: sms.knn_weights(TABLE, 1, columns=["lat", "lon"]), "Longitude comes before"),
        (lambda: sms.knn_weights(TABLE, 1, columns=["lon", "lat"]), "missing or infinite for 2"),
        (lambda: sms.knn_weights(TABLE, 1, columns=["lat", "name"]), "must be numbers"),
        (lambda: sms.knn_weights(TABLE, 1, ids="name"), "'name' has repeated ids"),
        (lambda: sms.knn_weights(200 * XY, 1, metric="great_circle"), "out of range"),
        (lambda: sms.distance_band_weights(XY, -1), "threshold must be a positive"),
        (lambda: sms.distance_band_weights(XY, 1e-6), "No two points.*closest are"),
        (lambda: sms.distance_band_weights(MANY, 5), "lower threshold"),
        (lambda: sms.inverse_distance_weights(XY, -2), "power must be a positive"),
        (lambda: sms.inverse_distance_weights(XY, 900), "too small or too large"),
        (lambda: sms.inverse_distance_weights(MANY), "10,500 by 10,500.*cutoff"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_wrong_types():
    with pytest.raises(TypeError, match="needs polygons"):
        sms.contiguity_weights(TABLE)
    with pytest.raises(TypeError, match="from a Dataset"):
        sms.knn_weights(sms.datasets.load("papua"), 2)
