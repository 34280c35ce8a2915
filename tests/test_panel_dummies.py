"""Dummies among a panel's regressors are the effects that they span; Hausman's test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms
from statsmodels_spatial.panel.between import InsideEffects, OutsideEffects
from statsmodels_spatial.panel.between_information import spread_information

from .dense_panel import FORMULA, KEYS, awkward_weights, draw_panel
from .support import load

W = awkward_weights("symmetric")
DATA = draw_panel(W, effects="twoways")
SPELLINGS = [
    ("entity", "C(t)", "twoways"),
    ("entity", "t + I(t**2) + I(t**3)", "twoways"),
    ("time", "C(id, Sum)", "twoways"),
    ("pooled", "C(id) + C(t)", "twoways"),
    ("pooled", "0 + C(t)", "time"),
    ("pooled", "C(id)", "entity"),
]


def build(model, effects, terms="1", data=DATA, w=W, **options):
    return model.from_formula(f"{FORMULA} + {terms}", data, w, effects=effects, **KEYS, **options)


def check_same(res, expected):
    names = expected.params.index
    assert_allclose(res.params[names], expected.params, atol=1e-5)
    assert_allclose(res.bse[names], expected.bse, rtol=1e-4)
    assert res.scale == pytest.approx(expected.scale, rel=1e-5)


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
@pytest.mark.parametrize("model", [sms.PanelSARAR, sms.PanelErrorGMM])
@pytest.mark.parametrize(("effects", "terms", "meant"), SPELLINGS)
def test_dummies_are_effects(effects, terms, meant, model, cov_type):
    res, expected = (build(model, *a).fit(cov_type=cov_type) for a in ((effects, terms), (meant,)))
    check_same(res, expected)
    assert len(res.params) > len(expected.params)
    assert f"effects={meant!r}" in str(res.summary())
    if model is sms.PanelSARAR:
        assert_allclose([res.llf, res.aic, res.bic], [expected.llf, expected.aic, expected.bic])


@pytest.mark.filterwarnings(
    "ignore:Lee and Yu's transformation", "ignore:The adjusted likelihood is"
)
@pytest.mark.parametrize("model", [sms.PanelLag, sms.PanelError])
@pytest.mark.parametrize("options", [{"reml": True}, {"bias_correction": False}, {}])
def test_other_fits_with_uneven_weights(model, options):
    w = awkward_weights("uneven")
    given = {"data": draw_panel(w, model), "w": w, "standardize": None}
    res = build(model, "pooled", "C(id) + C(t)", **given).fit(**options)
    check_same(res, build(model, "twoways", **given).fit(**options))


def test_an_incomplete_set_is_only_regressors():
    res = build(sms.PanelLag, "entity", "t + I(t**2)").fit()
    direct = build(sms.PanelLag, "entity", "t + I(t**2)").fit(bias_correction=False)
    assert res.params["rho"] == pytest.approx(direct.params["rho"], abs=1e-6)


def test_tests_see_the_dummies():
    dummies, effects = build(sms.PanelLag, "entity", "C(t)"), build(sms.PanelLag, "twoways")
    assert_allclose(*(sms.panel_lm_tests(m).summary_frame().statistic for m in (dummies, effects)))
    with pytest.warns(sms.SpatialWarning, match="Time effects make"):
        sms.pesaran_cd_test(dummies.fit())
    with pytest.raises(ValueError, match="bias_correction=False"):
        sms.lr_test(build(sms.PanelLag, "entity").fit(), dummies.fit())
    with pytest.raises(ValueError, match="needs independent residuals"):
        build(sms.PanelLag, "pooled", "C(id)").fit(cov_type="HC1")


def test_dummies_beside_random_effects():
    assert "not corrected" in str(build(sms.PanelLag, "random", "C(t)").fit().summary())
    with pytest.warns(sms.SpatialWarning, match="a dummy for each entity"):
        build(sms.PanelLag, "random", "C(id)")


def test_hausman_with_durbin_terms_is_the_dense_formula():
    data, w = load("produc")
    data = data.sort_values(["t", "id"]).assign(y=lambda d: np.log(d.gsp / 1e6))
    formula, n, periods = "y ~ np.log(pcap) + np.log(pc) + np.log(emp) + unemp", 48, 17
    fixed, random = (
        sms.PanelLag.from_formula(formula, data, w, effects=e, durbin=True, **KEYS).fit()
        for e in ("entity", "random")
    )
    order = random.model.w.ids.get_indexer(data.id[:n])
    dense = random.model.w.sparse.toarray()[np.ix_(order, order)]
    x, y = random.model.exog.reshape(periods, n, -1), random.model.endog.reshape(periods, n)
    beta, rho = random.params.to_numpy()[:-1], random.params["rho"]
    g = dense @ np.linalg.inv(np.eye(n) - rho * dense)
    z, last = np.dstack([x[..., 1:], x @ beta @ g.T]), np.diag(np.eye(9)[-1])
    c = np.trace(g @ g + g.T @ g) - 2 * np.trace(g) ** 2 / n
    e, within, means = y - rho * y @ dense.T - x @ beta, z - z.mean(0), z.mean(0) - z.mean((0, 1))
    e -= e.mean(axis=0)
    scale = np.sum(e**2) / (n * (periods - 1))
    i_w = np.einsum("tij,tik->jk", within, within) / scale + (periods - 1) * c * last
    i_b = means.T @ means / (random.variance_components @ [1, 1 / periods]) + c * last
    score = np.einsum("tij,ti->j", np.dstack([x[..., 1:], y @ dense.T]), e) / scale
    score[-1] -= (periods - 1) * np.trace(g)
    expected = score @ (np.linalg.inv(i_w) + np.linalg.inv(i_b)) @ score
    assert sms.hausman_test(fixed, random).statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("between", [InsideEffects, OutsideEffects])
def test_the_information_in_the_spread_of_the_means(between):
    sample, dense = build(sms.PanelSARAR, "random")._sample, W.toarray()
    point, eye = np.array([0.4, 0.2, 1.5]), np.eye(len(dense))

    def cov(rho, lam, kappa):
        a, b = np.linalg.inv(eye - rho * dense), np.linalg.inv(eye - lam * dense)
        return a @ (b @ b.T + kappa * (eye if between is OutsideEffects else b @ b.T)) @ a.T

    steps = 1e-6 * np.eye(3)
    slopes = [np.linalg.solve(cov(*point), cov(*point + h) - cov(*point - h)) / 2e-6 for h in steps]
    expected = np.linalg.inv(np.einsum("aij,bji->ab", slopes, slopes) / 2)[:2, :2]
    found = spread_information(sample, between(sample.operator), point[:2], np.log1p(point[2]))
    assert_allclose(np.linalg.inv(found), expected, rtol=1e-4)


@pytest.mark.parametrize("model", [sms.PanelLag, sms.PanelError])
def test_hausman_with_time_effects_however_they_are_given(model):
    fixed = [
        build(model, *spelling).fit() for spelling in (("twoways",), ("pooled", "C(t) + C(id)"))
    ]
    random = [build(model, "random", terms).fit() for terms in ("C(t)", "0 + C(t)", "t", "1")]
    tests = [sms.hausman_test(one, other) for one in fixed for other in random]
    assert_allclose([test.statistic for test in tests], tests[0].statistic, rtol=1e-4)
    assert {test.df for test in tests} == {2 + (model is sms.PanelLag)}
    assert "fitted again" in str(tests[-1])
    with pytest.raises(ValueError, match="Only one of the fits has"):
        sms.hausman_test(build(model, "entity").fit(), random[0])
