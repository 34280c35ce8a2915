"""The tests and the comparison table on GMM, robust, panel and probit fits."""

from functools import cache

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_spatial.api as sms

from .support import draw_data, nearest, row_standardized, with_islands

W = sms.Weights(nearest(40), ids=range(40), standardize="row")
PANEL = sms.simulate(W, {"x": 1.0, "z": 0.5, "rho": 0.3}, periods=6, rng=0)
BIG_W = row_standardized(nearest(150))
CROSS = draw_data(BIG_W, rho=0.4).assign(b=lambda d: (d.y > 1.5).astype(int))


def panel(name, formula="y ~ x + z", data=PANEL, w=W, fit=None, **options):
    model = getattr(sms, name).from_formula(formula, data, w=w, entity="id", time="t", **options)
    return model.fit(**(fit or {}))


@cache
def cross(name, formula="y ~ x1 + x2", **options):
    return getattr(sms, name).from_formula(formula, CROSS, w=BIG_W, **options).fit()


UNCORRECTED = {"bias_correction": False}


@pytest.mark.parametrize("effects", ["entity", "time", "twoways", "random", "pooled"])
def test_nested_panels(effects):
    options = {"effects": effects, "error_structure": "kkp"}
    shuffled = PANEL.sample(frac=1, random_state=0).reset_index(drop=True)
    lag, error = panel("PanelLag", **options), panel("PanelError", data=shuffled, **options)
    durbin = panel("PanelLag", durbin=True, **options)
    assert sms.lr_test(lag, durbin).null == "W(x) = W(z) = 0"
    assert sms.lr_test(panel("PanelSARAR", **options), error).null == "rho = 0"
    ratio, wald = sms.lr_test(error, durbin), sms.common_factor_test(durbin)
    assert (ratio.statistic, ratio.df) == (2 * (durbin.llf - error.llf), 2)
    assert (wald.statistic, wald.df) == (pytest.approx(ratio.statistic, rel=0.3), 2)


def test_panels_against_ols():
    pooled = sms.lr_test(smf.ols("y ~ x + z", PANEL).fit(), panel("PanelLag", effects="pooled"))
    dummies = smf.ols("y ~ x + z + C(id)", PANEL).fit()
    fixed = sms.lr_test(dummies, panel("PanelLag", fit=UNCORRECTED))
    assert (pooled.null, pooled.df) == (fixed.null, fixed.df) == ("rho = 0", 1)
    stacked = sms.SpatialLag(
        dummies.model.endog, dummies.model.exog, np.kron(np.eye(6), W.sparse.toarray())
    )
    assert fixed.statistic == pytest.approx(sms.lr_test(dummies, stacked.fit()).statistic)
    with pytest.raises(ValueError, match="bias_correction=False"):
        sms.lr_test(dummies, panel("PanelLag"))
    with pytest.raises(ValueError, match="effects differ"):
        sms.lr_test(smf.ols("y ~ x", PANEL).fit(), panel("PanelLag", fit=UNCORRECTED))


def test_panels_that_are_not_nested():
    with pytest.raises(ValueError, match="effects_lr_test"):
        sms.lr_test(panel("PanelLag"), panel("PanelLag", effects="twoways"))
    with pytest.raises(ValueError, match="bias correction"):
        sms.lr_test(panel("PanelLag"), panel("PanelSARAR", fit=UNCORRECTED))
    with pytest.raises(ValueError, match="error_structure='kkp'"):
        sms.lr_test(
            panel("PanelError", effects="random"), panel("PanelLag", effects="random", durbin=True)
        )
    with pytest.raises(TypeError, match="PanelErrorGMM has no likelihood"):
        sms.lr_test(panel("PanelErrorGMM"), panel("PanelSARAR"))
    with pytest.warns(sms.SpatialWarning, match="island"):
        durbin = panel(
            "PanelLag", w=with_islands(nearest(40)), effects="time", durbin=True, fit=UNCORRECTED
        )
    with pytest.warns(sms.SpatialWarning, match="lags of the time effects"):
        sms.common_factor_test(durbin)


def test_dynamic_panels():
    small = panel("DynamicPanelLag", "y ~ x", space_time_lag=False, fit=UNCORRECTED)
    test = sms.lr_test(small, panel("DynamicPanelLag", fit=UNCORRECTED))
    assert (test.null, test.df) == ("W(L(y)) = z = 0", 2)
    with pytest.raises(ValueError, match="do not maximise"):
        sms.lr_test(small, panel("DynamicPanelLag"))
    with pytest.raises(ValueError, match="use up more periods"):
        sms.lr_test(small, panel("PanelLag", fit=UNCORRECTED))
    with pytest.raises(TypeError, match="static lag model"):
        sms.common_factor_test(small)


def test_hausman_for_panels_and_the_way_to_the_panel_tests():
    fixed, random = panel("PanelLag"), panel("PanelLag", effects="random")
    assert sms.hausman_test(fixed, random).pvalue < 0.01
    with pytest.raises(TypeError, match="needs two fits"):
        sms.hausman_test(panel("PanelError"))
    for function in (sms.lm_tests, sms.moran_test, sms.lm_error_test):
        with pytest.raises(TypeError, match="panel_lm_tests"):
            function(fixed)
    with pytest.raises(TypeError, match="one period"):
        sms.moran_quadrants(fixed)


