import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support_dynamic import build, draw

GMM, QML = sms.DynamicPanelGMM, sms.DynamicPanelLag
MONTHS = pd.date_range("2019-11-01", periods=8, freq="MS")
WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight"]
TIMES = {
    "five-year steps": pd.Index(range(1970, 2010, 5)),
    "whole floats": pd.Index(np.arange(8.0)),
    "rounded months": pd.Index(np.round(2000 + np.arange(8) / 12, 2)),
    "digits": pd.Index([str(t) for t in range(7, 15)]),
    "month starts": MONTHS,
    "month ends": pd.date_range("2019-11-01", periods=8, freq="ME"),
    "last working days": pd.date_range("2019-11-01", periods=8, freq="BME"),
    "years": pd.date_range("1998", periods=8, freq="YS"),
    "five-year dates": pd.date_range("1970", periods=8, freq="5YS"),
    "four-week dates": pd.date_range("2020-01-01", periods=8, freq="28D"),
    "days over a clock change": pd.date_range("2021-03-25", periods=8, tz="Europe/London"),
    "date objects": pd.Index([datetime.date(2000 + t, 7, 1) for t in range(8)]),
    "quarters": pd.period_range("2019Q3", periods=8, freq="Q"),
    "quarters as text": pd.period_range("2019Q3", periods=8, freq="Q").astype(str),
    "months as text": MONTHS.strftime("%Y-%m"),
    "durations": pd.to_timedelta(range(8), unit="D"),
    "ordered words": pd.CategoricalIndex(WORDS, WORDS, ordered=True),
}


@pytest.mark.parametrize("kind", TIMES)
def test_regular_periods_fit_and_forecast_and_a_gap_is_refused(kind):
    data, w = draw(periods=8)
    expected = build(QML, data[data.t <= 6], w).fit()
    timed = data.assign(t=TIMES[kind][data.t - 1])
    res = build(QML, timed[data.t <= 6].iloc[::-1], sms.Weights(w, ids=range(40))).fit()
    assert_allclose(res.params, expected.params)
    assert_allclose(res.forecast(timed[data.t > 6]), expected.forecast(data[data.t > 6]))
    with pytest.raises(ValueError, match="without a gap"):
        res.forecast(timed[data.t == 8])
    for model in (GMM, QML):
        with pytest.raises(ValueError, match="gap in time between"):
            build(model, timed[data.t != 4], w)


@pytest.mark.parametrize("model", [GMM, QML])
def test_bad_periods(model):
    data, w = draw(periods=11)
    with pytest.raises(ValueError, match="order of the periods is unclear.*'1x', '2x'"):
        build(model, data.assign(t=data.t.astype(str) + "x"), w)
    with pytest.raises(ValueError, match="Too few periods: the panel has 2 .* at least 3"):
        build(model, data[data.t <= 2], w)
    with pytest.raises(ValueError, match="gap in time between 3 and 5"):
        build(model, data, w, subset=data.t != 4)
    holed = data[data.t != 4]
    with pytest.raises(ValueError, match="gap in time between 3 and 5"):
        build(model, holed.assign(t=pd.Categorical(holed.t, ordered=True)), w)
    with pytest.raises(ValueError, match="unbalanced"):
        build(model, data.drop(index=100), w)


@pytest.mark.parametrize("model", [GMM, QML])
def test_incomplete_entities_are_dropped_whole(model):
    data, w = draw()
    holed = data.assign(x1=data.x1.mask(data.index == 87))
    with pytest.warns(sms.SpatialWarning, match="1 incomplete entity"):
        res = build(model, holed, w, "y ~ x1 + L(x1)", missing="drop").fit()
    cut = sms.Weights(w, ids=range(40)).subset([i for i in range(40) if i != 7])
    assert_allclose(
        res.params, build(model, data[data.id != 7], cut, "y ~ x1 + L(x1)").fit().params
    )


@pytest.mark.parametrize(
    ("formula", "options", "names"),
    [
        ("y ~ L(y) + x1", {}, ["L(y)", "x1"]),
        ("y ~ L( y , 1 ) + L(L(y)) + x1 - 1", {}, ["L(y)", "L(y, 2)", "x1"]),
        ("y ~ W(L(y)) + x1", {}, ["L(y)", "W(L(y))", "x1"]),
        ("np.exp(y / 9) ~ L(np.exp(y/9))", {}, ["L(np.exp(y / 9))"]),
        ("y ~ x1 + L(x2)", {}, ["L(y)", "x1", "L(x2)"]),
        ("y ~ x1 * x2 + L(x1, 2)", {}, ["L(y)", "x1", "x2", "x1:x2", "L(x1, 2)"]),
        ("y ~ x1 + L(W(x1))", {}, ["L(y)", "x1", "W(L(x1))"]),
        ("y ~ x1 + L(x1 - x2)", {}, ["L(y)", "x1", "L(I(x1 - x2))"]),
        ("y ~ x1 + L(g)", {}, ["L(y)", "x1", "L(g[T.b])"]),
        ("y ~ x1 + L(x2)", {"durbin": True}, ["L(y)", "x1", "L(x2)", "W(x1)", "W(L(x2))"]),
        ("y ~ x1 + L(x1)", {"durbin": ["x1"]}, ["L(y)", "x1", "L(x1)", "W(x1)"]),
        ("y ~ L + L(x1)", {}, ["L(y)", "L", "L(x1)"]),
    ],
)
def test_lags_in_a_formula(formula, options, names):
    data, w = draw()
    data = data.assign(g=np.where(data.x2 > 0, "a", "b"), L=data.x2)
    assert list(build(GMM, data, w, formula, spatial=None, **options).fit().params.index) == names


