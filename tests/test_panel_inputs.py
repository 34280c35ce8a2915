"""How panel data meets the weights, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import statsmodels_spatial.api as sms

from .dense_panel import FORMULA, KEYS, awkward_weights, draw_panel
from .support import load

MATRIX = awkward_weights("symmetric")
NAMES = [f"r{i}" for i in range(24)]
W = sms.Weights(MATRIX, ids=NAMES)
DATA = draw_panel(W, effects="twoways")


def build(data=DATA, formula=FORMULA, w=W, model=sms.PanelLag, **options):
    return model.from_formula(formula, data, w, **(KEYS | options))


@pytest.mark.parametrize(
    ("model", "effects"),
    [(sms.PanelSARAR, "twoways"), (sms.PanelSARAR, "random"), (sms.PanelErrorGMM, "random")],
)
@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
def test_order_labels_and_units_do_not_matter(model, effects, cov_type):
    options = {"model": model, "effects": effects, "durbin": ["x1"]}
    expected = build(**options).fit(cov_type=cov_type)
    data = DATA.assign(x1=DATA.x1 * 1e6, y=DATA.y / 1e6).sample(frac=1, random_state=0)
    before, w = data.copy(), W.subset(NAMES[::-1])
    res = build(data, w=w, **options).fit(cov_type=cov_type)
    assert_allclose(res.tvalues, expected.tvalues, rtol=1e-5)
    assert res.resid.index.equals(data.index)
    assert_allclose(res.resid.sort_index() * 1e6, expected.resid, atol=1e-5)
    assert_allclose(res.entity_effects[NAMES] * 1e6, expected.entity_effects, atol=1e-5)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "periods",
    [
        pd.date_range("2020-01-01", periods=4, freq="MS", tz="UTC"),
        pd.date_range("2020-01-01", periods=4).date,
        pd.period_range("2020Q3", periods=4, freq="Q"),
        pd.Index(["8", "9", "10", "11"]),
        pd.Index([0.5, 1.0, 1.5, 2.0]),
        pd.CategoricalIndex(
            ["spring", "summer", "autumn", "winter"], ["spring", "summer", "autumn", "winter"], True
        ),
    ],
)
def test_kinds_of_time(periods):
    expected = build(effects="twoways").fit()
    data = DATA.assign(t=periods[DATA.t - 1], id=DATA.id.astype("category")).iloc[::-1]
    for table, keys in (
        (data, KEYS),
        (data.set_index(["id", "t"]), {}),
        (data.set_index(["t", "id"]), {"entity": "id"}),
        (data.set_index("t"), KEYS),
    ):
        res = sms.PanelLag.from_formula(FORMULA, table, W, effects="twoways", **keys).fit()
        assert list(res.time_effects.index) == list(periods)
        assert res.durbin_watson == pytest.approx(expected.durbin_watson)
        assert_allclose(res.predict(table.iloc[::-1]), expected.predict())


def test_periods_in_no_known_order():
    model = build(DATA.assign(t=np.array(["before", "during", "after", "later"])[DATA.t - 1]))
    res = model.fit()
    assert "Durbin-Watson" not in str(res.summary())
    with pytest.warns(sms.SpatialWarning, match="order of the periods is unclear"):
        assert np.isnan(res.durbin_watson)
    with pytest.raises(ValueError, match="need the order of the periods"):
        model.fit(cov_type="driscoll-kraay")


def test_arrays_and_their_constant():
    exog = np.column_stack([DATA.x1, np.ones(len(DATA)), DATA.x2])
    keys = {"entity": DATA.id.to_numpy(), "time": list(DATA.t)}
    res = sms.PanelLag(DATA.y.to_numpy(), exog, W, durbin=True, **keys).fit()
    expected = build(durbin=True).fit()
    assert isinstance(res.params, np.ndarray)
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict(exog), expected.predict())
    assert_allclose(res.predict(exog[:, [0, 2]]), expected.predict())


def test_unlabelled_weights_follow_the_sorted_entities():
    data = DATA.assign(id=100 + DATA.id.str[1:].astype(int))
    assert_allclose(build(data, w=MATRIX).fit().params, build().fit().params)
    with pytest.warns(sms.SpatialWarning, match="sorted order"):
        assert_allclose(build(data.iloc[::-1], w=MATRIX).fit().params, build().fit().params)
    with pytest.raises(ValueError, match="4 entities but the weights have 24 units"):
        build(data, w=MATRIX, entity="t", time="id")


def test_a_swapped_index_is_refused():
    data = DATA.assign(id=DATA.id.str[1:].astype(int)).set_index(["t", "id"])
    with pytest.raises(ValueError, match="seem to be swapped"):
        sms.PanelLag.from_formula(FORMULA, data, sms.Weights(MATRIX, ids=range(24)))


@pytest.mark.parametrize(
    "data", [DATA.drop([3, 29]), DATA.assign(x1=DATA.x1.mask(DATA.index.isin([3, 29])))]
)
def test_dropping_leaves_out_whole_entities(data):
    with pytest.warns(
        sms.SpatialWarning, match="Dropped 2 incomplete entities: 'r3', 'r5'"
    ) as seen:
        res = build(data, durbin=True, missing="drop").fit()
    kept = [name for name in NAMES if name not in ("r3", "r5")]
    expected = build(DATA[DATA.id.isin(kept)], w=W.subset(kept), durbin=True).fit()
    assert len(seen) == 1
    assert_allclose(res.params, expected.params)
    assert res.resid.index.equals(expected.resid.index)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.iloc[[0, *range(95)]], {}, r"repeated \(entity, time\) pairs: \(r0, 1\)"),
        (DATA[DATA.t == 2], {}, r"single period \(2\)"),
        (DATA.drop(range(12, 36)), {}, r"no rows for \(r12, 1\), .* and 18 more.*missing='drop'"),
        (DATA.drop(range(12, 36)), {"missing": "drop"}, "No entity is complete"),
        (DATA.assign(x1=DATA.x1.mask(DATA.index == 7)), {}, r"NaN\) in 'x1', in 1 row \(7\)"),
        (DATA.assign(t=DATA.t.mask(DATA.index == 7)), {}, "time is missing in the rows 7"),
        (DATA.replace({"id": {"r3": "r99"}}), {}, "not in the weights: 'r99'"),
        (DATA, {"w": sms.Weights(1 - np.eye(24), NAMES), "effects": "time"}, "equal neighbour"),
        (DATA, {"time": None}, "time= is missing"),
        (DATA, {"time": "year"}, "'year' is not a column"),
        (DATA, {"effects": "within"}, "effects='within' is not known"),
        (DATA, {"error_structure": "KKP"}, "error_structure='KKP' is not known"),
        (
            DATA.assign(x2=DATA.id.str.len() / 3),
            {},
            "entity effects absorb 'x2'.*constant over time",
        ),
        (DATA.assign(x2=7.0), {}, "entity effects absorb 'x2'"),
        (DATA.assign(x2=DATA.t), {"effects": "time", "durbin": True}, "time effects absorb 'x2'"),
        (DATA.assign(x2=DATA.t + DATA.id.str.len()), {"effects": "twoways"}, "absorb 'x2'"),
        (DATA.assign(x2=DATA.x1 + DATA.id.str.len()), {}, "a combination of 'x1', 'x2'"),
        (DATA.assign(x2=2 * DATA.x1), {}, "'x2' is a linear combination of 'x1'"),
        (DATA.assign(y=DATA.id.str.len()), {}, "entity effects fit the response 'y' exactly"),
        (DATA.assign(y=DATA.id.str.len()), {"effects": "random"}, "fit the response 'y' exactly"),
        (DATA.assign(y=DATA.x1 + DATA.id.str.len()), {}, "and the regressors fit the response"),
        (
            DATA.assign(y=DATA.x1 + DATA.id.str.len()),
            {"effects": "random"},
            "and the regressors fit the response",
        ),
    ],
)
def test_bad_data(data, options, message):
    with pytest.raises(ValueError, match=message):
        build(data, **options)


def test_too_few_rows_for_the_effects():
    w = sms.Weights(np.ones((3, 3)) - np.eye(3))
    with pytest.raises(ValueError, match="Too few rows: 6 observations for 7 effects and param"):
        build(draw_panel(w.standardize(), periods=2), w=w, effects="twoways")


def test_time_stamps_that_differ_by_entity():
    n = 4000
    data = pd.DataFrame({"id": np.arange(n), "t": np.arange(n) / n, "y": 1.0})
    with pytest.raises(ValueError, match="4,000 rows cannot cover"):
        build(data, "y ~ 1", sparse.eye_array(n, k=1))


@pytest.mark.filterwarnings("ignore:.*island")
def test_a_hub_is_refused_where_it_would_need_a_dense_matrix():
    n = 12_000
    star = sparse.csr_array((np.ones(n - 1), (np.arange(1, n), np.zeros(n - 1, int))), (n, n))
    data = pd.DataFrame(
        {"id": np.arange(2 * n) % n, "t": np.arange(2 * n) // n, "y": np.arange(2 * n) % 7}
    )
    with pytest.raises(ValueError, match="Use error_structure='kkp'"):
        build(data, "y ~ 1", star, sms.PanelError, effects="random").fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "HAC"}, "cov_type='HAC' is not known"),
        ({"maxlags": 2}, "maxlags applies only"),
        ({"cov_type": "driscoll-kraay", "maxlags": 4}, "below the number of periods"),
        ({"cov_type": "driscoll-kraay", "maxlags": -1}, "whole number"),
        ({"bias_correction": "no"}, "bias_correction must be True or False"),
    ],
)
def test_bad_fit_options(options, message):
    with pytest.raises(ValueError, match=message):
        build().fit(**options)


def test_robust_covariances_need_enough_data():
    with pytest.warns(sms.SpatialWarning, match="need many periods; with 4"):
        assert build().fit(cov_type="driscoll-kraay").df_resid_inference == 3
    with pytest.raises(ValueError, match="there are two"):
        build(subset=DATA.t < 3).fit(cov_type="driscoll-kraay")
    w = awkward_weights("symmetric", 10)
    with pytest.warns(sms.SpatialWarning, match="need many entities; with 10"):
        build(draw_panel(w), w=w).fit(cov_type="cluster")


def test_durbin_terms_leave_out_a_trend():
    data, w = load("cigarettes6")
    model = sms.PanelLag.from_formula(
        "logc ~ logp + t", data, w=w, entity="id", time="t", durbin=True
    )
    assert model.exog_names == ["logp", "t", "W(logp)"]
