import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from statsmodels.robust import norms

import statsmodels_spatial.api as sms

from .support import delaunay, draw_data, row_standardized

N, FORMULA = 80, "y ~ x1 + x2 + g"
IDS = [f"r${i}" for i in range(N)]
MATRIX = row_standardized(delaunay(N))
W = sms.Weights(MATRIX, IDS)
VARIANTS = pytest.mark.parametrize(
    ("options", "rho"),
    [({}, "robust"), ({"durbin": True}, "ml"), ({"spatial": None, "durbin": True}, "robust")],
)


def sample():
    data = draw_data(MATRIX, 0.5).assign(id=IDS)
    data.loc[[7, 40], "y"] += [60, -30]
    return data.set_axis(np.arange(N) + 100)


def model(data=None, formula=FORMULA, **options):
    data = sample() if data is None else data
    return sms.SpatialRLM.from_formula(formula, data, w=W, ids="id", **options)


@VARIANTS
def test_order_and_units_do_not_matter(options, rho):
    data = sample()
    res = model(data, **options).fit(rho=rho)
    pd.testing.assert_frame_equal(data, sample())
    other = data.assign(x1=data.x1 * 1e6, y=data.y * 1e-4).sample(frac=1, random_state=0)
    changed = model(other, **options).fit(rho=rho)
    assert_allclose(changed.tvalues, res.tvalues, atol=1e-5)
    pd.testing.assert_series_equal(changed.weights, res.weights[other.index], atol=1e-6)
    assert changed.downweighted().index.equals(res.downweighted().index)


@VARIANTS
def test_saving_and_removing_data(options, rho):
    res = model(**options).fit(rho=rho)
    expected = str(res.summary()), str(res.impacts()), str(res.impacts("simulation", draws=50))
    copy = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(copy.downweighted(), res.downweighted())
    res.remove_data()
    res = pickle.loads(pickle.dumps(res))
    assert (str(res.summary()), str(res.impacts()), str(res.impacts("simulation", draws=50))) == (
        expected
    )
    assert_allclose(res.predict(sample()), copy.reduced_form)
    assert res._results.cleaned_endog is None
    with pytest.raises(ValueError, match="data was removed"):
        res.downweighted()


@VARIANTS
def test_statsmodels_tools(options, rho):
    res = model(**options).fit(rho=rho, use_t=True)
    assert res.t_test("x1 = 0").tvalue.item() == pytest.approx(res.tvalues["x1"])
    assert res.wald_test_terms().table.loc["x2", "pvalue"] == pytest.approx(res.pvalues["x2"])
    joint = res.wald_test(np.eye(len(res.params))[1:], use_f=False, scalar=True)
    assert res.wald_model.statistic == pytest.approx(joint.statistic)
    assert "x1" in str(summary_col([smf.ols(FORMULA, sample()).fit(), res]))
    assert_allclose(res.summary2().tables[1]["Coef."], res.params)
    assert res.get_prediction().summary_frame().index.equals(sample().index)
    endog = res._simulate_endog(np.random.default_rng(1))
    again = res.model._with_endog(endog).fit(**res._fit_options)
    assert abs(again.params["x1"] - res.params["x1"]) < 4 * res.bse["x1"]


def test_row_wise_results():
    data, res = sample(), model().fit()
    rho = res.params["rho"]
    for name in ("weights", "sresid", "replaced", "cleaned_endog", "trend", "resid"):
        assert getattr(res, name).index.equals(data.index)
    assert_allclose(res.resid, data.y - rho * (MATRIX @ data.y) - res.trend)
    assert_allclose(res.fittedvalues + res.resid, data.y)
    assert_allclose(res.reduced_form - rho * (MATRIX @ res.reduced_form), res.trend)
    assert_allclose(res.weights, res.model.M.weights(res.sresid) * ~res.replaced)
    table = res.downweighted()
    assert list(table.index[:2]) == ["r$7", "r$40"]
    assert_allclose(table.observed - table.fitted, table.sresid * res.scale**0.5)
    assert len(res.downweighted(0.9)) == (res.weights < 0.9).sum()
    assert "'r$7', 'r$40'" in " ".join(str(res.summary()).split())


def test_arrays_give_arrays():
    data = sample()
    res = sms.SpatialRLM(data.y.to_numpy(), data[["x1"]].assign(c=1).to_numpy(), MATRIX).fit()
    assert all(type(a) is np.ndarray for a in (res.params, res.weights, res.cov_params()))
    assert list(res.downweighted().index[:2]) == [7, 40]