def test_y_stands_for_the_response_unless_it_is_a_column():
    data, w = draw()
    res = build(GMM, data.rename(columns={"y": "sales"}), w, "sales ~ L(y, 2) + x1").fit()
    assert list(res.params.index) == ["L(sales)", "L(sales, 2)", "x1", "lambda"]
    res = build(GMM, data.rename(columns={"y": "sales", "x2": "y"}), w, "sales ~ L(y) + x1").fit()
    assert list(res.params.index) == ["L(sales)", "x1", "L(y)", "lambda"]


def test_a_lagged_regressor_equals_a_shifted_column():
    data, w = draw(periods=9)
    data["earlier"] = data.groupby("id").x1.shift(2)
    res = build(QML, data, w, "y ~ x1 + L(x1, 2) + W(L(x1, 2))").fit()
    shifted = data[data.t > 1].fillna(123.0)
    assert_allclose(
        res.params, build(QML, shifted, w, "y ~ x1 + earlier + W(earlier)").fit().params
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ np.exp(L(x1))", r"with L\(\) outermost"),
        ("y ~ L(x1):x2", "a term of its own"),
        ("y ~ x1 - L(y)", "must be added"),
        ("y ~ L(x1, -1)", r"L\(x, 2\) for two"),
        ("y ~ L(x1, [1, 2])", "a term for each lag"),
        ("y ~ L(np.exp(y))", "computed from the response y"),
        ("y ~ W(W(L(y)))", "only once"),
        ("y ~ W(y)", "lag of the response"),
        ("y ~ 0 + L(g)", "Keep its intercept"),
        ("y ~ x1 + id", "Differencing removes 'id'"),
        ("y ~ C(t.clip(2)) + L(x1, 2)", "4 regressors vary only by period.*effects='twoways'"),
        ("y ~ x1 + I(x1 + id)", "collinear with the entity effects"),
        ("id ~ x1", "fit the response 'id' exactly"),
    ],
)
def test_bad_formulas(formula, message):
    data, w = draw()
    with pytest.raises(ValueError, match=message):
        build(GMM, data.assign(g=np.where(data.x2 > 0, "a", "b")), w, formula)


@pytest.mark.parametrize(("name", "message"), [("y", "name of the response"), ("L(y)", "Several")])
def test_a_regressor_cannot_take_a_name_that_the_model_uses(name, message):
    data, w = draw()
    with pytest.raises(ValueError, match=message):
        GMM(data.y, data.x1.rename(name), w, entity=data.id, time=data.t)


@pytest.mark.parametrize("dummies", ["C(t)", "0 + C(t)", "C(t, Sum)", "C(-t)"])
@pytest.mark.parametrize(
    ("model", "options", "fit"),
    [
        (QML, {"durbin": True}, {}),
        (QML, {"effects": "twoways"}, {"method": "aqs"}),
        (GMM, {"spatial": "lag"}, {}),
    ],
)
def test_a_dummy_for_every_period_means_time_effects(dummies, model, options, fit):
    data, w = draw({"rho": 0.3}, effects="twoways")
    res = build(model, data, w, f"y ~ {dummies} + x1 + L(x2)", **options).fit(**fit)
    expected = build(model, data, w, "y ~ x1 + L(x2)", **options | {"effects": "twoways"}).fit(
        **fit
    )
    pd.testing.assert_frame_equal(res.cov_params(), expected.cov_params())
    assert_allclose(res.predict(data), expected.predict())
    found, wanted = (each.impacts(by="variable").summary_frame() for each in (res, expected))
    pd.testing.assert_frame_equal(found, wanted)
    assert "full set of dummies" in str(res.summary())
    assert "1 to 6" in str(res.summary())


@pytest.mark.parametrize("method", ["qml", "aqs"])
def test_regressors_that_span_the_fitted_periods_are_corrected_for(method):
    data, w = draw({"rho": 0.3}, effects="twoways")
    res = build(QML, data, w, "y ~ x1 + C(t.clip(2))").fit(method=method)
    expected = build(QML, data, w, "y ~ x1", effects="twoways").fit(method=method)
    names = expected.params.index
    assert len(res.params) == len(names) + 4
    assert_allclose([*res.params[names], res.scale], [*expected.params, expected.scale], rtol=1e-6)
    assert_allclose(res.bse[names], expected.bse, rtol=0.005 if method == "aqs" else 1e-6)


def test_a_forecast_with_period_dummies_names_the_remedy():
    data, w = draw()
    res = build(QML, data[data.t < 6], w, "y ~ x1 + C(t)").fit()
    with pytest.raises(ValueError, match="fit with effects='twoways' in place"):
        res.forecast(data[data.t == 6])
