"""Dynamic GMM on unbalanced panels, without weights, and with clusters."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_spatial.api as sms

from . import dense_dynamic as dense
from .support import COPIED, load
from .support_dynamic import build, draw

GMM = sms.DynamicPanelGMM
CASES = json.loads((COPIED / "dynamic_gaps.json").read_text())


def plain(data, formula="y ~ x1 + x2", **options):
    return GMM.from_formula(formula, data, entity="id", time="t", spatial=None, **options)


def holed(n=100, periods=8, **options):
    """Shuffled, with a tenth of the rows gone and a single row for entity 0."""
    data, w = draw(n=n, periods=periods, **options)
    data = data.sample(frac=0.9, random_state=0)
    return pd.concat([data[data.id > 0], data[data.id == 0].head(1)]), w


def earlier(data, name, lag=1):
    keys = pd.MultiIndex.from_arrays([data.id, data.t - lag])
    return data.set_index(["id", "t"])[name].reindex(keys).to_numpy()


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}, {case['steps']}")
def test_matches_plm(case):
    data = load("produc")[0].query("t <= 1978")
    data = data[(3 * pd.factorize(data.id, sort=True)[0] + 5 * (data.t - 1970)) % 17 != 0]
    res = plain(data, case["formula"], **case["options"]).fit(steps=case["steps"])
    names = sorted(res.params.index, key=lambda n: (n.startswith("time"), n == "Intercept"))
    assert_allclose((res.params[names] - case["params"]) / res.bse[names], 0, atol=1e-5)
    assert_allclose(res.bse[names], case["bse"], rtol=1e-5)
    assert_allclose(res.jtest()[::2], [case["hansen_j"], case["df"]], rtol=1e-6)
    if "ar_z" in case:
        assert_allclose([res.ar_test(i).statistic for i in (1, 2)], case["ar_z"], atol=1e-6)
        assert res.nobs == case["nobs"]


@pytest.mark.parametrize("n", [40, 500])
def test_weights_change_nothing_without_spatial_terms(n):
    data, w = draw(n=n)
    res, expected = plain(data).fit(), plain(data, w=w).fit()
    assert_allclose(res.cov_params(), expected.cov_params())
    assert_allclose(res.predict(which="dynamic"), expected.predict(which="dynamic"))
    for options in ({}, {"horizon": "long"}, {"method": "simulation", "horizon": "long"}):
        found = res.impacts(**options).summary_frame()
        assert_allclose(found, expected.impacts(**options).summary_frame(), atol=1e-12)
    assert res.stability_test().pvalue == pytest.approx(expected.stability_test().pvalue)
    assert "Weights" not in str(res.summary()) + str(res.summary2())
    arrays = GMM(data.y, data[["x1", "x2"]], entity=data.id, time=data.t, spatial=None)
    assert_allclose(arrays.fit().params, res.params)


def test_a_gap_splits_an_entity_in_two():
    """With the nearest instruments alone nothing links the parts, so no lag may cross the gap."""
    data = draw(periods=9)[0].query("t != 5 or id >= 20")
    split = data.assign(id=data.id.mask((data.id < 20) & (data.t > 5), data.id + 100))
    fits = [plain(d, instrument_lags=2).fit(cov_type="nonrobust") for d in (data, split)]
    assert_allclose(fits[0].params, fits[1].params)
    assert_allclose(fits[0].bse, fits[1].bse)
    assert fits[0].nobs == 20 * 7 + 20 * 4


@pytest.mark.parametrize("with_weights", [False, True])
def test_residuals_and_predictions_have_the_rows_of_the_equations(with_weights):
    data, w = holed()
    res = plain(data, w=sms.Weights(w, ids=range(100)) if with_weights else None).fit()
    before, effects = earlier(data, "y"), res.entity_effects[data.id].to_numpy()
    mean = np.column_stack([before, data.x1, data.x2]) @ res.params.to_numpy() + effects
    paired = ~np.isnan(earlier(data, "y", 2)) | ~np.isnan(earlier(data, "y", -1))
    assert_allclose(res.predict(), mean)
    assert_allclose(res.predict(data.iloc[::-1]), mean[::-1])
    assert_allclose(res.resid, np.where(paired, data.y - mean, np.nan))
    assert_allclose(res.resid.groupby(data.id).mean().dropna(), 0, atol=1e-12)
    own = earlier(data.assign(path=res.predict(which="dynamic").fillna(data.y)), "path")
    assert_allclose(res.predict(which="dynamic"), mean + res.params["L(y)"] * (own - before))
    text = " ".join(str(res.summary()).split())
    assert "unbalanced, with 1 to 8 periods" in text
    assert re.search(r"That leaves none for (\d+, )*0\b", text)
    assert_array_equal(pickle.loads(pickle.dumps(res)).resid, res.resid)


def test_estimates_variances_and_the_bootstrap_are_right_with_gaps():
    res = plain(holed(n=3000)[0], collapse=True).fit()
    assert_allclose((res.params - [0.4, 1, -0.5]) / res.bse, 0, atol=3)
    assert_allclose(res.variance_components, 1, rtol=0.08)
    assert_allclose(res.bootstrap(40, rng=0).draws.std(), res.bse, rtol=0.35)
    assert res.model.momcond(res.params).shape == (3000, res.n_instruments)


def test_impacts_by_variable_average_over_the_rows_there_are():
    data = holed()[0]
    res = plain(data.assign(x2=data.x2 + 3), "y ~ x1 * x2").fit()
    expected = res.params["x1"] + res.params["x1:x2"] * (data.x2[data.t > 1].mean() + 3)
    found = res.impacts(by="variable")
    assert (found.direct["x1"], found.total["x1"]) == pytest.approx((expected, expected))


def test_forecasts_are_for_those_present_at_the_end():
    data = holed(periods=9)[0]
    past, future = data[data.t < 9], data[data.t == 9]
    res = plain(past).fit()
    mean = np.column_stack([earlier(data, "y")[data.t == 9], future.x1, future.x2]) @ res.params
    mean += res.entity_effects[future.id].to_numpy()
    assert_allclose(res.forecast(future[~np.isnan(mean)]), mean[~np.isnan(mean)])
    with pytest.raises(ValueError, match="no forecast for"):
        res.forecast(future)
    with pytest.raises(ValueError, match="exactly one row"):
        res.forecast(future[~np.isnan(mean)].iloc[[0, 0]])


def test_missing_values_can_be_absent_rows():
    data = draw(periods=8)[0]
    lost = (data.index % 23 == 0) | (data.t == 1)
    with_nan = data.assign(x1=data.x1.mask(lost))
    with pytest.raises(ValueError, match="missing='absent' leaves out only those rows"):
        plain(with_nan)
    with pytest.warns(sms.SpatialWarning, match=f"Dropped {lost.sum()} rows"):
        res = plain(with_nan, missing="absent").fit()
    assert_allclose(res.params, plain(data[~lost]).fit().params)
    with pytest.warns(sms.SpatialWarning), pytest.raises(ValueError, match="gap in time"):
        plain(data.assign(x1=data.x1.mask(data.t == 4)), missing="absent")
    with pytest.warns(sms.SpatialWarning, match="1 incomplete entity"):
        assert plain(data.drop(index=50), missing="drop").nobs == 39 * 6


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x1", {"spatial": "error"}),
        ("y ~ x1", {"spatial": "lag", "missing": "absent"}),
        ("y ~ x1", {"spatial": None, "durbin": True}),
        ("y ~ x1 + W(x2)", {"spatial": None}),
        ("y ~ x1 + W(L(y))", {"spatial": None}),
    ],
)
def test_spatial_terms_need_weights_and_refuse_gaps(formula, options):
    data, w = draw()
    with pytest.raises(ValueError, match=r"no rows for \(10, 2\).*only with spatial=None"):
        build(GMM, data.drop(index=50), w, formula, **options)
    with pytest.raises((TypeError, ValueError), match="Pass them as w="):
        build(GMM, data, None, formula, **options)


def test_what_cannot_take_gaps_says_so():
    data, w = holed()
    with pytest.raises(ValueError, match="DynamicPanelLag takes no gaps"):
        build(sms.DynamicPanelLag, data.sort_index(), sms.Weights(w, ids=range(100)))
    with pytest.raises(ValueError, match="DynamicPanelLag does not take missing='absent'"):
        build(sms.DynamicPanelLag, *draw(), missing="absent")
    for test in (sms.normality_test, sms.breusch_pagan_test, sms.pesaran_cd_test):
        with pytest.raises(ValueError, match="needs a balanced panel"):
            test(plain(data).fit())
    with pytest.raises(ValueError, match="No entity has rows for 3 periods in a row"):
        plain(data[(data.t + data.id) % 3 > 0])
    with pytest.raises(ValueError, match="Differencing removes 'id'"):
        plain(data, "y ~ x1 + id")
    with pytest.raises(ValueError, match="collinear with the effects.*'t'"):
        plain(data, "y ~ x1 + t", effects="twoways")
    with pytest.raises(ValueError, match="no difference that ends in 5"):
        plain(data[np.where(data.id < 50, data.t <= 4, data.t >= 4)], effects="twoways")


def test_clusters_match_the_dense_version():
    data, w = draw({"rho": 0.3}, n=120)
    model = build(GMM, data.assign(block=data.id // 3), w, spatial="lag")
    y, x, z = dense.differenced_problem(*dense.grids(data, ["x1", "x2"]), w.toarray(), True)
    members = np.equal.outer(np.arange(40), np.tile(np.arange(120) // 3, 4))

    def second_step(first):
        moments = members @ (z * (y - x @ first)[:, None])
        weighted = x.T @ z @ np.linalg.inv(moments.T @ moments)
        bread = np.linalg.inv(weighted @ z.T @ x)
        return bread @ weighted @ z.T @ y, bread

    options = {"cov_type": "cluster", "cov_kwds": {"groups": "block"}}
    one, two = model.fit(**options), model.fit(steps=2, **options)
    band = np.kron(2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1), np.eye(120))
    projected = z @ np.linalg.solve(z.T @ band @ z, z.T @ x)
    first = one.params.to_numpy()
    half = members @ (projected * (y - x @ first)[:, None]) @ np.linalg.inv(projected.T @ x)
    assert_allclose(one.cov_params(), half.T @ half * 40 / 39, rtol=1e-7)
    assert_allclose(two.params, second_step(first)[0], rtol=1e-7)
    # Windmeijer's correction, with the derivative of the second step by differences.
    rises = [second_step(first + h)[0] - second_step(first - h)[0] for h in 1e-5 * np.eye(4)]
    slope, bread = np.transpose(rises) / 2e-5, second_step(first)[1]
    cov = bread + slope @ bread + bread @ slope.T + slope @ half.T @ half @ slope.T
    assert_allclose(two.cov_params(), cov * 40 / 39, rtol=1e-5)
    assert one.df_resid_inference == 39


def test_clustering_by_entity_is_the_robust_covariance_with_a_factor():
    model = plain(holed()[0])
    res, count = model.fit(cov_type="cluster"), model.fit().entity_effects.count()
    assert_allclose(res.cov_params(), model.fit().cov_params() * count / (count - 1))
    with pytest.warns(sms.SpatialWarning, match=r"than clusters \(20\)"):
        model.fit(cov_type="cluster", cov_kwds={"groups": holed()[0].id % 20})
    for fit, message in (
        ({"cov_type": "cluster", "cov_kwds": {"groups": "x1"}}, "splits entities"),
        ({"cov_kwds": {"groups": "id"}}, "applies only to cov_type='cluster'"),
        ({"cov_type": "driscoll-kraay"}, "many periods"),
        ({"cov_type": "observed"}, "needs a maximum likelihood fit"),
    ):
        with pytest.raises(ValueError, match=message):
            model.fit(**fit)


def test_dummies_and_a_shifted_response_are_known_in_spite_of_gaps():
    data = holed()[0]
    expected = plain(data, effects="twoways").fit()
    assert_allclose(plain(data, "y ~ x1 + x2 + C(t)").fit().params, expected.params)
    with pytest.raises(ValueError, match="'before' equal the response"):
        plain(data.assign(before=earlier(data, "y", 2)).dropna(), "y ~ x1 + before")
