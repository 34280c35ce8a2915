"""The report of diagnostics."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import statsmodels_spatial.api as sms

from .families import FAMILIES
from .support import load

FORMULA = "CRIME ~ INC + HOVAL + OPEN"


def inflation(exog, columns):
    fits = (sm.OLS(exog[name], exog.drop(columns=name)).fit() for name in columns)
    return [1 / (1 - fit.rsquared) for fit in fits]


def columbus():
    data, w = load("columbus")
    return data.assign(OPEN=data.X * data.INC).sample(frac=1, random_state=0), w


def test_least_squares():
    data, w = columbus()
    ols = smf.ols(FORMULA, data).fit()
    report = pickle.loads(pickle.dumps(sms.diagnostics(ols, w, ids="id")))
    expected = {key: test.pvalue for key, test in sms.lm_tests(ols, w, ids="id").items()} | {
        "moran": sms.moran_test(ols, w, ids="id").pvalue,
        "breusch_pagan": het_breuschpagan(ols.resid, ols.model.exog)[1],
        "jarque_bera": stats.jarque_bera(ols.resid).pvalue,
        "shapiro_wilk": stats.shapiro(ols.resid).pvalue,
    }
    assert report.summary_frame()["pvalue"].to_dict() == pytest.approx(expected)
    exog = pd.DataFrame(ols.model.exog, columns=ols.model.exog_names)
    assert_allclose(report.vif, inflation(exog, ["INC", "HOVAL", "OPEN"]))
    assert report.condition_number == pytest.approx(np.linalg.cond(exog / np.sqrt((exog**2).sum())))
    assert "A VIF above 10" not in str(report)


@pytest.mark.filterwarnings("ignore:.*rank")
def test_no_constant_and_exact_collinearity():
    data = columbus()[0]
    ols = smf.ols("CRIME ~ 0 + INC + HOVAL", data).fit()
    assert_allclose(sms.diagnostics(ols).vif, inflation(data[["INC", "HOVAL"]], ["INC", "HOVAL"]))
    report = sms.diagnostics(smf.ols("CRIME ~ INC + I(2 * INC) + HOVAL", data).fit())
    assert_allclose(report.vif, [np.inf, np.inf, 1 / (1 - data.INC.corr(data.HOVAL) ** 2)])
    assert report.condition_number == np.inf and "A VIF above 10" in str(report)
    assert "Pass the weights as w=" in str(report)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_gets_only_valid_tests(name):
    report = sms.diagnostics(FAMILIES[name].fit())
    innovations = ["breusch_pagan", "jarque_bera", "shapiro_wilk"]
    expected = dict.fromkeys(["lag", "durbin", "lag_gmm"], ["error", *innovations])
    expected |= dict.fromkeys(["error", "sarar", "sarar_gmm", "robust"], innovations)
    expected |= dict.fromkeys(["panel_lag", "panel_gmm", "dynamic_qml"], innovations[:2])
    assert list(report) == (expected | {"probit": []}).get(name, list(report))
    assert report.vif.between(1 - 1e-9, 10).all() and "VIF of x1" in str(report)


def test_collinearity_of_a_panel_is_that_of_a_fit_with_dummies():
    family = FAMILIES["panel_lag"]
    data, w = family.problem()
    found = sms.diagnostics(family.build(data, w, "y ~ x1 + x2").fit()).vif
    x1, x2 = (smf.ols(f"{name} ~ C(id)", data).fit().resid for name in ("x1", "x2"))
    assert_allclose(found, [1 / (1 - x1.corr(x2) ** 2)] * 2)


def test_a_plain_probit():
    data, w = FAMILIES["probit"].problem()
    fit = smf.probit("y ~ x1 + x2", data).fit(disp=False)
    expected = sms.probit_dependence_tests(fit, w, ids="id").summary_frame()
    pd.testing.assert_frame_equal(sms.diagnostics(fit, w, ids="id").summary_frame(), expected)


def test_what_is_left_out_says_why():
    y = np.random.default_rng(0).normal(size=5001)
    report = sms.diagnostics(sm.OLS(y, np.ones(5001)).fit())
    assert list(report) == ["jarque_bera"]
    assert "breusch_pagan is left out" in str(report) and "shapiro_wilk is left out" in str(report)


def test_dropped_rows_give_one_warning():
    data, w = columbus()
    data.loc[3, "INC"] = np.nan
    with pytest.warns(sms.SpatialWarning, match="cut from 49") as caught:
        assert "lag" in sms.diagnostics(smf.ols(FORMULA, data).fit(), w, ids="id")
    assert len(caught) == 1


def test_refusals():
    data, w = columbus()
    ols = smf.ols(FORMULA, data).fit()
    with pytest.raises(ValueError, match="not in the weights"):
        sms.diagnostics(ols, w, ids=data["id"] + 1)
    with pytest.raises(TypeError, match="weights are missing"):
        sms.diagnostics(ols, ids="id")
    with pytest.raises(TypeError, match="not GLS"):
        sms.diagnostics(smf.gls(FORMULA, data, sigma=data.INC).fit())
    with pytest.raises(ValueError, match="no use without w="):
        sms.diagnostics(ols, standardize=None)
    with pytest.raises(ValueError, match="its own weights"):
        sms.diagnostics(FAMILIES["panel_lag"].fit(), w)
