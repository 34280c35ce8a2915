"""Impacts by variable where the data has holes, or the model cannot tell the effect."""

import numpy as np
import pytest

import statsmodels_spatial.api as sms

from .families import FAMILIES


def test_a_term_that_fills_in_missing_values():
    family = FAMILIES["lag"]
    data, w = family.problem()
    data = data.assign(x2=data.x2.mask(data.x1 > 1))
    res = family.build(data, w, "y ~ x1 + x2.fillna(0) + I(x2.fillna(0)**2)").fit()
    up, down = (res.predict(data.assign(x2=data.x2 + step)) for step in (1e-5, -1e-5))
    assert res.impacts(by="variable").total["x2"] == pytest.approx((up - down).mean() / 2e-5, 1e-5)


@pytest.mark.parametrize("name", ["panel_lag", "panel_sarar", "dynamic_qml", "panel_error"])
def test_what_the_fixed_effects_absorb(name):
    family = FAMILIES[name]
    data, w = family.problem()
    data = data.assign(area=data.groupby("id").x2.transform("first"), national=np.sin(data.t))
    res = family.build(data, w, "y ~ x1 + x1:area + x1:national").fit()
    kept = ["x1"] if name == "panel_sarar" else ["x1", "national"]
    if family.options.get("effects") == "random":
        assert set(res.impacts(by="variable").total.index) == {*kept, "area"}
        return
    with pytest.warns(sms.SpatialWarning, match="is left out, because the fixed effects absorb"):
        assert list(res.impacts(by="variable").total.index) == kept


@pytest.mark.parametrize(("term", "value"), [("np.log(x1 + 9)", -10), ("bs(x1, df=4)", 50)])
def test_values_that_a_term_cannot_take(term, value):
    family = FAMILIES["lag"]
    with pytest.raises(ValueError, match=f"no value at {{'x1': {value}}}"):
        family.build(*family.problem(), f"y ~ {term}").fit().impacts(at={"x1": value})
