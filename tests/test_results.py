import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS

import statsmodels_spatial.api as sms

from .support import delaunay, draw_data, load, row_standardized

MODELS = [sms.SLX, sms.SpatialLag, sms.SpatialDurbinError, sms.SARAR]
FORMULA = "AHH ~ np.log(RLS) + center(MSKN) + city + W(city)"


def java():
    data, w = load("central_java")
    return data.assign(city=np.where(data.id > 3370, "yes", "no")), w


def fit(model):
    data, w = java()
    return model.from_formula(FORMULA, data, w=w, ids="id").fit()


@pytest.mark.parametrize("model", MODELS)
def test_saved_results_work(model, tmp_path):
    res, (data, _) = fit(model), java()
    changed = data.assign(MSKN=data.MSKN + 1).iloc[::-1]
    res.save(tmp_path / "fit.pickle")
    for copy in (pickle.loads(pickle.dumps(res)), res.load(tmp_path / "fit.pickle")):
        assert str(copy.summary()) == str(res.summary())
        pd.testing.assert_series_equal(copy.predict(changed), res.predict(changed))
        pd.testing.assert_frame_equal(copy.impacts().summary_frame(), res.impacts().summary_frame())
    shift = (res.predict(changed) - res.predict()).mean()
    assert shift == pytest.approx(res.impacts().total["center(MSKN)"])


@pytest.mark.parametrize("model", MODELS)
def test_a_categorical_lag_is_one_term(model):
    res = fit(model)
    assert res.wald_test_terms().table.loc["W(city)", "pvalue"] == pytest.approx(
        res.pvalues["W(city[T.yes])"]
    )


def test_slx_has_the_influence_measures_of_least_squares():
    res = fit(sms.SLX)
    plain = OLS(res.model.endog, res.model.exog).fit().get_influence()
    assert_allclose(res.get_influence().summary_frame(), plain.summary_frame(), atol=1e-8)


def test_summary_shows_the_weights_and_the_fit():
    text = " ".join(str(fit(sms.SpatialLag).summary()).split())
    for part in (
        "units: 35",
        "Links: 148",
        "Islands: 0",
        "Standardisation: row",
        "Pseudo R",
        "LR test",
    ):
        assert part in text


def test_users_text_stays_text():
    w = row_standardized(delaunay(40))
    data = draw_data(w)
    x = pd.DataFrame({"<b>a&b</b>": data.x1, r"=1+1 \input{x}_%": data.x2})
    res = sms.SpatialLag(data.y.rename("<i>y"), x, w).fit()
    for summary in (res.summary(title="<u>"), res.summary2(title="<u>"), res.impacts().summary()):
        assert not any(tag in summary.as_html() for tag in ("<b>", "<i>", "<u>"))
        assert "&lt;b&gt;a&amp;b" in summary.as_html()
        assert r"\textbackslash{}input\{x\}\_\%" in summary.as_latex()
    assert "\n'=1+1" in res.summary().as_csv()


def test_predictions_need_every_region():
    res, (data, _) = fit(sms.SpatialLag), java()
    with pytest.raises(ValueError, match="35 regions"):
        res.predict(data.head())
    with pytest.raises(ValueError, match="lacks the columns 'RLS'"):
        res.predict(data.drop(columns="RLS"))
    with pytest.raises(ValueError, match="Missing values"):
        res.predict(data.assign(RLS=data.RLS.mask(data.index == 3)))
    with pytest.raises(ValueError, match="maybe"):
        res.predict(data.assign(city="maybe"))


@pytest.mark.parametrize("n", [50, 500])
def test_an_estimate_at_the_edge_warns(n):
    w = row_standardized(delaunay(n))
    data = draw_data(w).assign(y=lambda d: d.y + 1e7)
    with pytest.warns(sms.ConvergenceWarning, match="edge of its admissible interval"):
        res = sms.SpatialLag.from_formula("y ~ 0 + x1", data, w=w).fit()
    assert "edge" in str(res.summary())


def test_failed_convergence_warns():
    data, w = java()
    with pytest.warns(sms.ConvergenceWarning, match="did not converge"):
        res = sms.SARAR.from_formula(FORMULA, data, w=w, ids="id").fit(maxiter=1)
    assert not res.converged
    assert "did not converge" in str(res.summary())
