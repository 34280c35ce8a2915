"""Maps with gaps between their polygons, and coordinates that do not say they are degrees."""

import re

import geopandas
import numpy as np
import pytest
import shapely

import statsmodels_spatial.api as sms


def grid(side=5):
    return geopandas.GeoSeries(
        [shapely.box(j, i, j + 1, i + 1) for i in range(side) for j in range(side)]
    )


def jittered(shapes, size):
    """Each polygon has its own copy of each corner, as when they are digitised one by one."""
    rng = np.random.default_rng(0)
    corners = [np.array(shape.exterior.coords)[:-1] for shape in shapes]
    moved = [shapely.Polygon(xy + rng.uniform(-size, size, xy.shape)) for xy in corners]
    return geopandas.GeoSeries(moved)


def advised(shapes, kind):
    with pytest.warns(sms.SpatialWarning, match="Hairline gaps") as caught:
        sms.contiguity_weights(shapes, kind)
    return float(re.search(r"snap=(\S+) to close", str(caught[0].message))[1])


def one_shrunk(shapes, gap):
    return shapes.where(shapes.index != 12, shapes.buffer(-gap, join_style="mitre"))


@pytest.mark.parametrize("kind", ["queen", "rook", "bishop"])
@pytest.mark.parametrize("gap", [1e-7, 1e-3])
@pytest.mark.parametrize("spoil", [one_shrunk, jittered])
def test_the_advised_snap_restores_the_neighbours(kind, gap, spoil):
    shapes = spoil(grid(), gap)
    w = sms.contiguity_weights(
        shapes, kind, snap=advised(shapes, "rook" if kind == "rook" else "queen")
    )
    assert (w.sparse != sms.lattice_weights(5, 5, kind).sparse).nnz == 0


@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_a_real_map_with_gaps(kind):
    shapes = sms.datasets.load("columbus").data.geometry
    spoilt = shapes.where(shapes.index % 3 > 0, shapes.buffer(-1e-5, join_style="mitre"))
    w = sms.contiguity_weights(spoilt, kind, snap=advised(spoilt, kind))
    assert (w.sparse != sms.contiguity_weights(shapes, kind).sparse).nnz == 0


def test_real_gaps_and_near_corners_give_no_warning():
    assert sms.contiguity_weights(one_shrunk(grid(), 1e-4), snap=0).islands == [12]
    assert sms.contiguity_weights(one_shrunk(grid(), 0.05)).islands == [12]
    offset = grid(2).where(np.arange(4) < 2, grid(2).translate(1e-4, 0))
    assert sms.contiguity_weights(offset.rotate(30, origin=(0, 0)), snap=1e-8).n_links == 10
    assert sms.contiguity_weights(offset).n_links == 10


@pytest.mark.parametrize("snap", [-1, np.nan, "1", True, 10])
def test_a_snap_that_makes_no_sense(snap):
    with pytest.raises(ValueError, match="snap"):
        sms.contiguity_weights(grid(), snap=snap)


def test_degrees_without_a_crs():
    xy = np.random.default_rng(0).uniform([108, -8], [112, -6], (30, 2))
    bare = geopandas.GeoSeries(shapely.points(xy))
    for places in (xy, xy[:, ::-1], bare):
        with pytest.warns(sms.SpatialWarning, match="links 100% .* look like degrees"):
            sms.distance_band_weights(places, 100)
    with pytest.warns(sms.SpatialWarning, match="cutoff=100"):
        sms.inverse_distance_weights(xy, cutoff=100)
    assert sms.distance_band_weights(xy, 100, metric="great_circle").n_links < 400
    for places, metric in ((xy, "euclidean"), (bare.set_crs(3857), "auto"), (xy + 1e3, "auto")):
        assert sms.distance_band_weights(places, 100, metric=metric).n_links == 30 * 29
    assert sms.distance_band_weights(xy, 1).n_links < 400
