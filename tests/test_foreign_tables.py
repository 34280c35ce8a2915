"""Polars and Arrow tables give what the same pandas table gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .families import FAMILIES
from .support import load

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:The weights were cut", "ignore:Clustered standard")
FORMULA = "AHH ~ RLS + MSKN"


def arrow_backed(table):
    return pa.Table.from_pandas(table, preserve_index=False).to_pandas(types_mapper=pd.ArrowDtype)


@pytest.fixture(params=[pl.from_pandas, arrow_backed], ids=["polars", "arrow"])
def convert(request):
    return request.param


def java():
    """Shuffled rows, and weights that are labelled by name."""
    data, w = load("central_java")
    w = sms.Weights(w.subset(data["id"]), data["name"].tolist())
    rng = np.random.default_rng(0)
    data = data.assign(lon=rng.uniform(108, 112, 35), lat=rng.uniform(-8, -6, 35))
    data["kind"] = rng.choice(["town", "hill", "coast"], 35)
    return data.sample(frac=1, random_state=0).reset_index(drop=True), w


def same(function, data, convert):
    assert_allclose(np.asarray(function(convert(data)), float), function(data), rtol=1e-9)


@pytest.mark.parametrize("name", ["slx", "error_gmm", "probit", "panel_lag", "dynamic_qml"])
def test_fit_and_prediction(name, convert):
    family = FAMILIES[name]
    data, w = family.problem()
    expected, found = family.build(data, w).fit(), family.build(convert(data), w).fit()
    assert_allclose(found.params, expected.params)
    new = data.assign(x1=data.x1 + 1).sample(frac=1, random_state=1)
    same(found.predict, new, convert)
    if name == "dynamic_qml":
        same(found.forecast, new.assign(t=new.t + 5), convert)
        future = new.assign(t=new.t + 5)
        same(lambda d: found.forecast(d, entity=d["id"], time=d["t"]), future, convert)


def lag(data, formula=FORMULA, **options):
    return sms.SpatialLag.from_formula(formula, data, w=java()[1], ids="name", **options).fit()


def from_arrays(d):
    fit = sms.SLX(d["AHH"], d[["RLS", "MSKN"]], java()[1], ids=d["name"]).fit()
    return fit.predict(d[["RLS", "MSKN"]], ids=d["name"])


def hac(d, columns):
    options = {"w": java()[1], "ids": "name", "subset": d["MSKN"] < 19}
    model = sms.SpatialLagGMM.from_formula(FORMULA, d, **options)
    return model.fit(cov_type="HAC", cov_kwds={"coords": d[columns], "bandwidth": 90}).bse


def clustered(d, groups):
    model = sms.SLX.from_formula(FORMULA, d, w=W, ids="name", subset=d["MSKN"] < 19)
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse


def outside(d, formula):
    extra = d["PA"]  # noqa: F841
    options = {"w": java()[1], "ids": "name", "subset": d["MSKN"] < 19}
    return sms.SpatialLag.from_formula(formula, d, **options).fit().params


def line_of(figure):
    return np.concatenate([line.get_xydata() for line in figure.axes[0].lines])


W, OLS = java()[1], smf.ols(FORMULA, java()[0]).fit()
USES = {
    "text": lambda d: lag(d, "AHH ~ RLS + kind").params,
    "mask": lambda d: lag(d, subset=d["MSKN"] < 19).params,
    "dict": lambda d: lag({name: d[name] for name in d.columns}).params,
    "arrays": from_arrays,
    "outside column": lambda d: outside(d, "AHH ~ extra + W(extra)"),
    "outside frame": lambda d: outside(d, "AHH ~ d['PA'] + RLS"),
    "hac": lambda d: hac(d, ["lon", "lat"]),
    "hac by id": lambda d: hac(d, ["name", "lon", "lat"]),
    "clusters": lambda d: clustered(d, d["kind"]),
    "conley": lambda d: sms.conley(OLS, d[["lon", "lat"]], bandwidth=60).bse,
    "lag": lambda d: W.lag(d["AHH"], ids=d["name"]),
    "lags": lambda d: W.lag(d[["AHH", "RLS"]], ids=d["name"]),
    "moran": lambda d: sms.moran_test(d["AHH"], W, ids=d["name"]).statistic,
    "variances": lambda d: sms.breusch_pagan_test(lag(d), d[["PA", "RLS"]]).statistic,
    "knn": lambda d: sms.knn_weights(d, 3, columns=["lon", "lat"], ids="name").to_frame(),
    "distance": lambda d: sms.inverse_distance_weights(d[["lon", "lat"]]).to_frame(),
    "subset": lambda d: W.subset(d["name"]).to_frame(),
    "scatterplot": lambda d: line_of(sms.plot_moran(d["AHH"], W, ids=d["name"], names=d["kind"])),
    "links": lambda d: line_of(sms.plot_neighbors(W, d[["name", "lon", "lat"]], ids="name")),
}


@pytest.mark.parametrize("use", USES)
def test_every_use(use, convert):
    same(USES[use], java()[0], convert)


def test_a_constructor_takes_polars_as_arrays():
    data = java()[0].assign(const=1.0).rename(columns={"RLS": "x2", "MSKN": "x1"})
    table, names = pl.from_pandas(data), ["const", "x2", "x1"]
    y, x, matrix = data["AHH"].to_numpy(), data[names].to_numpy(), W.sparse
    expected = sms.SLX(y, x, matrix, durbin=["x1"]).fit()
    fit = sms.SLX(table["AHH"], table[names], matrix, durbin=["x1"]).fit()
    assert (fit.model.endog_names, fit.model.exog_names) == ("y", ["const", "x1", "x2", "W(x1)"])
    assert fit.params[-1] == pytest.approx(expected.params[-1])
    assert fit.predict(table[names])[-1] == pytest.approx(expected.predict()[-1])
    named = sms.SLX(data["AHH"], data[names], matrix).fit()
    assert_allclose(named.predict(table[names[::-1]]), named.predict())


def test_a_variable_keeps_its_name():
    table = pl.from_pandas(java()[0])
    assert sms.local_moran(table["AHH"], W, ids=table["name"], permutations=0).name == "AHH"


def test_least_squares_on_polars():
    data, w = java()
    try:
        fit = smf.ols(FORMULA, pl.from_pandas(data)).fit()
    except Exception:
        pytest.skip("this statsmodels does not take Polars")
    expected = sms.moran_test(smf.ols(FORMULA, data).fit(), w, ids="name")
    assert sms.moran_test(fit, w, ids="name").statistic == pytest.approx(expected.statistic)


def test_a_null_in_a_mask_leaves_its_row_out(convert):
    data = java()[0]
    data.loc[3, "PA"] = np.nan
    assert lag(convert(data), subset=convert(data)["PA"] > 0).nobs == 34


def test_text_is_text(convert):
    data, w = java()
    with pytest.raises(ValueError, match="The column 'name' holds the ids"):
        sms.SpatialLag.from_formula(FORMULA, convert(data), w=w)
    with pytest.raises(ValueError, match="seems to hold numbers"):
        lag(convert(data.astype({"RLS": str})))
    assert not isinstance(sms.Weights(w, convert(data)["name"]).ids.dtype, pd.ArrowDtype)


def test_a_matrix_of_weights(convert):
    w = sms.Weights(convert(W.to_frame().reset_index(drop=True)))
    assert list(w.ids) == list(W.ids) and (w.sparse != W.sparse).nnz == 0


def test_what_holds_no_values_is_refused():
    data = pl.from_pandas(java()[0])
    with pytest.raises(TypeError, match="collect"):
        lag(data.lazy())
    with pytest.raises((TypeError, ValueError), match="in place of pl.col"):
        lag(data, subset=pl.col("MSKN") < 19)
