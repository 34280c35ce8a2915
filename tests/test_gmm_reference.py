import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support import load, reference_cases

MODELS = {"lag": sms.SpatialLagGMM, "error": sms.SpatialErrorGMM, "sarar": sms.SARARGMM}
# sphet's pure error model has other estimates than spreg's, which is the one followed.
PEERS = [
    case
    for case in reference_cases("other_peers")
    if case["data"] == "columbus"
    and not (case["what"].startswith("error") and "sphet" in case["source"])
]


def check(results, case):
    for name, value in case["params"].items():
        assert results.params[name] == pytest.approx(value, abs=2e-5 * results.bse[name])
    for name, value in case.get("bse", {}).items():
        assert results.bse[name] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("case", PEERS, ids=lambda case: f"{case['what']}, {case['source']}")
def test_sphet_spatialreg_and_spreg(case):
    data, w = load(case["data"])
    options = {"cov_type": "HC0" if "heteroskedastic" in case["what"] else "nonrobust"}
    if "1999" in case["what"]:
        options["moments"] = "kp1999"
    if case["what"] == "lag homoskedastic" and "sphet" in case["source"]:
        options["use_correction"] = True
    model = MODELS[case["what"].split()[0].strip(",")]
    check(model.from_formula(case["formula"], data, w=w, ids="id").fit(**options), case)


@pytest.mark.parametrize("case", reference_cases("gmm"), ids=lambda case: case["source"])
def test_spreg_with_outside_instruments_durbin_terms_and_hac(case):
    """The response is divided by ten because spreg clips some coefficients to 0.9."""
    data, w = load(case["data"])
    data, options = data.sample(frac=1, random_state=0), dict(case["fit"])
    if "cov_kwds" in options:
        options["cov_kwds"] = options["cov_kwds"] | {"coords": data[["X", "Y"]]}
    model = getattr(sms, case["model"])
    res = model.from_formula(case["formula"], data, w=w, ids="id", **case["options"]).fit(**options)
    check(res, case)
    if "cov_with_last" in case:
        units = np.asarray(res.bse * res.bse.iloc[-1])
        assert_allclose(res.cov_params().iloc[-1] / units, case["cov_with_last"] / units, atol=1e-5)
    if "anselin_kelejian" in case:
        assert res.anselin_kelejian.statistic == pytest.approx(case["anselin_kelejian"], rel=1e-8)
