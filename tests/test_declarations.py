"""A fit is treated by what its model declares, whatever its class is called."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import statsmodels_spatial.api as sms
from statsmodels_spatial.discrete import probit

W = sms.lattice_weights(8, 8)
DATA = sms.simulate(W, {"Intercept": 0.1, "x": 1.0, "z": -0.5, "rho": 0.4}, rng=1)
DATA["d"] = (DATA.y > 0).astype(int)


def fit(model, formula="y ~ x + z", **options):
    return model.from_formula(formula, DATA, w=W, ids="id").fit(**options)


def test_a_copy_of_the_probit_under_another_name_is_still_binary():
    scope = dict(vars(probit))
    exec(inspect.getsource(sms.SpatialProbit).replace("class SpatialProbit", "class Twin"), scope)
    twin, plain = fit(scope["Twin"], "d ~ x"), smf.probit("d ~ x", DATA).fit(disp=0)
    with pytest.raises(ValueError, match="continuous response and the other of a binary"):
        sms.lr_test(twin, smf.ols("d ~ x", DATA).fit())
    with pytest.raises(TypeError, match="continuous response"):
        sms.normality_test(twin)
    assert sms.lr_test(twin, plain).statistic == pytest.approx(2 * (twin.llf - plain.llf))


def test_a_subclass_of_statsmodels_probit_is_a_probit():
    class Mine(sm.Probit):
        pass

    mine, plain = (kind.from_formula("d ~ x", DATA).fit(disp=0) for kind in (Mine, sm.Probit))
    spatial = fit(sms.SpatialProbit, "d ~ x")
    assert sms.lr_test(spatial, mine).statistic == pytest.approx(2 * (spatial.llf - plain.llf))
    table = sms.compare([mine, spatial]).summary_frame()
    assert table.loc[("total", "x"), "Mine"] == pytest.approx(plain.get_margeff().margeff[0])


def test_a_name_alone_does_not_make_a_probit():
    impostor = type("Probit", (sm.Logit,), {}).from_formula("d ~ x", DATA).fit(disp=0)
    penalised = smf.probit("d ~ x", DATA).fit_regularized(alpha=3, disp=0)
    spatial = fit(sms.SpatialProbit, "d ~ x")
    with pytest.raises(TypeError, match="lr_test needs"):
        sms.lr_test(spatial, impostor)
    with pytest.raises(ValueError, match="do not maximise"):
        sms.lr_test(spatial, penalised)


def test_statsmodels_fits_that_are_not_nested_maxima_are_refused():
    spatial, plain = fit(sms.SpatialProbit, "d ~ x + z"), smf.probit("d ~ x + z", DATA)
    with pytest.raises(ValueError, match="constrained"):
        sms.lr_test(spatial, plain.fit_constrained("x = 0", disp=0))
    with pytest.raises(ValueError, match="offset"):
        sms.lr_test(spatial, smf.probit("d ~ x", DATA, offset=DATA.z).fit(disp=0))
    lasso = smf.ols("y ~ x + z", DATA).fit_regularized(alpha=0.7, refit=True)
    assert lasso.params[2] == 0
    with pytest.raises(TypeError, match="regularised"):
        sms.lr_test(fit(sms.SpatialLag), lasso)
    with pytest.raises(TypeError, match="regularised"):
        sms.moran_test(lasso, W, ids="id")


@pytest.mark.parametrize("model", [sms.DynamicPanelLag, sms.DynamicPanelGMM])
def test_breusch_pagan_uses_the_regressors_of_a_dynamic_equation(model):
    data = sms.simulate(W, {"x": 1.0, "L(y)": 0.3, "rho": 0.2}, periods=6, rng=0)
    res = model.from_formula("y ~ L(x)", data, w=W, entity="id", time="t").fit()
    earlier = data.groupby("id")[["x", "y"]].shift()
    lam, matrix = res.params.get("lambda", 0), W.standardize("row").sparse

    def by_hand(values):
        e, z = (v.to_numpy().reshape(6, -1)[1:] for v in (res.resid, values))
        scores = ((((e - e.mean()) / e.std()) ** 2 - 1) * (z - z.mean())).sum(axis=0)
        return scores.sum() ** 2 / (scores @ scores)

    filtered = earlier.x - lam * (earlier.x.to_numpy().reshape(6, -1) @ matrix.T).ravel()
    assert sms.breusch_pagan_test(res).statistic == pytest.approx(by_hand(filtered))
    for name, values in {"L(x)": earlier.x, "L(y)": earlier.y, "x": data.x}.items():
        assert sms.breusch_pagan_test(res, name).statistic == pytest.approx(by_hand(values))
        assert sms.breusch_pagan_test(res, values).statistic == pytest.approx(by_hand(values))


@pytest.mark.parametrize("model", [sms.PanelErrorGMM, sms.DynamicPanelGMM])
def test_lambda_at_the_edge_has_not_converged_however_often_it_is_fitted(model):
    data = sms.simulate(W, {"x": 1.0}, periods=5, rng=0)
    data["y"] += 1e6 * np.array([3, -1, 4, -5, 2])[data.t - 1]  # time effects that it lacks
    built = model.from_formula("y ~ 1", data, w=W, entity="id", time="t")
    for _ in range(2):
        with pytest.warns(sms.ConvergenceWarning, match="lambda = 0.999 is at the edge"):
            res = built.fit()
        assert not res.converged
        assert "did not converge" in str(res.summary())


def test_rho_at_the_edge_has_not_converged():
    trending = DATA.assign(y=0.001 * DATA.y + 50)
    with pytest.warns(sms.ConvergenceWarning, match="at the edge"):
        res = sms.SpatialLag.from_formula("y ~ 0 + x", trending, w=W, ids="id").fit()
    assert not res.converged and not res.mle_retvals["converged"]
    assert res.bootstrap(5, rng=0).n_failed == 0  # each is a maximum all the same


def test_bias_correction_is_not_switched_off_by_none():
    data = sms.simulate(W, {"x": 1.0}, periods=3, rng=0)
    for model in (sms.PanelLag, sms.DynamicPanelLag):
        built = model.from_formula("y ~ x", data, w=W, entity="id", time="t")
        with pytest.raises(ValueError, match="True or False, not None"):
            built.fit(bias_correction=None)


@pytest.mark.parametrize(
    ("cov_type", "keywords"), [("HC3", {}), ("cluster", {"groups": DATA.id // 4})]
)
def test_bootstrap_after_get_robustcov_results(cov_type, keywords):
    def draws(res):
        return res.bootstrap(5, rng=0, statistic=lambda refit: refit.bse).summary_frame()

    changed = pickle.loads(pickle.dumps(fit(sms.SLX).get_robustcov_results(cov_type, **keywords)))
    direct = fit(sms.SLX, cov_type=cov_type, cov_kwds=keywords)
    pd.testing.assert_frame_equal(draws(changed), draws(direct))
    assert not np.allclose(draws(changed), draws(fit(sms.SLX)))


def test_slx_leaves_the_callers_cov_kwds_alone_and_removes_its_groups():
    groups = np.repeat(np.arange(16) + 0.123, 4)
    keywords = {"groups": groups, "use_t": True}
    res = fit(sms.SLX, cov_type="cluster", cov_kwds=keywords)
    assert set(keywords) == {"groups", "use_t"}
    expected = res.pvalues
    res.remove_data()
    assert groups[-1].tobytes() not in pickle.dumps(res)
    assert_allclose(res.t_test(np.eye(5)).pvalue, expected)


def test_the_bootstrap_of_a_hac_fit_gives_its_true_reason():
    coords = np.column_stack(np.divmod(np.arange(64), 8))
    res = fit(sms.SpatialLagGMM, cov_type="HAC", cov_kwds={"coords": coords, "bandwidth": 2})
    for statistic in (None, lambda refit: refit.params):
        with pytest.raises(NotImplementedError, match="no model of the errors' correlation"):
            res.bootstrap(3, statistic=statistic)


def test_properties_without_a_value_are_absent_and_say_why():
    cases = [
        (fit(sms.SpatialLagGMM), "llf", NotImplementedError),
        (fit(sms.SpatialRLM), "llf", NotImplementedError),
        (sms.SLX.from_formula("y ~ x", DATA, w=W, durbin=False).fit(), "lr_ols", ValueError),
    ]
    for res, name, error in cases:
        assert not hasattr(res, name)
        with pytest.raises(error, match="has no"):
            getattr(res, name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = summary_col([cases[0][0], cases[2][0]], info_dict={"LL": lambda r: f"{r.llf:.1f}"})
    assert f"{cases[2][0].llf:.1f}" in str(table)


def test_a_newer_file_is_refused_before_its_unknown_classes_are_looked_for(monkeypatch):
    res = fit(sms.SpatialLag)
    res._results.added_later = ArithmeticError()
    monkeypatch.setattr("statsmodels_spatial._saved.FORMAT_VERSION", 99)
    files = [pickle.dumps(item) for item in (res, res._results, res.model, W, res.summary())]
    monkeypatch.undo()
    for saved in files:
        with pytest.raises(ValueError, match="format 99.*Upgrade"):
            pickle.loads(saved.replace(b"ArithmeticError", b"UnknownClassXyz"))
    with pytest.raises(ValueError, match="holds a 'ml futures'.*Upgrade"):
        pickle.loads(pickle.dumps(res).replace(b"ml results", b"ml futures"))
