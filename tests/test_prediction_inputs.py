"""How new data and joint weights are matched, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import statsmodels_spatial.api as sms

from .support import delaunay, draw_data, nearest, row_standardized

MATRIX, IDS = delaunay(40), np.arange(101, 141)
JOINT = sms.Weights(MATRIX, IDS)
DATA = draw_data(row_standardized(MATRIX), 0.5).assign(id=IDS)
OLD, NEW = DATA[:34], DATA[34:]


def fit(formula="y ~ x1", model=sms.SpatialDurbin, data=OLD, **options):
    options = {"w": JOINT.subset(IDS[:34]), "ids": "id", **options}
    return model.from_formula(formula, data, **options).fit()


def blup(res, exog=NEW, w=JOINT, **options):
    return res.predict(exog, which="blup", w=w, **options)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_transforms_are_as_fitted_and_lags_are_joint(dtype):
    data = DATA.assign(g=DATA.g.astype(dtype))
    res = fit("y ~ center(x1) + g + W(g) + W(center(x2))", sms.SpatialError, data[:34])
    new = NEW.assign(g="b").astype({"g": dtype})
    both, w = pd.concat([OLD, new]), row_standardized(MATRIX)
    columns = {"Intercept": 1.0, "center(x1)": both.x1 - OLD.x1.mean()}
    columns["W(center(x2))"] = w @ (both.x2 - OLD.x2.mean())
    for level in "bc":
        columns[f"g[T.{level}]"] = dummy = 1.0 * (both.g == level)
        columns[f"W(g[T.{level}])"] = w @ dummy
    expected = pd.DataFrame(columns) @ res.params.drop("lambda")
    assert_allclose(res.predict(new, w=JOINT), expected[34:])


def test_ways_to_name_the_new_regions():
    res, expected = fit(), blup(fit())
    plain = NEW.drop(columns="id")
    assert_allclose(blup(res, NEW.set_index("id")), expected)
    assert_allclose(blup(res, NEW.astype({"id": str})), expected)
    assert_allclose(blup(res, plain, ids=IDS[34:]), expected)
    assert_allclose(blup(res, plain, ids=False), expected)
    assert_allclose(blup(res, NEW.to_dict("list"), JOINT.to_frame().iloc[::-1]), expected)
    one = JOINT.subset(IDS[:35])
    pd.testing.assert_series_equal(blup(res, NEW.iloc[0], one), blup(res, NEW[:1], one))
    by_index = fit(data=OLD.set_index("id").rename_axis(None), ids=None)
    assert_allclose(blup(by_index, plain.set_axis(IDS[34:])), expected)
    for res_, exog in ((res, plain), (res, plain.reset_index(drop=True))):
        with pytest.raises(ValueError, match="not clear which region"):
            blup(res_, exog)


def test_a_reset_index_is_not_taken_for_ids():
    w = sms.Weights(MATRIX, range(40))
    res = fit(w=w.subset(range(34)), ids=None)
    assert_allclose(blup(res, w=w), blup(fit()))
    with pytest.raises(ValueError, match="not clear which region"):
        blup(res, NEW.reset_index(drop=True), w)


def test_arrays_and_unlabelled_weights():
    x = np.column_stack([np.ones(40), DATA.x1])
    res = sms.SpatialDurbin(OLD.y.to_numpy(), x[:34], MATRIX[:34, :34]).fit()
    assert isinstance(blup(res, x[34:], MATRIX), np.ndarray)
    assert_allclose(blup(res, x[34:], MATRIX), blup(fit()))
    assert_allclose(blup(res, x, MATRIX), blup(fit(), DATA))
    assert_allclose(res.model.predict(res.params, which="blup"), fit().predict(which="blup"))
    with pytest.raises(ValueError, match="40 regions of w, or of its 6 new"):
        blup(res, x[:3], MATRIX)
    with pytest.warns(sms.SpatialWarning, match="regions of the fit first"):
        blup(res, x[34:], MATRIX[::-1, ::-1])
    with pytest.raises(ValueError, match="model's weights have none"):
        blup(res, x[34:])
    with pytest.raises(ValueError, match="row for each of the 34 regions"):
        res.model.predict(res.params, x)
    with pytest.raises(ValueError, match="in other places"):
        blup(fit(w=MATRIX[:34, :34], ids=None), DATA[::-1], MATRIX)


def test_missing_responses_are_filled_in():
    data = DATA.assign(y=DATA.y.mask(DATA.index % 9 == 2))
    found = []
    for w, ids in ((JOINT, "id"), (MATRIX, None)):
        with pytest.warns(sms.SpatialWarning, match="Dropped 5 rows"):
            res = fit(data=data, w=w, ids=ids, missing="drop")
        found += [blup(res, data[data.y.isna()], w), blup(res, data, w)[data.y.isna()]]
    assert_allclose(found[1:], found[:-1])
    with pytest.raises(ValueError, match="in other places"):
        blup(res, data[data.y.isna()][::-1], MATRIX)


def test_a_model_without_regressors():
    res = fit("y ~ 1", sms.SpatialLag)
    assert_allclose(res.predict(NEW, w=JOINT), res.params.Intercept / (1 - res.params.rho))


@pytest.mark.parametrize("method", ["row", "spectral", "minmax", None])
def test_joint_weights_are_standardised_like_the_fit(method):
    res = fit(model=sms.SLX, standardize=method)
    lag = JOINT.standardize(method).sparse @ DATA.x1
    assert_allclose(res.predict(DATA, w=JOINT), res.params @ [np.ones(40), DATA.x1, lag])


def test_weights_standardised_beforehand():
    res = fit(w=sms.Weights(row_standardized(MATRIX[:34, :34]), IDS[:34]))
    assert_allclose(blup(res), blup(fit()))
    with pytest.warns(sms.SpatialWarning, match="the fit were not"):
        blup(fit(model=sms.SLX, standardize=None), w=JOINT.standardize())


def test_warnings_about_the_joint_weights():
    with pytest.warns(sms.SpatialWarning, match="cut from 40 to 36"):
        assert_allclose(blup(fit(), NEW[:2]), blup(fit(), NEW[:2], JOINT.subset(IDS[:36])))
    lonely = sms.Weights(sparse.block_diag([MATRIX[:34, :34], [[0]]]), IDS[:35])
    res = fit()
    with pytest.warns(sms.SpatialWarning, match="1 island.*135"):
        assert_allclose(blup(res, NEW[:1], lonely), res.params.iloc[0] + res.params.x1 * NEW.x1[:1])
    res = fit(w=sms.Weights(0.1 * MATRIX[:34, :34], IDS[:34]))
    with pytest.warns(sms.SpatialWarning, match="rho = .* outside its admissible"):
        blup(res)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"which": "best"}, "which='best' is not known"),
        ({"w": None}, "pass joint weights as w="),
        ({"w": MATRIX}, "w has no labels"),
        ({"w": JOINT.subset(IDS[1:])}, "w lacks some regions of the fit: 101"),
        ({"w": JOINT.subset(IDS[:-1])}, "w lacks some ids of the new data: 140"),
        ({"exog": None}, "not in the fit: 135.*Pass their regressors"),
        ({"exog": None, "ids": "id"}, "Pass exog as well"),
        ({"exog": NEW[:0]}, "no rows"),
        ({"exog": NEW.assign(id=135)}, "repeated ids: 135"),
        ({"exog": NEW.drop(columns="x1")}, "lacks the columns 'x1'"),
        ({"exog": NEW.assign(x1=NEW.x1.mask(NEW.id == 137))}, r"'x1', in 1 row \(137\)"),
        ({"exog": NEW.assign(g="z")}, "z"),
        ({"w_error": JOINT}, "w_error= goes with w="),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ x1 + g").predict(**{"exog": NEW, "w": JOINT, **arguments})


def test_separate_error_weights_must_be_joint_too():
    other = sms.Weights(nearest(40, 6), IDS)
    res = fit(model=sms.SARAR, w_error=other)
    with pytest.raises(ValueError, match="joint ones as w_error="):
        blup(res)
    with pytest.raises(ValueError, match="w_error lacks some regions of w: 140"):
        blup(res, w_error=other.subset(IDS[:-1]))
    assert_allclose(blup(res, w_error=nearest(40, 6)), blup(res, w_error=other))


def test_formula_lags_need_the_variables():
    with pytest.raises(ValueError, match="can be recomputed"):
        fit("y ~ x1 + W(x1)").predict(np.ones((6, 3)), ids=False, w=JOINT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("W(x1)", 101), "Use one of 'x1'"),
        (("Intercept", 101), "Use one of 'x1'"),
        (("x1", 0), "region=0 is not one of the model's ids: 101"),
        (("x1", 101, np.nan), "one finite number"),
    ],
)
def test_bad_region_impacts(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit().region_impacts(*arguments)


def test_bad_alpha():
    with pytest.raises(ValueError, match="alpha must lie"):
        fit().get_prediction().summary_frame(95)


@pytest.mark.parametrize("model", [sms.SLX, sms.SARAR])
def test_saving(model):
    res = fit(model=model)
    prediction, effects = res.get_prediction(NEW, w=JOINT), res.region_impacts("x1", 101)
    expected = prediction.summary_frame()
    assert pickle.loads(pickle.dumps(prediction)).summary_frame().equals(expected)
    res.remove_data()
    res = pickle.loads(pickle.dumps(res))
    everywhere = res.get_prediction(DATA, w=JOINT).summary_frame()
    assert_allclose(everywhere.loc[NEW.index], expected)
    with pytest.raises(ValueError, match="remove_data.*every region"):
        res.predict(NEW, w=JOINT)
    assert_allclose(res.region_impacts("x1", 101), effects)
    with pytest.raises(ValueError, match="remove_data"):
        blup(res)


def test_a_region_with_a_huge_number_of_neighbours_is_refused(monkeypatch):
    res = fit()
    monkeypatch.setattr("statsmodels_spatial._checks.DENSE_LIMIT", 5)
    with pytest.raises(ValueError, match="so many neighbours"):
        res.get_prediction()


def test_inputs_are_left_alone_and_progress_is_shown(capsys):
    new, matrix = NEW.copy(), JOINT.to_frame()
    fit().get_prediction(new, which="blup", w=matrix, disp=True)
    assert new.equals(NEW) and matrix.equals(JOINT.to_frame())
    assert "Prediction" in capsys.readouterr().err
