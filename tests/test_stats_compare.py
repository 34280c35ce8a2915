import pickle
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support import load

DATA, W = load("columbus")
FORMULA = "CRIME ~ INC + HOVAL"


@cache
def fits():
    models = (sms.SpatialError, sms.SpatialLag, sms.SpatialDurbin, sms.SLX)
    spatial = [model.from_formula(FORMULA, DATA, w=W, ids="id").fit() for model in models]
    return [smf.ols(FORMULA, DATA).fit(), *spatial]


def test_the_frame_holds_each_fit_s_numbers():
    table = sms.compare(fits())
    frame = table.summary_frame()
    assert table.comparable
    assert list(frame) == ["OLS", "SpatialError", "SpatialLag", "SpatialDurbin", "SLX"]
    assert list(frame.loc["params"].index[-4:]) == ["W(INC)", "W(HOVAL)", "rho", "lambda"]
    for name, fit in zip(frame, fits(), strict=True):
        column = frame[name].dropna()
        assert_allclose(column["params"][fit.params.index], fit.params)
        assert_allclose(column["params_se"][fit.params.index], fit.bse)
        assert_allclose(column["fit"], [49, fit.llf, fit.aic, fit.bic])
        assert len(column["params"]) == len(fit.params)
    impacts = fits()[3].impacts().summary_frame()
    for block in ("direct", "indirect_se", "total_pvalue"):
        assert_allclose(frame.loc[block, "SpatialDurbin"], impacts[block])
    assert_allclose(frame.loc["total", "OLS"], fits()[0].params[1:])
    assert (frame.loc["indirect", "OLS"] == 0).all()


def test_text_and_its_options():
    lag = fits()[2]
    text = str(sms.compare([fits()[0], lag, lag]))
    assert f"{lag.params.rho:.4f}***" in text and f"({lag.bse.rho:.4f})" in text
    assert "SpatialLag (2)" in text and "Indirect impacts" in text and "nan" not in text
    plain = sms.compare(iter([lag]), impacts=False, stars=False, decimals=2).as_text()
    assert f"{lag.params.rho:.2f}\n" in plain
    assert "*" not in plain and "impacts" not in plain


def test_names_stay_text():
    table = sms.compare({"<b>a_1</b>": fits()[0], "=1+1": fits()[1]})
    assert "&lt;b&gt;" in table.as_html() and table._repr_html_() == table.as_html()
    assert r"a\_1" in table.as_latex()
    assert ",'=1+1" in table.as_csv()
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


@pytest.mark.parametrize(
    ("formula", "data", "comparable"),
    [
        ("np.log(CRIME) ~ INC", DATA, False),
        (FORMULA, DATA[1:], False),
        (FORMULA, DATA[::-1], True),
    ],
)
def test_likelihoods_of_other_data_are_flagged(formula, data, comparable):
    table = sms.compare({"a": fits()[0], "b": smf.ols(formula, data).fit(), "c": fits()[1]})
    assert table.comparable == comparable
    assert ("(a, c); (b)" in " ".join(str(table).split())) != comparable


def test_other_statsmodels_fits():
    data = DATA.assign(high=(DATA.CRIME > 35).astype(int))
    probit = smf.probit("high ~ INC", data).fit(disp=0)
    others = [smf.ols("high ~ INC", data), smf.rlm(FORMULA, data), smf.glm(FORMULA, data)]
    arrays = sm.OLS(data.high.to_numpy(), sm.add_constant(data.INC.to_numpy())).fit()
    table = sms.compare([probit, *(model.fit() for model in others), arrays])
    frame = table.summary_frame()
    assert pytest.approx(probit.get_margeff().margeff[0]) == frame.loc["direct", "Probit"].INC
    assert np.isnan(frame.loc["fit", "RLM"].aic)
    assert not table.comparable
    assert "No likelihood: RLM" in str(table) and "GLM has no impacts" in str(table)


def test_fits_without_their_data():
    pair = [
        sms.SpatialLag.from_formula(FORMULA, DATA, w=W, ids="id").fit(),
        sms.SLX.from_formula(FORMULA, DATA, w=W, ids="id").fit(),
        smf.ols(FORMULA, DATA).fit(),
    ]
    before = str(sms.compare(pair))
    for fit in pair:
        fit.remove_data()
    assert str(sms.compare(pair)) == before
    unread = smf.ols(FORMULA, DATA).fit()
    unread.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        sms.compare([unread])


def test_bad_input():
    with pytest.raises(TypeError, match="list or a dict"):
        sms.compare(fits()[0])
    with pytest.raises(TypeError, match="Call its fit"):
        sms.compare([fits()[0].model])
    with pytest.raises(ValueError, match="nothing to compare"):
        sms.compare([])
    with pytest.raises(ValueError, match="standard error for each"):
        sms.compare([smf.ols(FORMULA, DATA).fit_regularized()])
