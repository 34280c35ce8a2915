"""Predictions, impacts and tests of the models with a latent response."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms

from . import dense_latent as dense
from .dense_latent import KINDS, build, problem

N, FORMULA = 60, "y ~ x + z + W(x)"
each_kind = pytest.mark.parametrize("kind", KINDS)
both_models = pytest.mark.parametrize("spatial", ["lag", "error"])


@cache
def fitted(kind, spatial="lag", formula=FORMULA):
    data, w, _ = problem(kind, N, spatial, seed=1)
    return build(kind, data, w, formula, spatial=spatial).fit(), data, w


def delta_errors(function, res):
    slopes = approx_fprime(res.params.to_numpy(), lambda p: function(p).ravel(), centered=True)
    slopes = slopes.reshape(-1, len(res.params))
    return np.sqrt(np.diag(slopes @ res.cov_params() @ slopes.T))


@each_kind
@both_models
def test_predictions_equal_dense_ones(kind, spatial):
    res, data, w = fitted(kind, spatial)

    def expected(params):
        return dense.expected(kind, data, w, res.model.exog, params, spatial)

    found, values = res.get_prediction(), expected(res.params.to_numpy()).ravel()
    assert_allclose(np.ravel(res.predict()), values, atol=1e-12)
    assert_allclose(found.predicted_mean.ravel(), values, atol=1e-12)
    assert_allclose(found.se_mean.ravel(), delta_errors(expected, res), 1e-4, 1e-8)
    lower, upper = found.conf_int().reshape(-1, 2).T
    low, high = {"ordered": (0, 1), "censored": (-0.5, 2), "count": (0, np.inf)}[kind]
    assert np.all((low <= lower) & (lower < values) & (values < upper) & (upper <= high))
    width = np.diff(found.conf_int(alpha=0.999)).ravel()
    assert_allclose(width, 2 * stats.norm.ppf(0.5005) * found.se_mean.ravel(), 1e-3, 1e-9)


@each_kind
def test_predictions_describe_simulated_responses(kind):
    res, data, w = fitted(kind)
    options = {"exposure": np.tile(data.exposure, 3000)} if kind == "count" else KINDS[kind][2]
    exog = {name: np.tile(data[name], 3000) for name in "xz"}
    drawn = sms.simulate(
        w, res.params, periods=3000, effects="pooled", exog=exog, response=kind, rng=0, **options
    ).y.to_numpy()
    drawn = drawn.reshape(-1, N)
    z = (drawn - res.fittedvalues.to_numpy()) / np.sqrt(res.predict(which="var").to_numpy())
    assert abs(z.mean()) < 0.015 and abs(z.var() - 1) < 0.04
    assert_allclose(res.resid_pearson**2 * res.predict(which="var"), res.resid**2)
    if kind == "ordered":
        below = (drawn[..., None] <= np.arange(4)).mean(axis=0)
        assert_allclose(res.predict(which="cumprob"), below, atol=0.04)
        return
    if kind == "censored":
        uncensored = ((drawn > -0.5) & (drawn < 2)).mean(axis=0)
        assert_allclose(res.predict(which="prob"), uncensored, atol=0.04)
    frame = res.get_prediction().summary_frame(alpha=0.2)
    outside = [drawn < frame.obs_ci_lower.to_numpy(), drawn > frame.obs_ci_upper.to_numpy()]
    assert np.max(np.mean(outside, axis=1)) < 0.115 and np.mean(outside) > 0.04


def test_the_probits_intervals_are_those_of_its_index():
    data, w, _ = problem("ordered", N)
    res = sms.SpatialProbit.from_formula("I(y > 1) ~ x", data, w=w).fit(use_t=True)
    errors = delta_errors(lambda params: res.model.predict(params, which="linear"), res)
    limits = res.predict(which="linear").to_numpy() + np.outer(
        stats.t.ppf([0.05, 0.95], 57), errors
    )
    frame = res.get_prediction(data[::-1]).summary_frame(0.1)
    assert frame.index.equals(data.index[::-1])
    assert_allclose(frame[::-1].iloc[:, 2:], stats.norm.cdf(limits.T), atol=1e-6)
    with pytest.raises(ValueError, match="obs=True needs"):
        res.get_prediction().conf_int(obs=True)
    table = pd.crosstab(data.y > 1, res.predict() > 0.3)
    assert res.pred_table(0.3, labels=True).to_dict() == table.to_dict()


@each_kind
@both_models
def test_impacts_by_variable_equal_differences_of_dense_predictions(kind, spatial):
    res, data, w = fitted(kind, spatial, "y ~ x + I(x ** 2) + W(x)")
    x = data.x.to_numpy()

    def effects(params, changes):
        def level(x):
            columns = {"Intercept": np.ones(N), "x": x, "I(x ** 2)": x**2, "W(x)": w @ x}
            exog = np.column_stack([columns[name] for name in res.model.exog_names])
            return dense.expected(kind, data, w, exog, params, spatial)

        return np.array([(level(x + h) - level(x - h)) / 2e-4 for h in 1e-4 * changes])

    matrix, found = effects(res.params.to_numpy(), np.eye(N)), res.impacts(by="variable")
    assert_allclose(found.direct, np.einsum("iic->c", matrix) / N, atol=1e-6)
    assert_allclose(found.total, matrix.sum(axis=0).mean(axis=0), atol=1e-6)
    assert_allclose(res.local_impacts(by="variable")["total"], matrix.sum(axis=0), 1e-5, 1e-6)
    errors = delta_errors(lambda params: effects(params, np.ones((1, N))).mean(axis=1), res)
    assert_allclose(found.total_se, errors, 2e-3)


@each_kind
def test_columns_variables_and_contrasts_agree(kind):
    res, data, _ = fitted(kind, formula="y ~ x + g + W(x)")
    columns, variables = (res.impacts(by=by).summary_frame() for by in ("column", "variable"))
    slopes = [name for name in columns.index if name.startswith("x")]
    assert_allclose(columns.loc[slopes], variables.loc[slopes], 1e-5, 1e-8)
    change = res.predict(data.assign(g="b")) - res.predict(data.assign(g="a"))
    assert_allclose(variables.total.filter(like="g[T.b]"), change.mean(axis=0), atol=1e-10)


def test_categories_keep_their_names():
    data, w, _ = problem("ordered", N, seed=1)
    names = ["none", "low", "mid", "high"]
    data["y"] = pd.Categorical.from_codes(data.y, names, ordered=True)
    res, numbered = build("ordered", data, w, FORMULA).fit(), fitted("ordered")[0]
    assert_allclose(res.params, numbered.params)
    assert (
        list(res.predict()) == names == list(res.get_prediction().summary_frame().columns.unique(0))
    )
    likeliest = res.predict(which="category")
    assert likeliest.tolist() == res.predict().idxmax(axis=1).tolist()
    assert res.pred_table().to_dict() == pd.crosstab(data.y, likeliest, dropna=False).to_dict()
    assert res.accuracy == (likeliest == data.y).mean()
    assert "none < low < mid < high" in str(res.summary())
    for options in ({}, {"at": {"z": [0, 1]}}, {"method": "simulation", "draws": 30}):
        one, every = res.impacts(category="mid", **options), res.impacts(**options)
        assert_allclose(one.total_se["x"], every.total_se["x: mid"])
    with pytest.raises(ValueError, match="category='top' is not one of 'none', 'low'"):
        res.impacts(category="top")


def test_exposure_in_predictions():
    res, data, w = fitted("count")
    rate, shuffled = res.predict(which="rate"), data.sample(frac=1, random_state=0)
    assert_allclose(res.predict(), rate * data.exposure)
    assert_allclose(res.predict(shuffled.assign(exposure=7.0)).sort_index(), 7 * rate)
    assert_allclose(res.predict(shuffled.drop(columns="exposure")).sort_index(), res.predict())
    assert_allclose(res.get_prediction(exposure=1000).predicted_mean, 1000 * rate)
    logged = build("count", data, w, FORMULA, exposure=None, offset=np.log(data.exposure)).fit()
    assert_allclose(logged.params, res.params, atol=1e-7)
    with pytest.raises(ValueError, match="applies only to which='mean'"):
        res.predict(which="rate", exposure=2)
    with pytest.raises(ValueError, match="has no offset"):
        res.predict(offset=1)
    logged.remove_data()
    assert np.log(data.exposure[3]).tobytes() not in pickle.dumps(logged)
    with pytest.raises(ValueError, match="offset of these rows is not known"):
        logged.predict(data)
    saved = pickle.loads(pickle.dumps(logged.get_prediction(data, offset=np.log(data.exposure))))
    assert_allclose(saved.summary_frame(), res.get_prediction().summary_frame(), 1e-4)


@each_kind
@pytest.mark.filterwarnings("ignore::statsmodels_spatial.exceptions.SpatialWarning")
def test_new_regions(kind):
    data, w, _ = problem(kind, N + 5)
    joint = sms.Weights(w > 0, ids=range(N + 5))
    res = build(kind, data[:N], joint.subset(range(N)), ids=range(N)).fit()
    exog = np.column_stack([np.ones(N + 5), data.x, data.z])
    expected = dense.expected(kind, data, w, exog, res.params.to_numpy(), "lag")[N:]
    found = res.get_prediction(data[N:], w=joint, ids=data.index[N:])
    assert_allclose(found.predicted_mean.ravel(), expected.ravel(), atol=1e-12)
    if kind == "count":
        with pytest.raises(ValueError, match="exposure of these rows is not known"):
            res.predict(data[N:].drop(columns="exposure"), w=joint, ids=data.index[N:])


@each_kind
def test_likelihood_ratios_and_criteria(kind):
    (large, data, w), small = fitted(kind), fitted(kind, formula="y ~ x + z")[0]
    test = sms.lr_test(small, large)
    assert (test.statistic, test.df) == (pytest.approx(2 * (large.llf - small.llf)), 1)
    assert large.aic == pytest.approx(2 * len(large.params) - 2 * large.llf)
    assert large.llr_pvalue == pytest.approx(stats.chi2.sf(large.llr, 4))
    linear = sms.SpatialLag.from_formula("y ~ x", data, w=w).fit()
    assert sms.compare([small, large]).comparable and not sms.compare([large, linear]).comparable
    with pytest.raises(ValueError, match="cannot be compared"):
        sms.lr_test(linear, large)
    for test in (sms.normality_test, sms.breusch_pagan_test, sms.lm_error_test, sms.plot_profile):
        with pytest.raises(TypeError, match=type(large.model).__name__):
            test(large)


@each_kind
def test_the_common_factor_test_passes_over_cuts_and_sigma(kind):
    res = fitted(kind, formula="y ~ x + W(x)")[0]

    def gap(params):
        return np.array([params[2] + params[-1] * params[1]])

    wald = (gap(res.params.to_numpy()) / delta_errors(gap, res)) ** 2
    assert sms.common_factor_test(res).statistic == pytest.approx(wald[0])


@pytest.mark.filterwarnings("ignore:.*count as uncensored")
@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("count", {"exposure": None}, "another exposure"),
        ("censored", {"right": None}, "limits differ"),
    ],
)
def test_other_exposures_or_limits_are_not_nested(kind, options, message):
    large, data, w = fitted(kind)
    with pytest.raises(ValueError, match=message):
        sms.lr_test(build(kind, data, w, **options).fit(), large)


@pytest.mark.parametrize("response", ["binary", *KINDS])
def test_errors_do_not_depend_on_the_origin_of_a_squared_regressor(response):
    kind = "ordered" if response == "binary" else response
    data, w, _ = problem(kind, 150)
    data["t"] = np.linspace(-1, 1, 150)
    found = []
    for origin in (0, 2020):
        rows, formula = data.assign(t=data.t + origin), "y ~ x + t + I(t ** 2)"
        model = build(kind, rows, w, formula)
        if response == "binary":
            model = sms.SpatialProbit.from_formula(formula, rows.assign(y=rows.y > 1), w=w)
        res = model.fit()
        errors = res.impacts(by="column").total_se.filter(regex="^x")
        found.append(
            [*errors, *res.impacts(by="variable").direct_se, *res.get_prediction().se_mean.flat]
        )
    assert_allclose(*found, rtol=2e-3, atol=1e-7)


def test_impacts_say_that_they_hold_an_exposure_fixed_which_is_a_regressor_too():
    res = fitted("count", formula="y ~ x + np.log(exposure)")[0]
    with pytest.warns(sms.SpatialWarning, match="exposure is also the exposure"):
        res.impacts(by="variable")
    assert "is also the exposure" in str(res.impacts())
    assert "is also" not in str(fitted("count")[0].impacts(by="variable"))


@each_kind
def test_get_margeff_points_to_impacts(kind):
    with pytest.raises(AttributeError, match=r"Use impacts\(\)"):
        fitted(kind)[0].get_margeff()


def test_lr_test_against_statsmodels_poisson_points_to_lr_nonspatial():
    res, data, _ = fitted("count")
    with pytest.raises(TypeError, match="lr_nonspatial"):
        sms.lr_test(res, smf.poisson("y ~ x", data, exposure=data.exposure).fit(disp=0))
