import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms
import statsmodels_spatial.formula.api as smsf

from .support import delaunay, draw_data, row_standardized

MATRIX = row_standardized(delaunay(60))


@pytest.fixture
def data():
    return draw_data(MATRIX, 0.4).assign(pos=lambda d: np.exp(d.x2))


def columns(formula, data, model=sms.SpatialLag, **options):
    mod = model.from_formula(formula, data, w=MATRIX, **options)
    return pd.DataFrame(mod.exog, columns=mod.exog_names)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("W(x1)", lambda d: MATRIX @ d.x1),
        ("W(np.log(pos))", lambda d: MATRIX @ d.x2),
        ("W(I(x1 ** 2))", lambda d: MATRIX @ d.x1**2),
        ("W(x1 / 10)", lambda d: MATRIX @ d.x1 / 10),
        ("W(x1:x2)", lambda d: MATRIX @ (d.x1 * d.x2)),
        ("W(W(x1))", lambda d: MATRIX @ (MATRIX @ d.x1)),
        ("W(x1):x2", lambda d: (MATRIX @ d.x1) * d.x2),
        ("np.log(W(pos))", lambda d: np.log(MATRIX @ d.pos)),
        ("W(center(x1))", lambda d: MATRIX @ (d.x1 - d.x1.mean())),
    ],
)
def test_lag_of_a_numeric_term(term, expected, data):
    assert_allclose(columns(f"y ~ {term}", data)[term], expected(data), atol=1e-12)


@pytest.mark.parametrize("term", ["g", "C(g)"])
def test_lag_of_a_categorical_term(term, data):
    explicit = columns(f"y ~ {term} + W({term})", data)
    assert_allclose(explicit[f"W({term}[T.c])"], MATRIX @ (data.g == "c").astype(float))
    for durbin in (True, [term]):
        pd.testing.assert_frame_equal(columns(f"y ~ {term}", data, durbin=durbin), explicit)


def test_lagged_interaction_is_coded_like_the_plain_one(data):
    explicit = columns("y ~ x1 + x1:g + W(x1) + W(x1:g)", data)
    pd.testing.assert_frame_equal(explicit, columns("y ~ x1 + x1:g", data, durbin=True))


def test_durbin_with_a_full_set_of_dummies(data):
    res = sms.SpatialDurbin.from_formula("y ~ 0 + g + x1", data, w=MATRIX).fit()
    usual = sms.SpatialDurbin.from_formula("y ~ g + x1", data, w=MATRIX).fit()
    assert res.llf == pytest.approx(usual.llf)
    assert res.k_constant == 1


def test_durbin_models_keep_to_the_lags_in_the_formula(data):
    names = ["Intercept", "x1", "x2", "W(x1)"]
    assert list(columns("y ~ x1 + x2 + W(x1)", data, sms.SpatialDurbin)) == names
    assert list(columns("y ~ x1 + x2 + W(x1)", data, durbin=True)) == [*names, "W(x2)"]


def test_variables_named_w(data):
    W = MATRIX
    expected = columns("y ~ x1 + W(x1)", data).to_numpy()
    assert_allclose(sms.SpatialLag.from_formula("y ~ x1 + W(x1)", data, w=W).exog, expected)
    assert_allclose(columns("y ~ W + W(W)", data.rename(columns={"x1": "W"})), expected)


def test_names_with_spaces_and_the_callers_scope(data):
    data = data.rename(columns={"x1": "a W(b)"})
    outside = data.x2.to_numpy()

    def double(x):
        return 2 * x

    mod = smsf.spatial_lag("y ~ W(Q('a W(b)')) + double(outside)", data, w=MATRIX)
    assert_allclose(mod.exog[:, 1:], np.column_stack([MATRIX @ data["a W(b)"], double(outside)]))
    assert "double(outside)" in str(pickle.loads(pickle.dumps(mod.fit())).summary())


def test_pandas_extension_types(data):
    data = data.assign(k=np.arange(60) % 7, flag=data.x1 > 0)
    formula = "y ~ x1 + k + g + flag + W(g)"
    pd.testing.assert_frame_equal(columns(formula, data.convert_dtypes()), columns(formula, data))
    pd.testing.assert_frame_equal(
        columns(formula, data.astype({"x1": object})), columns(formula, data)
    )


