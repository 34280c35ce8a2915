"""Maps, read back from their pixels."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

import statsmodels_spatial.api as sms

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
NAMES = list("abcdef")
SHAPES = geopandas.GeoDataFrame(
    {"name": NAMES, "x": np.arange(6.0)}, geometry=[shapely.box(i, 0, i + 1, 1) for i in range(6)]
)
VALUES = pd.Series(np.arange(6.0), NAMES)
THIRDS = ["0 to 1", "0 to 1", "2 to 3", "2 to 3", "4 to 5", "4 to 5"]


def shown(values, shapes=SHAPES, points=None, **options):
    """The legend's text for the colour at the middle of each square; None for the background."""
    ax = Figure(dpi=50).add_subplot()
    canvas = FigureCanvasAgg(sms.plot_map(values, shapes, ax=ax, **{"k": 3, **options}))
    canvas.draw()
    pixels, legend = np.asarray(canvas.buffer_rgba())[::-1], ax.get_legend()
    colors = np.array([patch.get_facecolor() for patch in legend.get_patches()] + [(1, 1, 1, 1)])
    texts = [text.get_text() for text in legend.get_texts()] + [None]
    points = ax.transData.transform(points or [(i + 0.5, 0.5) for i in range(6)]).astype(int)
    return [texts[np.abs(255 * colors - pixels[y, x]).sum(axis=1).argmin()] for x, y in points]


def test_values_reach_their_shapes():
    mixed, shapes = VALUES.iloc[[3, 0, 5, 1, 4, 2]], SHAPES.iloc[[5, 2, 0, 4, 1, 3]]
    assert shown(mixed, shapes, ids="name") == THIRDS
    assert shown(mixed.rename_axis("name"), shapes) == THIRDS
    assert shown(mixed, shapes.set_index("name").geometry) == THIRDS
    assert shown(mixed, shapes.centroid, ids=shapes.name) == THIRDS
    assert shown("x", shapes) == shown(shapes.x, shapes) == THIRDS
    assert shown(np.arange(6), ids=False) == THIRDS
    assert shown(SHAPES.x[::-1].rename("e"), shapes, ids=shapes.index) == THIRDS


def test_row_numbers_are_not_trusted():
    values = pd.Series(np.arange(6.0))
    with pytest.warns(sms.SpatialWarning, match="matched by their row numbers"):
        assert shown(values) == THIRDS
    with pytest.raises(ValueError, match="may not be their ids"):
        shown(values, SHAPES.assign(id=range(5, -1, -1)), ids="id")


def test_missing_values_ties_and_categories():
    some = VALUES.mask(VALUES == 1).drop("f")
    assert shown(some, ids="name", k=2) == [
        "0 to 2",
        "no data",
        "0 to 2",
        *["3 to 4"] * 2,
        "no data",
    ]
    assert shown([0, 0, 0, 0, 1, 7], ids=False, k=2) == ["0"] * 4 + ["1 to 7"] * 2
    assert shown([2.5] * 6, ids=False) == ["2.5"] * 6
    assert shown(VALUES > 3, ids="name") == ["False"] * 4 + ["True"] * 2
    quadrants = ["high-high", "low-low", "low-high"] * 2
    assert shown(quadrants, ids=False) == quadrants
    assert shown(1 + VALUES / 1e4, ids="name")[0] == "1 to 1.0001"
    assert shown(1e4 * (VALUES - 2), ids="name")[0] == "−20,000 to −10,000"


def test_holes_and_several_parts():
    shell, hole = shapely.box(0, 0, 3, 3), shapely.box(1, 1, 2, 2)
    ring = shapely.Polygon(shell.exterior, [hole.exterior])
    shapes = geopandas.GeoSeries([shapely.MultiPolygon([ring, shapely.box(4, 0, 5, 1)]), None])
    points = [(0.5, 0.5), (1.5, 1.5), (4.5, 0.5)]
    assert shown([1, 2], shapes, points, ids=False) == ["1", None, "1"]


def test_longitudes_are_shortened():
    shapes = SHAPES.set_geometry(SHAPES.translate(0, 59.5)).set_crs(4326)
    figure = sms.plot_map("x", shapes, ax=Figure().add_subplot())
    assert figure.axes[0].get_aspect() == pytest.approx(2)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.arange(6), {}, "no index to match"),
        (np.arange(5), {"ids": False}, "5 values for 6 shapes"),
        (VALUES, {}, "ids that are not in the shapes: 'a'"),
        (pd.concat([VALUES] * 2), {"ids": "name"}, "repeated ids.*one period"),
        (VALUES, {"ids": list("aacdef")}, "The map has repeated ids"),
        (pd.Series([1.0, 2.0], [1, 2]).rename_axis("id"), {}, "no such column"),
        (VALUES.to_frame(), {}, "one column"),
        (VALUES * np.nan, {"ids": "name"}, "every value is missing"),
        (VALUES + np.inf, {"ids": "name"}, "infinite"),
        ("y", {}, "'y' is not a column"),
        ("x", {"k": 1}, "at least 2"),
        ("x", {"k": 50}, "more classes"),
        ("x", {"shapes": pd.DataFrame(SHAPES)}, "must be a GeoDataFrame"),
        ("x", {"shapes": SHAPES[:0]}, "every shape is missing"),
        (list(map(str, range(24))), {"ids": False, "shapes": pd.concat([SHAPES] * 4)}, "24 categ"),
    ],
)
def test_bad_maps(values, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        shown(values, **options)


LINKS = sms.Weights(sparse.coo_array(([1] * 5, ([0, 1, 2, 3, 4], [1, 0, 4, 4, 3])), (6, 6)), NAMES)
XY = pd.DataFrame({"name": NAMES, "x": np.arange(6) + 0.5, "y": 0.5})


@pytest.mark.parametrize(
    ("places", "ids"),
    [(SHAPES[::-1], "name"), (XY[::-1], "name"), (XY[["x", "y"]].to_numpy(), NAMES)],
)
def test_neighbors(places, ids):
    ax = sms.plot_neighbors(LINKS, places, ids=ids, ax=Figure().add_subplot()).axes[0]
    mutual, one_way = (c.get_paths()[0].vertices[:, 0].reshape(-1, 2) for c in ax.collections[-2:])
    assert sorted(map(sorted, mutual)) == [[0.5, 1.5], [3.5, 4.5]]
    assert sorted(one_way[0]) == [2.5, 4.5]
    assert_allclose(ax.lines[-1].get_xydata(), [[5.5, 0.5]])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["2 mutual pairs", "1 one-way link", "1 island"]


def test_bad_neighbors(monkeypatch):
    with pytest.raises(ValueError, match="another order"):
        sms.plot_neighbors(LINKS, SHAPES[::-1])
    for places in (XY.assign(z=1), XY.assign(x=np.nan), "map.shp"):
        with pytest.raises(ValueError, match="two columns of finite coordinates"):
            sms.plot_neighbors(LINKS, places, ids="name")
    monkeypatch.setattr("statsmodels_spatial.graphics.neighbors._MAX_LINKS", 4)
    with pytest.raises(ValueError, match="too many to see"):
        sms.plot_neighbors(LINKS, SHAPES)