@pytest.mark.parametrize("name", ["PanelLag", "DynamicPanelLag", "DynamicPanelGMM"])
@pytest.mark.filterwarnings("ignore:There are more instruments")
def test_residual_tests_on_panels_by_entity(name):
    fit = panel(name, data=PANEL.sample(frac=1, random_state=0))
    rows = PANEL.assign(e=fit.resid).dropna()
    e = (rows.e - rows.e.mean()) / rows.e.std(ddof=0)
    z = rows[["x", "z"]]
    scores = (z - z.mean()).mul(e**2 - 1, axis=0).groupby(rows.id).sum().to_numpy()
    expected = scores.sum(0) @ np.linalg.solve(scores.T @ scores, scores.sum(0))
    assert sms.breusch_pagan_test(fit, ["x", "z"]).statistic == pytest.approx(expected)
    plain = stats.jarque_bera(e).statistic
    assert sms.normality_test(fit).statistic == pytest.approx(plain, rel=0.15)
    with pytest.raises(ValueError, match="needs robust=True"):
        sms.breusch_pagan_test(fit, robust=False)
    with pytest.raises(ValueError, match="more entities than variables"):
        sms.breusch_pagan_test(fit, np.random.default_rng(0).random((240, 40)))


def test_normality_with_two_periods_counts_each_entity_once():
    fit = panel("PanelLag", data=PANEL[PANEL.t.isin(PANEL.t.unique()[:2])])
    test = sms.normality_test(fit)
    assert test.df == 1
    assert test.statistic == pytest.approx(40 * stats.kurtosis(fit.resid) ** 2 / 24)


def test_probits():
    plain = smf.probit("b ~ x1 + x2", CROSS).fit(disp=0)
    spatial = cross("SpatialProbit", "b ~ x1 + x2")
    test = sms.lr_test(spatial, plain)
    assert (test.null, test.notes) == ("rho = 0", ())
    assert test.statistic == pytest.approx(spatial.lr_probit.statistic)
    assert sms.compare([plain, spatial]).comparable
    assert len(sms.moran_quadrants(spatial)) == len(sms.moran_quadrants(plain, BIG_W)) == 150
    for function in (sms.normality_test, sms.breusch_pagan_test, sms.lm_error_test):
        with pytest.raises(TypeError, match="probit_dependence_tests"):
            function(spatial)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_remaining_dependence_after_two_stage_least_squares(cov_type):
    fit = cross("SpatialLagGMM").model.fit(cov_type=cov_type)
    w, e = BIG_W.toarray(), fit.resid.to_numpy()
    variances = np.diag(e**2 if cov_type == "HC0" else np.full(150, np.mean(e**2)))
    slopes = np.column_stack([fit.model.exog, w @ CROSS.y]).T @ (w + w.T) @ e
    variance = np.trace((w + w.T) @ variances @ (w + w.T) @ variances) / 2
    variance += slopes @ fit.cov_params().to_numpy() @ slopes
    assert sms.lm_error_test(fit).statistic == pytest.approx((e @ w @ e) ** 2 / variance)


def test_hausman_after_moments_is_close_to_that_after_likelihood():
    tests = [sms.hausman_test(cross(name)) for name in ("SpatialError", "SpatialErrorGMM")]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=0.2)
    endogenous = cross("SpatialErrorGMM", endogenous="x1", instruments="I(x1**3)")
    with pytest.raises(ValueError, match="endogenous"):
        sms.hausman_test(endogenous)


@pytest.mark.parametrize("name", ["SpatialLagGMM", "SARARGMM", "SpatialRLM"])
def test_fits_without_a_likelihood(name):
    fit = cross(name)
    assert_allclose(sms.normality_test(fit).statistic, stats.jarque_bera(fit.resid).statistic)
    assert sms.breusch_pagan_test(fit).df == 2
    assert_allclose(sms.moran_quadrants(fit).value, fit.resid - fit.resid.mean())
    with pytest.raises(TypeError, match="no likelihood"):
        sms.lr_test(fit, cross("SARAR"))
    table = sms.compare([cross("SARAR"), fit])
    assert table.comparable and f"No likelihood: {name}" in str(table)
    assert_allclose(table.summary_frame().loc["total", name], fit.impacts().total)


@pytest.mark.filterwarnings("ignore:There are more instruments")
def test_comparison_of_panels():
    table = sms.compare(
        {
            "ols": smf.ols("y ~ x + z", PANEL).fit(),
            "dummies": panel("PanelLag", fit=UNCORRECTED),
            "random": panel("PanelLag", effects="random"),
            "lag": panel("PanelLag"),
            "error": panel("PanelError"),
            "twoways": panel("PanelLag", effects="twoways"),
            "qml": panel("DynamicPanelLag"),
            "gmm": panel("DynamicPanelGMM"),
        }
    )
    text = " ".join(str(table).split())
    assert "(ols, dummies, random); (lag, error); (twoways); (qml)." in text
    assert "qml are those of the short run" in text
    assert table.summary_frame().loc["total"].notna().all(axis=None)
