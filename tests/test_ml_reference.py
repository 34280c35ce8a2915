"""Maximum likelihood fits against R's spatialreg and the printed Central Java results."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support import JAVA_FORMULA, load, reference_cases


@pytest.mark.filterwarnings("ignore:.*island")
@pytest.mark.parametrize(
    "case", reference_cases("cross_section"), ids=lambda c: f"{c['data']}-{c['ids']}-{c['model']}"
)
def test_agrees_with_spatialreg(case):
    data, w = load(case["data"])
    model = getattr(sms, case["model"])
    res = model.from_formula(
        case["formula"], data, w=w, ids=case["ids"], **case["options"] or {}
    ).fit()
    assert list(res.params.index) == list(case["params"])
    assert_allclose((res.params - pd.Series(case["params"])) / res.bse, 0, atol=1e-4)
    assert res.llf == pytest.approx(case["llf"], abs=1e-6)
    assert res.scale == pytest.approx(case["scale"], rel=1e-5)
    if "bse" in case:
        assert_allclose(res.bse, pd.Series(case["bse"]), rtol=1e-4)
    impacts = res.impacts()
    for kind, expected in case.get("impacts", {}).items():
        error = (getattr(impacts, kind) - pd.Series(expected)) / getattr(impacts, f"{kind}_se")
        assert_allclose(error, 0, atol=1e-4)


def book_fit(model, formula=JAVA_FORMULA):
    data, w = load("central_java")
    return model.from_formula(formula, data, w=w, ids="book_id").fit()


@pytest.mark.parametrize(
    ("model", "estimate", "se", "llf"),
    [
        (sms.SpatialLag, -0.54303, 0.17203, -54.80605),
        (sms.SpatialDurbin, -0.73431, 0.20909, -46.22147),
        (sms.SpatialError, -0.86827, 0.20373, -54.9079),
        (sms.SpatialDurbinError, -1.0102, 0.18412, -44.06124),
    ],
)
def test_printed_spatial_parameters(model, estimate, se, llf):
    res = book_fit(model)
    assert res.params.iloc[-1] == pytest.approx(estimate, rel=5e-5)
    assert (res.bse.iloc[-1], res.llf) == pytest.approx((se, llf), abs=5e-6)


def test_other_printed_figures():
    slx, lag = book_fit(sms.SLX), book_fit(sms.SpatialLag)
    assert slx.params["Intercept"] == pytest.approx(69.9357207, abs=5e-8)
    assert slx.llf == pytest.approx(-49.70045, abs=5e-6)
    assert lag.lr_ols.statistic == pytest.approx(6.5573, abs=5e-5)
    assert lag.info_criteria("aic", dk_params=1) == pytest.approx(125.6121, abs=5e-5)
    partial = book_fit(sms.SpatialLag, JAVA_FORMULA + " + W(PHBSP) + W(PA) + W(MSKN)")
    assert partial.params["rho"] == pytest.approx(-0.71499, abs=5e-6)
