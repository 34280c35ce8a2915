"""The tests for choosing a panel model."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_spatial.api as sms

from .dense_panel import FORMULA, KEYS, awkward_weights, draw_panel, transformed, with_dummies

pytestmark = pytest.mark.filterwarnings("ignore:.*island")
W = awkward_weights("nearest")
DATA = draw_panel(W, sms.PanelError, effects="random")


def fit(effects, model=sms.PanelError, formula=FORMULA, data=DATA, w=W, **options):
    return model.from_formula(formula, data, w, effects=effects, **KEYS).fit(**options)


@pytest.mark.parametrize(
    ("kind", "effects", "corrected"),
    [
        ("nearest", "twoways", True),
        ("islands", "entity", True),
        ("uneven", "pooled", True),
        ("uneven", "time", False),
    ],
)
def test_lm_tests_are_those_of_the_stacked_cross_section(kind, effects, corrected):
    w = awkward_weights(kind)
    data = draw_panel(w, effects=effects)
    stack = transformed if corrected and effects != "pooled" else with_dummies
    dense = stack(data, w, effects, (True, True))
    resid = dense.regression([0, 0])[1]
    score = resid @ dense.w @ np.column_stack([dense.y, resid]) / np.mean(resid**2)
    score -= np.trace(dense.w)
    cov = dense.cov([0, 0])[-2:, -2:]
    expected = [
        *score**2 / np.diag(np.linalg.inv(cov)),
        *(cov @ score) ** 2 / np.diag(cov),
        score @ cov @ score,
    ]
    options = {"effects": effects, "standardize": None, "bias_correction": corrected}
    frame = sms.panel_lm_tests(
        FORMULA, data.iloc[::-1], sms.Weights(w, range(24)), **KEYS, **options
    ).summary_frame()
    assert list(frame.index) == ["lag", "error", "robust_lag", "robust_error", "sarma"]
    assert_allclose(frame.statistic, expected, rtol=1e-7)


def test_lm_tests_without_regressors_leave_out_the_robust_forms():
    with pytest.warns(sms.SpatialWarning, match="cannot tell"):
        assert list(sms.panel_lm_tests(fit("entity", formula="y ~ 1"))) == ["lag", "error"]


@pytest.mark.parametrize("kind", ["nearest", "uneven"])
def test_conditional_test_for_effects(kind):
    w = awkward_weights(kind)
    data = draw_panel(w, sms.PanelError, effects="random", effect_scale=0.1)
    res = fit("pooled", data=data, w=w)
    b = np.eye(24) - res.params["lambda"] * w.toarray()
    spatial, u = np.linalg.inv(b.T @ b), (data.y - res.trend).to_numpy()
    precision = np.kron(np.eye(4), b.T @ b) / res.scale
    slopes = [
        precision @ np.kron(np.eye(4), spatial),
        precision @ np.kron(np.eye(4), spatial @ (w.T @ b + b.T @ w) @ spatial),
        precision @ np.kron(np.ones((4, 4)), np.eye(24)),
    ]
    information = [[np.trace(p @ q) / 2 for p in slopes] for q in slopes]
    score = (u @ slopes[2] @ precision @ u - np.trace(slopes[2])) / 2
    z = score * np.sqrt(np.linalg.inv(information)[2, 2])
    test = sms.baltagi_song_koh_tests(res)["conditional_effects"]
    assert_allclose([test.statistic, test.pvalue], [z, stats.norm.sf(z)], rtol=1e-6)


def test_cd_is_the_mean_correlation():
    res = fit("entity")
    correlations = np.corrcoef(res.resid.to_numpy().reshape(4, 24).T)[np.triu_indices(24, 1)]
    expected = correlations.sum() * np.sqrt(4 / len(correlations))
    test = sms.pesaran_cd_test(res)
    assert test.statistic == pytest.approx(expected)
    assert test.pvalue == pytest.approx(2 * stats.norm.sf(abs(expected), scale=np.sqrt(4 / 3)))
    with pytest.warns(sms.SpatialWarning, match="Time effects make"):
        sms.pesaran_cd_test(fit("twoways"))
    flat = DATA.assign(y=DATA.y.mask(DATA.id == 3, 1))
    with pytest.warns(sms.SpatialWarning, match="1 entity with constant residuals: 3"):
        assert np.isfinite(sms.pesaran_cd_test("y ~ 1", flat, W, **KEYS).statistic)


@pytest.mark.parametrize(
    ("effects", "against", "df"),
    [
        ("entity", "pooled", 23),
        ("twoways", "pooled", 26),
        ("twoways", "entity", 3),
        ("twoways", "time", 23),
    ],
)
def test_lr_for_fixed_effects(effects, against, df):
    large, small = (fit(kind, bias_correction=False) for kind in (effects, against))
    test = sms.effects_lr_test(fit(effects), against)
    assert (test.statistic, test.df) == (pytest.approx(2 * (large.llf - small.llf)), df)
    f = np.expm1(test.statistic / 96) * large.df_resid / df
    assert test.pvalue == pytest.approx(stats.f.sf(f, df, large.df_resid))


def test_lr_for_random_effects():
    test = sms.effects_lr_test(fit("random"))
    assert test.statistic == pytest.approx(2 * (fit("random").llf - fit("pooled").llf))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)


def test_hausman_compares_within_and_gls_slopes():
    options = {"effects": "random", "error_structure": "kkp"}
    random = sms.PanelError.from_formula(FORMULA, DATA, W, **options, **KEYS).fit()
    b = np.kron(np.eye(4), np.eye(24) - random.params["lambda"] * W.toarray())
    filtered = DATA.assign(**{v: b @ DATA[v] for v in ("y", "x1", "x2")})
    within, between = (
        smf.ols(FORMULA + " + C(id)", filtered).fit(),
        smf.ols(FORMULA, filtered.groupby("id").mean()).fit(),
    )
    variance = random.variance_components @ [1, 1 / 4]
    cov = within.normalized_cov_params * random.scale + between.normalized_cov_params * variance
    slopes = ["x1", "x2"]
    gap = (within.params - between.params)[slopes]
    expected = gap @ np.linalg.solve(cov.loc[slopes, slopes], gap)
    for fits in ((fit("entity"), random), (random, fit("entity", bias_correction=False))):
        test = sms.hausman_test(*fits)
        assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-5), 2)


@pytest.mark.parametrize("model", [sms.PanelLag, sms.PanelSARAR, sms.PanelErrorGMM])
def test_hausman_detects_correlated_effects(model):
    w, pvalues = awkward_weights("symmetric", 100), []
    for truth in ("entity", "random"):
        data = draw_panel(w, model, effects=truth).assign(odd=lambda d: d.id % 2)
        fixed = fit("entity", model, FORMULA + " + C(t)", data, w)
        test = sms.hausman_test(fixed, fit("random", model, FORMULA + " + C(t) + odd", data, w))
        assert test.df == 2 + (model is not sms.PanelErrorGMM)
        pvalues.append(test.pvalue)
    assert pvalues[0] < 1e-4 < 0.01 < pvalues[1]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"effects": "time"}, "not 'time', 'random'"),
        ({"model": sms.PanelLag}, "of one model"),
        ({"formula": "y ~ x1"}, "Only one of the fits has 'x2'"),
        ({"data": DATA[DATA.t < 4]}, "samples differ"),
        ({"data": DATA.assign(x1=DATA.x1**2)}, "samples differ"),
        ({"w": awkward_weights("symmetric")}, "weights differ"),
        ({"cov_type": "cluster"}, "needs cov_type='nonrobust'"),
    ],
)
def test_hausman_refuses_fits_that_do_not_match(other, message):
    with pytest.raises(ValueError, match=message):
        sms.hausman_test(fit(**{"effects": "entity", **other}), fit("random"))


@pytest.mark.parametrize(("formula", "message"), [("y ~ 1", "no slopes"), ("y ~ t", "say nothing")])
def test_hausman_needs_something_to_compare(formula, message):
    with pytest.raises(ValueError, match=message):
        sms.hausman_test(fit("entity", formula=formula), fit("random", formula=formula))


def test_wrong_kinds_of_input():
    emptied = fit("entity")
    emptied.remove_data()
    for call, error, message in (
        (lambda: sms.panel_lm_tests(fit("random")), ValueError, "takes fixed or no effects"),
        (lambda: sms.panel_lm_tests(fit("entity"), w=W), TypeError, "brings its own data"),
        (lambda: sms.panel_lm_tests(smf.ols(FORMULA, DATA).fit()), TypeError, "not OLS"),
        (lambda: sms.baltagi_song_koh_tests(fit("entity")), ValueError, "use panel_lm_tests"),
        (lambda: sms.pesaran_cd_test(emptied), ValueError, "data was removed"),
        (lambda: sms.effects_lr_test(fit("pooled")), ValueError, "no effects to test"),
        (lambda: sms.effects_lr_test(fit("entity"), "time"), ValueError, "against='time'"),
        (lambda: sms.effects_lr_test(fit("entity", sms.PanelErrorGMM)), TypeError, "likelihood"),
    ):
        with pytest.raises(error, match=message):
            call()
