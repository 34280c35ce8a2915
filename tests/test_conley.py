"""Spatial HAC for SLX and for statsmodels' own fits."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import statsmodels_spatial.api as sms

from .support import OUTSIDE, delaunay, draw_data, load, reference_cases, row_standardized

N, AXES = 120, ["east", "north"]
POINTS, MATRIX = np.random.default_rng(0).random((N, 2)), row_standardized(delaunay(N))
DATA = draw_data(MATRIX, 0.0, 0.5).assign(east=POINTS[:, 0], north=POINTS[:, 1])
DATA["size"] = 1 + np.arange(N) % 4
CASES = reference_cases("conley")
if (MORE := OUTSIDE / "more_cross_section.json").exists():
    CASES += [c for c in json.loads(MORE.read_text()) if c["id"].startswith("conley_ols/katrina")]


def dense(x, e, points, bandwidth=0.2):
    scores = x * np.asarray(e)[:, None] @ np.linalg.inv(x.T @ x)
    return scores.T @ np.maximum(1 - cdist(points, points) / bandwidth, 0) @ scores


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_other_programs(case):
    (data, w), given = load(case["data"]), case["options"]
    reach = "k" if "k" in given else "bandwidth"
    options = {key: given[key] for key in ("coords", "kernel", reach)}
    expected = list(case["bse"].values())
    assert_allclose(sms.conley(smf.ols(case["formula"], data).fit(), **options).bse, expected, 1e-5)
    model = sms.SLX.from_formula(case["formula"], data, w=w, ids="id", durbin=False)
    assert_allclose(model.fit(cov_type="HAC", cov_kwds=options).bse, expected, 1e-5)


def test_slx_in_any_order_of_the_rows():
    data, w = DATA.assign(id=range(N)).sample(frac=1, random_state=0), sms.Weights(MATRIX, range(N))
    plain = sms.SLX.from_formula("y ~ x1", data, w=w, ids="id").fit()
    expected = dense(plain.model.exog, plain.resid, data[AXES])
    for coords in (AXES, DATA[AXES], data[AXES].to_numpy()):
        res = plain.get_robustcov_results("HAC", coords=coords, bandwidth=0.2)
        assert_allclose(res.cov_params(), expected, rtol=1e-9)
    assert "bandwidth = 0.2" in str(pickle.loads(pickle.dumps(res)).summary())
    with pytest.raises(NotImplementedError, match="no model of the errors"):
        res.bootstrap(3)
    with pytest.raises(ValueError, match="Use wald_test"):
        res.compare_lm_test(smf.ols("y ~ x1", data).fit())


def test_slx_warns_of_time_series_hac():
    model, lags = sms.SLX.from_formula("y ~ x1", DATA, w=MATRIX), {"maxlags": 3}
    with pytest.warns(sms.SpatialWarning, match="taken for a time series"):
        res = model.fit(cov_type="HAC", cov_kwds=lags)
    assert_allclose(res.bse, sm.OLS(model.endog, model.exog).fit(cov_type="HAC", cov_kwds=lags).bse)
    with pytest.raises(ValueError, match="Leave out maxlags"):
        model.fit(cov_type="HAC", cov_kwds={"coords": AXES, "bandwidth": 0.2, **lags})


def test_weighted_pooled_panel_with_gaps():
    rng = np.random.default_rng(1)
    data = pd.concat([DATA.assign(y=DATA.y + rng.normal(size=N)) for _ in range(3)])
    data["x1"] = data.x1.mask(rng.random(3 * N) < 0.1)
    data = data.reset_index(drop=True).sample(frac=1, random_state=0)
    fit, kept = smf.wls("y ~ x1", data, weights=data["size"]).fit(), data.dropna()
    before, expected = fit.bse.copy(), dense(fit.model.wexog, fit.wresid, kept[AXES])
    for coords in (AXES, data[AXES].sort_index(), data[AXES].to_numpy(), kept[AXES].to_numpy()):
        res = sms.conley(fit, coords, bandwidth=0.2)
        assert_allclose(res.cov_params(), expected, rtol=1e-9)
    assert res.fvalue == pytest.approx(res.tvalues["x1"] ** 2)
    assert "Spatial HAC" in str(res.summary()) and type(res) is type(fit)
    assert fit.bse.equals(before) and fit.cov_type == "nonrobust"


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("I(1 * (y > 1))", sm.families.Binomial(sm.families.links.Probit())),
        ("np.floor(np.exp(y / 2))", sm.families.Poisson()),
        ("np.exp(y / 2)", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_a_glm_in_far_apart_blocks_is_clustered(response, family):
    blocks = np.arange(N) // 5
    model = smf.glm(f"{response} ~ x1 + x2", DATA, family=family)
    res = sms.conley(model.fit(), POINTS + 10 * blocks[:, None], 2, "uniform")
    keywords = {"groups": blocks, "use_correction": False}
    expected = model.fit(method="newton", cov_type="cluster", cov_kwds=keywords)
    assert_allclose(res.bse, expected.bse, rtol=1e-4)


def test_frequency_weights_are_repeated_rows():
    family, repeated = sm.families.Poisson(), DATA.loc[DATA.index.repeat(DATA["size"])]
    formula = "np.floor(np.exp(y / 2)) ~ x1"
    weighted = smf.glm(formula, DATA, family=family, freq_weights=DATA["size"]).fit()
    long = smf.glm(formula, repeated, family=family).fit()
    assert_allclose(sms.conley(weighted, AXES, 0.2).bse, sms.conley(long, AXES, 0.2).bse, 1e-6)


def test_a_kernel_that_covers_the_map_warns():
    """As when the bandwidth is in metres and the coordinates are in km."""
    fit, km = smf.ols("y ~ x1", DATA).fit(), 1000 * POINTS
    with pytest.warns(sms.SpatialWarning, match="covers 100% .* smaller bandwidth than 200000"):
        assert sms.conley(fit, km, 200_000).bse["x1"] < 0.2 * sms.conley(fit, km, 200).bse["x1"]
    model = sms.SpatialLagGMM.from_formula("y ~ x1 + x2", DATA, w=MATRIX)
    for given in ({"coords": km, "k": N - 1}, {"weights": np.exp(-cdist(POINTS, POINTS))}):
        with pytest.warns(sms.SpatialWarning, match="HAC kernel covers"):
            model.fit(cov_type="HAC", cov_kwds=given)


def test_a_file_has_no_spare_columns_and_says_how_to_give_them():
    data = DATA.assign(diagnosis="confidential")
    options = {"cov_type": "HAC", "cov_kwds": {"coords": AXES, "bandwidth": 0.2}}
    res = sms.SpatialLagGMM.from_formula("y ~ x1 + x2", data, w=MATRIX).fit(**options)
    saved = pickle.dumps(res)
    assert not any(part in saved for part in (b"diagnosis", b"confid", POINTS[0, 0].tobytes()))
    with pytest.raises(ValueError, match=r"as data\[\['east', 'north'\]\]"):
        pickle.loads(saved).model.fit(**options)
    options["cov_kwds"]["coords"] = data[["east", "north"]]
    assert_allclose(pickle.loads(saved).model.fit(**options).bse, res.bse)


@pytest.mark.filterwarnings("ignore:The HAC kernel covers")
def test_an_indefinite_covariance_is_mended_in_any_units():
    with pytest.warns(sms.SpatialWarning, match="not positive semi-definite"):
        first, second = (
            sms.conley(smf.ols(f"y ~ x2 + {term}", DATA).fit(), AXES, 0.8, "uniform")
            for term in ("x1", "I(1e4 * x1 + 1e5)")
        )
    assert_allclose(first.tvalues[1:], second.tvalues[1:], rtol=1e-6)


def test_refusals():
    model = smf.ols("y ~ x1 + x2", DATA)
    for fit, coords, reach, message in (
        (model.fit(), AXES, {}, "either bandwidth="),
        (model.fit(), ["east", "up"], {"k": 5}, "'up', which the data did not have"),
        (model.fit(), DATA[AXES].set_axis(DATA.index + 7), {"k": 5}, "do not match"),
        (model.fit(), POINTS * 0, {"k": 5}, "same coords"),
        (model.fit_regularized(alpha=0.7, refit=True), AXES, {"k": 5}, "regularised"),
        (smf.rlm("y ~ x1", DATA).fit(), AXES, {"k": 5}, "not RLM"),
        (sms.SLX.from_formula("y ~ x1", DATA, w=MATRIX).fit(), AXES, {"k": 5}, "cov_type='HAC'"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            sms.conley(fit, coords, **reach)
