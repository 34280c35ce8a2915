"""Static panels against R and against published results."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .dense_panel import KEYS, PRODUC
from .support import load, reference_cases

PEERS = reference_cases("other_peers")


@pytest.mark.parametrize(
    "case",
    reference_cases("panel"),
    ids=lambda c: "-".join(map(str, [c["data"], c["model"], *c["options"].values()])),
)
def test_maximum_likelihood(case):
    data, w = load(case["data"])
    model = getattr(sms, case["model"]).from_formula(
        case["formula"], data.sample(frac=1, random_state=0), w=w, **KEYS, **case["options"]
    )
    res = model.fit(**case.get("fit", {}))
    assert list(res.params.index) == list(case["params"])
    assert_allclose((res.params - pd.Series(case["params"])) / res.bse, 0, atol=1e-4)
    assert res.llf == pytest.approx(case["llf"], abs=1e-6)
    if "bse" in case:
        assert_allclose(res.bse, list(case["bse"].values()), rtol=1e-4)
        assert res.scale == pytest.approx(case["scale"], rel=1e-5)
    else:
        ratio = res.variance_components["entity"] / res.scale
        assert ratio == pytest.approx(case["notes"]["variance_ratio"], rel=1e-4)


@pytest.mark.parametrize("case", [c for c in PEERS if "Kapoor" in c["what"]])
def test_moments(case):
    data, w = load("produc")
    model = sms.PanelErrorGMM.from_formula(PRODUC, data, w=w, effects="random", **KEYS)
    res = model.fit(moments=case["what"].split()[-2])
    assert_allclose(res.params, list(case["params"].values()), rtol=1e-6)
    assert_allclose(res.bse.iloc[:-1], list(case["bse"].values()), rtol=1e-6)
    between = res.scale + 17 * res.variance_components["entity"]
    assert_allclose([res.scale, between], list(case["notes"].values()), rtol=1e-6)


def test_specification_tests():
    (case,) = [c for c in PEERS if c["what"] == "panel tests"]
    arguments = PRODUC, *load("produc")
    lm = sms.panel_lm_tests(*arguments, bias_correction=False, **KEYS)
    bsk = sms.baltagi_song_koh_tests(*arguments, **KEYS)
    ours = [lm[name] for name in ("lag", "error", "robust_lag", "robust_error")]
    ours += [bsk["joint"], bsk["conditional_error"], sms.pesaran_cd_test(*arguments, **KEYS)]
    expected = [*case["statistics"].values(), case["pesaran_cd_within"]]
    assert_allclose([test.statistic for test in ours], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "spatial", "price", "rsquared"),
    [(sms.PanelLag, 0.198966, -0.608632, 0.9729), (sms.PanelError, 0.299957, -0.618106, 0.9742)],
)
def test_published_cigarette_demand(model, spatial, price, rsquared):
    """Kosasih (2009), whose search stopped short of the maximum."""
    formula = "logc ~ logp + logpn + logy"
    res = model.from_formula(formula, *load("cigarettes6"), **KEYS).fit(bias_correction=False)
    assert_allclose(res.params.iloc[[-1, 0]], [spatial, price], atol=0.003)
    assert round(res.rsquared, 4) == rsquared
    if model is sms.PanelLag:
        assert round(res.tvalues["logp"], 2) == -12.65