def test_slx_is_ols_on_the_lags(data):
    res = smsf.slx("y ~ x1 + g", data, w=MATRIX, durbin=["x1"]).fit(cov_type="HC1")
    ols = smf.ols("y ~ x1 + g + wx", data.assign(wx=MATRIX @ data.x1)).fit(cov_type="HC1")
    assert_allclose([res.params, res.bse], [ols.params, ols.bse])
    assert (res.aic, res.rsquared) == pytest.approx((ols.aic, ols.rsquared))
    assert res.lr_ols.statistic == pytest.approx(
        2 * (ols.llf - smf.ols("y ~ x1 + g", data).fit().llf)
    )


def test_arrays_agree_with_formulas(data):
    expected = sms.SpatialDurbin.from_formula("y ~ x1 + x2", data, w=MATRIX).fit()
    x = np.column_stack([np.ones(60), data.x1, data.x2])
    res = sms.SpatialDurbin(data.y.to_numpy(), x, MATRIX).fit()
    assert isinstance(res.params, np.ndarray)
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict(x), expected.predict())
    assert res.model.exog_names == ["const", "x1", "x2", "W(x1)", "W(x2)"]


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (
            "y ~ x1 + z",
            lambda d: d.assign(z=2 * d.x1 + 1),
            "'z' is a linear combination of 'Intercept', 'x1'",
        ),
        ("y ~ x1", lambda d: d.assign(y=3.0), "constant"),
        ("y ~ x1", lambda d: d.assign(y=2 * d.x1), "exactly"),
        ("y ~ rho", lambda d: d.assign(rho=d.x1), "named 'rho'"),
        ("y ~ x1 + W(y)", lambda d: d, "lag of the response"),
        (
            "y ~ z",
            lambda d: d.assign(z=d.x1.round(2).astype(str).str.replace(".", ",")),
            "seems to hold numbers",
        ),
        (
            "y ~ W(z)",
            lambda d: d.assign(z=["n/a", *d.x1.astype(str)[1:]]),
            "seems to hold numbers, such as 'n/a'",
        ),
        ("g ~ x1", lambda d: d, "not numeric"),
        (
            "y ~ np.log(z)",
            lambda d: d.assign(z=np.arange(60)),
            r"Infinite.*np.log\(z\).*1 row \(0\)",
        ),
        ("np.log(z) ~ x1", lambda d: d.assign(z=np.arange(60)), r"Infinite.*np.log\(z\)"),
        ("y ~ np.log(x1)", lambda d: d, r"Missing.*np.log\(x1\)"),
        (
            "y ~ W(x1)",
            lambda d: d.assign(x1=d.x1.mask(d.index == 7)),
            r"'x1', in 1 row \(7\).*missing='drop'",
        ),
        ("y ~ g", lambda d: d.assign(g=d.g.mask(d.index == 7)), r"'g', in 1 row \(7\)"),
        ("y ~ center(x1)", lambda d: d.assign(x1=d.x1.mask(d.index == 7)), r"1 row \(7\)"),
        ("y ~ C(z)", lambda d: d.assign(z=np.arange(60)), "Too few rows"),
        ("y ~ nothing", lambda d: d, "nothing"),
        ("y ~ W(x1", lambda d: d, "closing bracket"),
        ("y + x1 ~ x2", lambda d: d, "several responses"),
        ("x1", lambda d: d, "y ~ x1"),
    ],
)
def test_bad_data(formula, change, message, data):
    with pytest.raises(ValueError, match=message):
        columns(formula, change(data))


def test_numbers_as_text_are_allowed_as_explicit_categories(data):
    assert columns("y ~ C(z)", data.assign(z=np.resize(["01", "02"], 60))).shape[1] == 2


def test_misspelt_keywords(data):
    with pytest.raises(TypeError, match="Did you mean 'standardize'"):
        columns("y ~ x1", data, standardise="row")
    with pytest.raises(TypeError, match="covtype"):
        smsf.spatial_lag("y ~ x1", data, w=MATRIX).fit(covtype="HC0")
    with pytest.raises(ValueError, match="not a regressor"):
        columns("y ~ x1", data, durbin=["x9"])
    with pytest.raises(TypeError, match="w="):
        smsf.spatial_lag("y ~ x1", data)
