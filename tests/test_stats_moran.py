import itertools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import statsmodels_spatial.api as sms

from . import dense_stats
from .support import JAVA_FORMULA, draw_data, load, reference_cases

MAPS = dense_stats.awkward_maps()
pytestmark = pytest.mark.filterwarnings("ignore:The weights have .* island")


def moments(test):
    return [test.statistic, test.expected, test.variance]


@pytest.mark.parametrize("case", reference_cases("diagnostics"), ids=lambda c: c["data"] + c["ids"])
def test_agrees_with_spdep(case):
    data, w = load(case["data"])
    ols, ids = smf.ols(case["formula"], data).fit(), data[case["ids"]]
    y = data[ols.model.endog_names]
    found = {
        "moran_y_normal": sms.moran_test(y, w, ids=ids, method="normal"),
        "moran_y_randomization": sms.moran_test(y, w, ids=ids),
        "moran_ols_residuals": sms.moran_test(ols, w, ids=case["ids"]),
    }
    for name, test in found.items():
        expected = [case[name][key] for key in ("I", "expected", "variance")]
        assert_allclose(moments(test), expected, rtol=1e-8)


def test_agrees_with_the_book_and_prints_its_null():
    data, w = load("central_java")
    test = sms.moran_test(data.PHBSP, w, ids=data.book_id, method="normal")
    assert_allclose([test.statistic, test.variance], [0.31214724, 0.01336538], atol=5e-9)
    assert isinstance(test, sms.HypothesisTest)
    assert "Null hypothesis: no spatial autocorrelation in PHBSP" in str(test)
    assert pickle.loads(pickle.dumps(test)) == test