@pytest.mark.parametrize("rho", ["robust", "ml"])
def test_a_lag_alone(rho):
    res = model(draw_data(MATRIX, 0.5).assign(id=IDS), "y ~ 0").fit(rho=rho)
    assert list(res.params.index) == ["rho"]
    assert 0.3 < res.params["rho"] < 1


def test_the_plot():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax, res = figure.add_subplot(), model().fit()
    assert res.plot_weights(labels=2, ax=ax) is figure
    assert [text.get_text() for text in ax.texts] == ["r$7", "r$40"]
    drawn = np.concatenate([marks.get_offsets()[:, 1] for marks in ax.collections])
    assert_allclose(np.sort(drawn), np.sort(res.sresid))
    with pytest.raises(ValueError, match="labels must be a whole number"):
        res.plot_weights(labels=-1, ax=ax)


@pytest.mark.parametrize("options", [{}, {"spatial": None}, {"M": norms.HuberT()}])
def test_a_zero_scale_is_reported(options):
    data = sample().assign(y=lambda d: 1 + d.x1 + 9 * (np.arange(N) % 8 == 0))
    with pytest.warns(sms.ConvergenceWarning, match="scale is zero"):
        res = model(data, "y ~ x1", **options).fit()
    assert not res.converged
    assert "scale is zero" in str(res.summary())
    assert_allclose(res.params.iloc[:2], 1)


def test_failed_convergence_is_reported():
    with pytest.warns(sms.ConvergenceWarning, match="did not converge in 2 steps"):
        res = model().fit(maxiter=2)
    assert not res.converged
    assert "did not converge" in str(res.summary())


def test_an_estimate_at_the_edge_is_reported():
    with pytest.warns(sms.ConvergenceWarning, match="edge of its admissible interval"):
        model(sample().assign(y=lambda d: d.y + 1e7), "y ~ 0 + x1").fit()


def test_a_rejected_category_is_reported():
    data = sample().assign(rare=np.isin(np.arange(N), [7, 8]) * 1.0)
    with pytest.warns(sms.ConvergenceWarning, match="determine the coefficient of 'rare'"):
        res = model(data, "y ~ x1 + rare", spatial=None).fit()
    assert res.pvalues["rare"] > 0.99


def test_one_sided_outliers_do_not_empty_the_first_step():
    y = np.random.default_rng(0).normal(size=N) + 1e6 * (np.arange(N) < 8)
    res = model(sample().assign(y=y), "y ~ 1", spatial=None).fit()
    assert res.params["Intercept"] == pytest.approx(0, abs=0.4)
    with pytest.raises(ValueError, match="only a constant"):
        _ = res.wald_model


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: model(spatial="error"), ValueError, "spatial='error' is not known"),
        (lambda: model(M=norms.HuberT), TypeError, "M must be an instance"),
        (lambda: model(formula="y ~ 0", spatial=None), ValueError, "no parameters"),
        (lambda: model().fit(rho=0.5), ValueError, "rho=0.5 is not known"),
        (lambda: model().fit(cov_type="H1"), ValueError, "cov_type='H1' is not known"),
        (lambda: model().fit(maxiter=0), ValueError, "maxiter must be"),
        (lambda: model().fit(tol=0), ValueError, "tol must be"),
        (lambda: model().fit().downweighted(2), ValueError, "threshold must be"),
        (lambda: model(M=norms.TukeyBiweight(1e-9)).fit(rho="ml"), ValueError, "weight of zero"),
        (lambda: model(M=norms.HuberT(1e-12)).fit(maxiter=1), ValueError, "no standard errors"),
        (lambda: model().score(np.zeros(6)), NotImplementedError, "no likelihood"),
        (lambda: model().fit().llf, NotImplementedError, "no likelihood"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_blup_does_not_learn_from_a_wrong_response():
    data = sample()
    res, wrong = model(data).fit(), data.index[[7, 40]]
    assert res.replaced[wrong].all()
    assert (res.predict(which="blup") - data.y).drop(wrong).abs().max() < 4


def test_the_summary_says_when_the_intercept_is_not_the_mean():
    rng, w = np.random.default_rng(0), sms.lattice_weights(10, 10)
    x = np.column_stack([np.ones(100), rng.normal(size=100)])
    for errors, is_skewed in ((rng.normal(size=100), False), (rng.exponential(size=100), True)):
        res = sms.SpatialRLM(x.sum(axis=1) + errors, x, w, ids=False).fit()
        assert ("residuals are skewed" in str(res.summary())) == is_skewed
