import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import statsmodels_spatial.api as sms

from .dense_gmm import hansen, two_stage
from .support import delaunay, draw_data, row_standardized

N = 150
POINTS, MATRIX = np.random.default_rng(0).random((N, 2)), row_standardized(delaunay(N))
IDS = [f"r{i}" for i in range(N)]
DATA = draw_data(MATRIX, 0.4, 0.3).assign(id=IDS, east=POINTS[:, 0], north=POINTS[:, 1])
DISTANCES = cdist(POINTS, POINTS)
TRIANGULAR = np.maximum(1 - DISTANCES / 0.2, 0)
KERNELS = {
    "triangular": lambda z: 1 - z,
    "parzen": lambda z: np.where(z < 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * (1 - z) ** 3),
    "epanechnikov": lambda z: 1 - z * z,
    "bisquare": lambda z: 1 - 2 * z**2 + z**4,
    "uniform": lambda z: 1.0,
}


def build(data=DATA, **options):
    w = sms.Weights(MATRIX, IDS)
    return sms.SpatialLagGMM.from_formula("y ~ x1 + x2", data, w=w, ids="id", **options)


def hac(model, **cov_kwds):
    return model.fit(cov_type="HAC", cov_kwds=cov_kwds)


def check(res, kernel):
    model, resid = res.model, res.resid.to_numpy()
    z = np.column_stack([model.exog, model.w.sparse @ model.endog])
    loadings = two_stage(model.endog, z, model.instrument)[0]
    omega = (kernel + kernel.T) / 2 * np.outer(resid, resid)
    assert_allclose(res.cov_params(), loadings.T @ omega @ loadings, rtol=1e-7)
    assert res.jval == pytest.approx(hansen(model.endog, z, model.instrument, omega))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("reach", [{"bandwidth": 0.1}, {"k": 6}])
def test_kernels(kernel, reach):
    z = DISTANCES / reach.get("bandwidth", np.sort(DISTANCES)[:, [6]])
    res = hac(build(), coords=POINTS, kernel=kernel, **reach)
    check(res, np.where(z <= 1, KERNELS[kernel](z), 0))
    assert f"kernel = {kernel}" in str(res.summary())


def test_coincident_points_are_fully_linked():
    points = np.repeat(POINTS[::3], 3, axis=0)
    check(hac(build(), coords=points, bandwidth=1e-6), np.kron(np.eye(N // 3), np.ones((3, 3))))


def test_longitude_and_latitude():
    degrees = pd.DataFrame({"lon": 20 * POINTS[:, 0], "lat": 50 + 10 * POINTS[:, 1]})
    lon, lat = np.radians(degrees.to_numpy().T)[:, :, None]
    squares = np.sin((lat - lat.T) / 2) ** 2
    squares += np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    kernel = np.maximum(1 - 2 * 6371 * np.arcsin(np.sqrt(squares)) / 200, 0)
    check(hac(build(), coords=degrees, bandwidth=200), kernel)
    check(hac(build(), coords=degrees.to_numpy(), bandwidth=200, metric="great_circle"), kernel)


@pytest.mark.filterwarnings("ignore:Dropped 2 rows")
@pytest.mark.parametrize("dropped", [[], [3, 77]])
def test_coords_and_weights_meet_the_right_rows(dropped):
    import geopandas

    data = DATA.assign(x1=DATA.x1.mask(DATA.index.isin(dropped))).sample(frac=1, random_state=1)
    model, kept = build(data, missing="drop"), data.dropna().index
    frame, axes = pd.DataFrame(TRIANGULAR, IDS, IDS), ["east", "north"]
    shapes = geopandas.GeoDataFrame({"id": IDS}, geometry=geopandas.points_from_xy(*POINTS.T))
    for coords in (
        data[axes].to_numpy(),
        data.dropna()[axes].to_numpy(),
        DATA[axes],
        DATA[["id", *axes]].iloc[::-1].reset_index(drop=True),
        DATA.set_index("id")[axes],
        shapes.iloc[::-1].reset_index(drop=True),
        shapes.geometry,
    ):
        check(hac(model, coords=coords, bandwidth=0.2), TRIANGULAR[np.ix_(kept, kept)])
    for weights in (frame, 0.75 * frame.iloc[::-1], sms.Weights(frame - np.eye(N))):
        check(hac(model, weights=weights), TRIANGULAR[np.ix_(kept, kept)])


def test_libpysal_and_unlabelled_kernels():
    from libpysal.weights import Kernel

    check(hac(build(), weights=Kernel(POINTS, bandwidth=0.2, ids=IDS)), TRIANGULAR)
    check(hac(build(), weights=TRIANGULAR), TRIANGULAR)
    with pytest.raises(ValueError, match="have no labels"):
        hac(build(DATA.iloc[::-1]), weights=TRIANGULAR)


def test_an_indefinite_covariance_is_reported():
    with pytest.warns(sms.SpatialWarning) as caught:
        res = hac(build(), coords=POINTS, bandwidth=0.8, kernel="uniform")
    assert "covers 82% of the map" in str(caught[0].message)
    assert "covariance is not positive semi-definite" in str(caught[1].message)
    assert "no J test" in str(caught[2].message)
    assert "not positive semi-definite" in str(res.summary())
    assert np.linalg.eigvalsh(res.cov_params())[0] > -1e-12


@pytest.mark.parametrize(
    "cov_kwds, message",
    [
        (None, "needs cov_kwds"),
        ({"coords": POINTS}, "It has 'coords'"),
        ({"coords": POINTS, "k": 5, "bandwidth": 1}, "needs cov_kwds"),
        ({"maxlags": 4}, "It has 'maxlags'"),
        ({"coords": POINTS, "k": 5, "kernel": "cubic"}, "kernel='cubic' is not known"),
        ({"coords": POINTS, "bandwidth": -1}, "positive number"),
        ({"coords": POINTS, "bandwidth": 1e-9}, "No two points"),
        ({"coords": POINTS, "bandwidth": 9, "kernel": "uniform"}, "zero or negative"),
        ({"coords": POINTS, "k": 1}, "at least 2"),
        ({"coords": POINTS, "k": N}, "less than the number of regions"),
        ({"coords": POINTS.round(), "k": 3}, "the same coords"),
        ({"coords": POINTS[1:], "k": 5}, "149 rows, which do not match"),
        ({"coords": DATA, "k": 5}, "Give two"),
        ({"coords": np.where(POINTS > 0.99, np.nan, POINTS), "k": 5}, "missing or infinite"),
        ({"coords": ["east", "up"], "k": 5}, "the data did not have"),
        ({"weights": MATRIX}, "row-standardised"),
        ({"weights": 5 * DISTANCES}, "not a kernel"),
        ({"weights": TRIANGULAR + np.diag(np.arange(N))}, "not a kernel"),
        ({"weights": sms.Weights(delaunay(N), range(N))}, "not in the HAC weights"),
    ],
)
@pytest.mark.filterwarnings("ignore:The HAC kernel covers")
def test_bad_settings(cov_kwds, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build().fit(cov_type="HAC", cov_kwds=cov_kwds)
