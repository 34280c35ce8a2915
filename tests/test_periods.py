"""Periods and entities as users label them, against the same panel with plain numbers."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support_dynamic import build, draw

QML = sms.DynamicPanelLag
DATA, MATRIX = draw(periods=8)
W = sms.Weights(MATRIX, ids=range(40))
PAST = DATA.t <= 6
MONTHS = pd.date_range("2019-10-01", periods=8, freq="MS")
QUARTERS = pd.period_range("1999Q2", periods=8, freq="Q")
WEEKS = pd.date_range("2020-12-07", periods=8, freq="7D")  # the fourth is week 53
FORMS = [
    *(MONTHS.strftime(form) for form in ["%b %Y", "%Ym%m", "%Y%m", "%m/%Y", "%B", "%b-%y"]),
    *(QUARTERS.strftime(form) for form in ["%Yq%q", "Q%q %Y", "%qQ%y"]),
    *(WEEKS.strftime(form) for form in ["%G-W%V", "%G-%V", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y"]),
    MONTHS.strftime("%Y%m").astype(int),
    MONTHS.strftime("%Y%m%d").astype(int),
    [f"{year}-{(year + 1) % 100:02}" for year in range(1997, 2005)],
    [f"{year}/{(year + 1) % 100:02}" for year in range(2001, 2009)],
    [f"FY{year % 100:02}" for year in range(1997, 2005)],
    [f"t{t}" for t in range(7, 15)],
    ["Oct 2019", "2019m11", "2019-12", "january 2020", "2020M2", "3/2020", "Apr 2020", "2020-05"],
    pd.interval_range(1970, 2010, freq=5),
    [int(f"{month.year}{month.month}") for month in MONTHS],
    [f"{day.month}/{day.day}/{day.year} 0:00" for day in WEEKS],
    ["2020w50", "2020w51", "2020w52", *(f"2021w{week}" for week in range(1, 6))],
    ["1980-1985", *(f"{year}-{year + 4}" for year in range(1986, 2020, 5))],
]


def timed(labels):
    return DATA.assign(t=pd.Index(labels)[DATA.t - 1])


def static(data, w=W):
    return sms.PanelLag.from_formula("y ~ x1", data, w, entity="id", time="t", effects="twoways")


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("labels", FORMS, ids=lambda labels: str(labels[0]))
def test_forms_fit_and_forecast_and_show_their_gaps(labels, declared):
    data = timed(pd.Categorical(labels, labels, ordered=True) if declared else labels)
    expected = build(QML, DATA[PAST], W).fit()
    res = build(QML, data[PAST].sample(frac=1, random_state=0), W).fit()
    assert_allclose(res.params, expected.params)
    future = timed(labels)[~PAST][::-1]
    assert_allclose(res.forecast(future), expected.forecast(DATA[~PAST][::-1]))
    with pytest.raises(ValueError, match="without a gap"):
        res.forecast(data[DATA.t == 8])
    with pytest.raises(ValueError, match=r"gap in time|without the full year"):
        build(QML, data[DATA.t != 4], W)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (pd.Categorical(MONTHS.strftime("%b %Y"), ordered=True), "contradicts"),
        (pd.Categorical(range(8), range(7, -1, -1), ordered=True), "contradicts"),
        ([f"0{a}/0{b}/2020" for a in (1, 2) for b in (1, 2, 3, 4)], "day or the month"),
        (["2019q1", "Q1 2019", *QUARTERS[2:].astype(str)], "are the same period"),
        (MONTHS.strftime("%d-%b-%y"), "or the year could come first"),
        (list("hgfedcba"), "not all of one known form"),
    ],
)
def test_an_unclear_order_is_refused_only_where_it_is_needed(labels, cause):
    model = static(timed(labels))
    assert_allclose(model.fit().params, static(DATA).fit().params, rtol=1e-6)
    with pytest.raises(ValueError, match=cause):
        model.fit(cov_type="driscoll-kraay")
    with pytest.raises(ValueError, match=cause):
        build(QML, timed(labels), W)


def test_the_first_four_months_of_each_year_are_not_quarters():
    labels = [f"{year}-0{month}" for year in (2019, 2020) for month in (1, 2, 3, 4)]
    with pytest.raises(ValueError, match="gap in time between 2019-04 and 2020-01"):
        build(QML, timed(labels), W)


@pytest.mark.filterwarnings("ignore:Driscoll-Kraay standard errors need many")
def test_driscoll_kraay_tells_of_a_missing_period():
    model = static(timed(QUARTERS)[DATA.t != 4])
    with pytest.warns(sms.SpatialWarning, match="gap in time between 1999Q4 and 2000Q2"):
        model.fit(cov_type="driscoll-kraay")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "There is a gap")
        model.fit(cov_type="driscoll-kraay", cov_kwds={"maxlags": 0})
        censuses = [1950, 1960, 1970, 1980, 1991, 2000, 2010, 2022]
        for labels in (censuses, pd.bdate_range("2020-01-01", periods=8), MONTHS):
            static(timed(labels)).fit(cov_type="driscoll-kraay")


def test_durbin_watson_tells_of_a_missing_period():
    res = static(DATA[DATA.t != 4]).fit()
    assert "gap in time between 3 and 5" in str(res.summary())
    res.remove_data()
    with pytest.warns(sms.SpatialWarning, match="gap in time between 3 and 5"):
        assert 0 < res.durbin_watson < 4
    assert "gap" not in str(static(DATA).fit().summary())


def test_labels_are_kept_and_found_in_another_spelling():
    labels = QUARTERS.strftime("Q%q %Y")
    res = static(timed(labels)).fit()
    assert list(res.time_effects.index) == list(labels)
    assert "Q2 1999 to Q1 2001" in str(res.summary())
    assert_allclose(res.predict(timed(QUARTERS)[~PAST]), res.predict()[~PAST])


def test_entities_meet_unlabelled_weights_in_their_natural_order():
    names = [f"r{39 - i}" for i in range(40)]
    digits = DATA.id.astype(str)
    for ids in (
        digits,
        pd.Categorical(digits, ordered=True),
        pd.Categorical.from_codes(DATA.id, names, ordered=True),
    ):
        assert_allclose(static(DATA.assign(id=ids), MATRIX).fit().params, static(DATA).fit().params)


def test_numbered_names_do_not_meet_unlabelled_weights_in_silence():
    names = [f"r{i}" for i in range(40)]
    data = DATA.assign(id=pd.Index(names)[DATA.id])
    for rows in (data, data.sort_values(["id", "t"])):
        with pytest.warns(sms.SpatialWarning, match="'r1', 'r10'.*not in that of their numbers"):
            static(rows, MATRIX)
    assert_allclose(
        static(data, sms.Weights(MATRIX, names)).fit().params, static(DATA).fit().params
    )


def test_arrow_and_polars_keys():
    pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    words = pd.Index(["one", "two", "three", "four", "five", "six", "seven", "eight"])
    expected = build(QML, DATA, W).fit().params
    for labels in (MONTHS, MONTHS.date, FORMS[0], pd.Categorical(words, words, ordered=True)):
        data = timed(labels).assign(id=DATA.id.astype(str))
        arrow = pa.Table.from_pandas(data)
        for table in (arrow.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(arrow)):
            if isinstance(table, pl.DataFrame) and labels[0] == "one":
                table = table.with_columns(pl.col("t").cast(pl.String).cast(pl.Enum(list(words))))
            assert_allclose(build(QML, table, MATRIX).fit().params, expected)
            keys = {"entity": table["id"], "time": table["t"]}
            res = sms.PanelLag(DATA.y, DATA[["x1"]], MATRIX, effects="twoways", **keys).fit()
            assert res.durbin_watson == pytest.approx(static(DATA).fit().durbin_watson)