@pytest.mark.parametrize("name", MAPS)
def test_residual_moments_agree_with_dense_algebra(name):
    w = MAPS[name]
    data = draw_data(w, lam=0.4)
    for formula in ("y ~ x1 + x2 + g", "y ~ 0 + x1"):
        ols = smf.ols(formula, data).fit()
        expected = dense_stats.moran_of_residuals(ols.model.endog, ols.model.exog, w.toarray())
        rescaled = smf.ols(formula, data.assign(x1=data.x1 * 1e6, y=data.y * 1e-6)).fit()
        assert_allclose(moments(sms.moran_test(rescaled, w)), expected, rtol=1e-9)
    slx = sms.SLX.from_formula("y ~ x1", data, w=w).fit()
    expected = dense_stats.moran_of_residuals(slx.model.endog, slx.model.exog, w.toarray())
    assert_allclose(moments(sms.moran_test(slx)), expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_collinear_regressors_count_once():
    w = MAPS["nearest"]
    data = draw_data(w)
    tests = [sms.moran_test(smf.ols(f, data).fit(), w) for f in ("y ~ x1", "y ~ x1 + I(2 * x1)")]
    assert_allclose(*map(moments, tests))


def test_randomization_and_permutation_agree_with_every_arrangement():
    rng = np.random.default_rng(0)
    w = rng.random((6, 6)) * (1 - np.eye(6))
    w[0] = 0
    x = np.array([0.0, 0, 1, 1, 3, 9])
    every = np.array(
        [dense_stats.moran(np.array(p) - x.mean(), w) for p in itertools.permutations(x)]
    )
    test = sms.moran_test(x, w)
    assert_allclose([test.expected, test.variance], [every.mean(), every.var()])
    drawn = sms.moran_test(x, w, permutations=3000, alternative="greater", rng=1)
    assert np.abs(drawn.simulated[:, None] - every).min(axis=1).max() < 1e-12
    assert drawn.pvalue == pytest.approx(np.mean(every >= test.statistic - 1e-12), abs=0.025)


def test_alternatives():
    w = MAPS["nearest"]
    y = draw_data(w, rho=0.3).y
    z = sms.moran_test(y, w).zvalue
    found = [sms.moran_test(y, w, alternative=a).pvalue for a in ("greater", "less", "two-sided")]
    assert_allclose(found, [stats.norm.sf(z), stats.norm.cdf(z), 2 * stats.norm.sf(abs(z))])


def test_permutations_depend_on_the_seed_alone():
    data, w = load("central_java")

    def draws(data, **options):
        return sms.moran_test(data.AHH, w, ids=data.id, permutations=99, **options).simulated

    with joblib.parallel_config("threading"):
        assert_array_equal(draws(data, rng=1), draws(data, rng=1, n_jobs=2))
    assert_allclose(draws(data, rng=1), draws(data.sample(frac=1, random_state=0), rng=1))
    assert_array_equal(draws(data), draws(data))
    assert not np.allclose(draws(data, rng=1), draws(data, rng=2))
    assert sms.moran_test(data.AHH, w, ids=data.id, method="permutation").pvalue == 2 / 1000


def test_permuted_residuals_are_regressed_again():
    w = MAPS["contiguity"]
    ols = sms.SLX.from_formula("y ~ x1 + x2 + W(x1) + W(x2) + W(W(x1))", draw_data(w), w=w).fit()
    exact, drawn = sms.moran_test(ols), sms.moran_test(ols, permutations=2000)
    assert abs(exact.expected + 1 / 59) > 0.015
    assert drawn.expected == pytest.approx(exact.expected, abs=0.005)


def test_missing_values_of_a_variable():
    data, w = load("central_java")
    x = data.set_index("id").AHH.astype("Float64")
    x.iloc[3] = pd.NA
    with pytest.raises(sms.MissingDataError, match="values in AHH, in 1 row .3328"):
        sms.moran_test(x, w)
    with pytest.warns(sms.SpatialWarning, match="Dropped 1 row.*cut from 35 to 34"):
        test = sms.moran_test(x, w, missing="drop")
    assert_allclose(moments(test), moments(sms.moran_test(x.dropna(), w.subset(x.dropna().index))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.ones(60)}, "constant"),
        ({"x": "y"}, "one column of numbers"),
        ({"x": np.ones((60, 2))}, "one column of numbers"),
        ({"x": ["a"] * 60}, "not numbers"),
        ({"x": np.arange(59.0)}, "sizes differ"),
        ({"x": np.r_[np.inf, np.arange(59)], "missing": "drop"}, "infinite"),
        ({"x": [1, 2, 4], "w": np.eye(3, k=1)}, "at least 4"),
        ({"w": 1 - np.eye(60)}, "cannot vary"),
        ({"w": 1 - np.eye(60), "method": "permutation"}, "cannot vary"),
        ({"w": np.eye(60, k=1) - np.eye(60, k=-1)}, "sum to zero"),
        ({"ids": "id"}, "Pass the labels themselves"),
        ({"method": "exact"}, "method='exact' is not known"),
        ({"alternative": "both"}, "alternative='both' is not known"),
        ({"permutations": 0}, "at least 19"),
        ({"permutations": 99, "method": "normal"}, "has no use"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        sms.moran_test(**{"x": np.arange(60.0), "w": MAPS["nearest"], **change})


def test_bad_fits():
    w = MAPS["nearest"]
    data = draw_data(w)
    with pytest.raises(ValueError, match="correlated by the fit"):
        sms.moran_test(smf.ols("y ~ x1", data).fit(), w, method="randomization")
    with pytest.raises(ValueError, match="exactly"):
        sms.moran_test(smf.ols("y ~ I(2 * y)", data).fit(), w)
    with pytest.raises(ValueError, match="without missing"):
        sms.moran_test(sm.OLS(data.y.where(data.index > 0), data.x1).fit(), w)
    with pytest.raises(TypeError, match="Call its fit"):
        sms.moran_test(smf.ols("y ~ x1", data), w)
    with pytest.raises(TypeError, match="weights are missing"):
        sms.moran_test(data.y)


def test_quadrants_by_hand():
    w = np.zeros((6, 6))
    w[[0, 1, 2, 3, 4], [1, 0, 0, 2, 3]] = 1
    w[1] = np.eye(6)[2]
    x = pd.Series([3.0, 1, -1, -2, -1, 0], list("abcdef")) + 10
    table = sms.moran_quadrants(x, w)
    assert list(table.index) == list("abcdef")
    assert_allclose(table[["value", "lag"]].T, [[3, 1, -1, -2, -1, 0], [1, -1, 3, -1, -2, 0]])
    assert list(table.quadrant) == [
        *("high-high", "high-low", "low-high", "low-low", "low-low", "island")
    ]
    assert list(table.index[table.outlier]) == ["b", "c"]


@pytest.mark.parametrize("model", [None, sms.SLX, sms.SpatialLag, sms.SARAR])
def test_quadrants_of_residuals_follow_the_rows(model):
    data, w = load("central_java")

    def table(data):
        if model is None:
            fit = smf.ols(JAVA_FORMULA, data).fit()
            return fit, sms.moran_quadrants(fit, w, ids="id")
        fit = model.from_formula(JAVA_FORMULA, data, w=w, ids="id").fit()
        return fit, sms.moran_quadrants(fit)

    shuffled = data.sample(frac=1, random_state=0)
    fit, found = table(shuffled)
    assert found.index.equals(shuffled.index)
    assert_array_equal(found.id, shuffled.id)
    pd.testing.assert_frame_equal(found.sort_index(), table(data)[1], atol=1e-6)
    slope = found.value @ found.lag / (found.value @ found.value)
    assert slope == pytest.approx(sms.moran_test(fit.resid, w, ids=shuffled.id).statistic)
