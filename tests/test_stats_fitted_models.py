from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms

from . import dense_stats
from .support import JAVA_FORMULA, draw_data, load

MAPS = dense_stats.awkward_maps()
JAVA, JAVA_W = load("central_java")
pytestmark = pytest.mark.filterwarnings("ignore:The weights have .* island")


def fit(name, formula=JAVA_FORMULA, data=JAVA, w=JAVA_W, ids="book_id", **options):
    if name == "OLS":
        return smf.ols(formula, data).fit()
    return getattr(sms, name).from_formula(formula, data, w=w, ids=ids, **options).fit()


java = cache(fit)


@pytest.mark.parametrize(
    ("small", "large", "df", "null"),
    [
        ("OLS", "SpatialLag", 1, "rho = 0"),
        ("OLS", "SARAR", 2, "rho = lambda = 0"),
        ("OLS", "SLX", 5, "W(RLS) = W(PHBSP) = W(PA) = W(MSKN) = W(PGLRN) = 0"),
        ("SLX", "SpatialDurbinError", 1, "lambda = 0"),
        ("SpatialError", "SARAR", 1, "rho = 0"),
        ("SpatialLag", "SpatialDurbin", 5, "W(RLS) = "),
        ("SpatialError", "SpatialDurbin", 5, "common factor"),
    ],
)
def test_likelihood_ratio_in_either_order(small, large, df, null):
    test = sms.lr_test(java(small), java(large))
    assert test == sms.lr_test(java(large), java(small))
    assert (test.statistic, test.df) == (2 * (java(large).llf - java(small).llf), df)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, df))
    assert null in test.null


def test_likelihood_ratio_agrees_with_the_book_however_the_fits_were_made():
    shuffled = JAVA.sample(frac=1, random_state=0)
    ols = java("OLS").model
    for small, large in [
        (java("OLS"), java("SpatialLag")),
        (sm.OLS(ols.endog, ols.exog * [1, 1e6, 1, 1, 1, 1]).fit(), java("SpatialLag")),
        (java("OLS"), fit("SpatialLag", data=shuffled)),
    ]:
        assert sms.lr_test(small, large).statistic == pytest.approx(6.5573, abs=5e-5)
    renumbered = fit("SpatialError", data=shuffled.reset_index(drop=True))
    assert sms.lr_test(renumbered, java("SpatialDurbin")).statistic == pytest.approx(17.37286274)


def test_a_restriction_that_sets_no_coefficient_to_zero():
    test = sms.lr_test(fit("OLS", "AHH ~ I(RLS + MSKN)"), fit("SpatialLag", "AHH ~ RLS + MSKN"))
    assert (test.df, test.null) == (2, "the restrictions that give the smaller model hold")


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"name": "OLS", "data": JAVA[1:]}, "SpatialLag", "samples differ: OLS has 34"),
        ({"name": "OLS", "data": JAVA.assign(AHH=JAVA.AHH + 1)}, "SpatialLag", "samples differ"),
        ({"name": "OLS", "data": JAVA[::-1].reset_index()}, "SpatialLag", "different orders"),
        ({"name": "OLS", "formula": "np.log(AHH) ~ RLS"}, "SpatialLag", "responses differ"),
        ({"name": "OLS", "formula": "AHH ~ np.log(PA)"}, "SpatialLag", "not nested.*lacks 'np.log"),
        ({"name": "SpatialLag", "ids": "id"}, "SpatialDurbin", "weights differ"),
        ({"name": "SpatialLag", "standardize": "spectral"}, "SARAR", "weights differ"),
        ({"name": "SLX", "ids": "id"}, "SpatialDurbin", "other data or weights"),
        ({"name": "SpatialLag"}, "SpatialLag", "same model"),
        ({"name": "SpatialLag"}, "SpatialError", "not nested"),
        ({"name": "SpatialLag"}, "SpatialDurbinError", "not nested.*has no rho"),
        ({"name": "SpatialLag"}, "SLX", "not nested"),
        (
            {"name": "SpatialLag", "durbin": ["PA"]},
            "SpatialError",
            "lacks the lags of 'RLS",
        ),
    ],
)
def test_likelihood_ratio_refuses(first, second, message):
    with pytest.raises(ValueError, match=message):
        sms.lr_test(fit(**first), java(second))


def test_likelihood_ratio_checks_the_error_weights_and_the_kind_of_fit():
    w, m = MAPS["nearest"], MAPS["contiguity"]
    data = draw_data(w, 0.3, 0.3).assign(b=lambda d: (d.y > 1).astype(int))
    sarar = fit("SARAR", "y ~ x1", data, w, None, w_error=m)
    assert sms.lr_test(sarar, fit("SpatialError", "y ~ x1", data, m, None)).null == "rho = 0"
    with pytest.raises(ValueError, match="weights differ"):
        sms.lr_test(sarar, fit("SpatialError", "y ~ x1", data, w, None))
    with pytest.raises(TypeError, match="not GLS"):
        sms.lr_test(sarar, smf.gls("y ~ x1", data, sigma=data.x2**2).fit())
    with pytest.raises(TypeError, match="RLM has no likelihood"):
        sms.lr_test(sarar, smf.rlm("y ~ x1", data).fit())
    with pytest.raises(TypeError, match="results of a fitted model, not float"):
        sms.lr_test(sarar, 1.0)
    probit = smf.probit("b ~ x1", data).fit(disp=0)
    with pytest.raises(ValueError, match="binary"):
        sms.lr_test(probit, fit("OLS", "b ~ 1", data))
    null = smf.probit("b ~ 1", data).fit(disp=0)
    assert sms.lr_test(probit, null).statistic == pytest.approx(probit.llr)


def test_likelihood_ratio_reports_a_fit_that_missed_its_maximum():
    data = JAVA.assign(b=(JAVA.AHH > 75).astype(int))
    stopped = smf.probit("b ~ RLS", data).fit(
        [9, 0], "nm", maxiter=1, disp=0, warn_convergence=False
    )
    with pytest.warns(sms.SpatialWarning) as caught:
        test = sms.lr_test(stopped, smf.probit("b ~ 1", data).fit(disp=0))
    assert test.pvalue == 1
    assert "missed its maximum" in str(caught[0].message)
    assert "did not converge" in str(caught[1].message)


def test_slx_f_test_agrees_with_statsmodels():
    slx, test = java("SLX"), sms.slx_f_test(java("SLX"))
    assert_allclose([test.statistic, test.pvalue, test.df[0]], slx.compare_f_test(java("OLS")))
    assert "F(5, 24)" in str(test)
    robust = slx.model.fit(cov_type="HC1")
    expected = robust.f_test(np.eye(11)[6:])
    found = sms.slx_f_test(robust)
    assert_allclose([found.statistic, found.pvalue], [expected.fvalue, expected.pvalue])
    with pytest.raises(TypeError, match="Pass the SLX fit"):
        sms.slx_f_test(java("OLS"))
    with pytest.raises(ValueError, match="OLS already"):
        sms.slx_f_test(fit("SLX", durbin=False))
    with pytest.raises(ValueError, match="singular"):
        sms.slx_f_test(slx.model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(35) % 3}))


def test_common_factor_agrees_with_spreg():
    test = sms.common_factor_test(java("SpatialDurbin"))
    assert (test.statistic, test.df, test.notes) == (pytest.approx(22.885, abs=5e-4), 5, ())
    with pytest.raises(ValueError, match="there is none of 'RLS'"):
        sms.common_factor_test(java("SpatialLag"))
    with pytest.raises(TypeError, match="not SpatialError"):
        sms.common_factor_test(java("SpatialError"))


@pytest.mark.filterwarnings("ignore:The test is approximate")
@pytest.mark.parametrize("name", MAPS)
def test_common_factor_agrees_with_the_delta_method(name):
    w = MAPS[name]
    data = draw_data(w, lam=0.5)
    durbin = fit("SpatialDurbin", "y ~ x1 + x2 + g", data, w, None)

    def gap(params):
        return params[5:9] + params[9] * params[1:5]

    params = durbin.params.to_numpy()
    jacobian = approx_fprime(params, gap, centered=True)
    cov = jacobian @ durbin.cov_params().to_numpy() @ jacobian.T
    rescaled = fit("SpatialDurbin", "y ~ I(1e6 * x1) + I(1e-6 * x2) + g", data, w, None)
    test = sms.common_factor_test(rescaled)
    assert test.statistic == pytest.approx(gap(params) @ np.linalg.solve(cov, gap(params)))
    assert bool(test.notes) == (name in ("islands", "unstandardised"))


def test_common_factor_with_unequal_row_sums_and_with_all_dummies():
    w = MAPS["unstandardised"]
    data = draw_data(w, lam=0.5).assign(one=1.0)
    error = fit("SpatialError", "y ~ x1", data, w, None)
    with pytest.warns(sms.SpatialWarning, match="lag of the constant"):
        sms.lr_test(error, fit("SpatialDurbin", "y ~ x1", data, w, None))
    durbin = fit("SpatialDurbin", "y ~ x1 + W(x1) + W(one)", data, w, None)
    assert sms.lr_test(error, durbin).df == sms.common_factor_test(durbin).df == 2
    tests = [
        sms.common_factor_test(fit("SpatialDurbin", formula, data, MAPS["nearest"], None))
        for formula in ("y ~ g + x1", "y ~ 0 + g + x1")
    ]
    assert tests[0].statistic == pytest.approx(tests[1].statistic)


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("model", ["SpatialError", "SpatialDurbinError"])
def test_hausman_agrees_with_dense_algebra(name, model):
    w = MAPS[name]
    data = draw_data(w, rho=0.3, lam=0.5)
    error = fit(model, "y ~ x1 + x2", data, w, None)
    arrays = error.model.endog, error.model.exog, w.toarray(), error.params.to_numpy()
    test = sms.hausman_test(fit(model, "y ~ I(1e6 * x1) + x2", data, w, None))
    assert test.statistic == pytest.approx(dense_stats.hausman(*arrays, error.scale), rel=1e-6)
    assert test.df == len(error.params) - 1


def test_hausman_agrees_with_spatialreg_on_symmetric_weights():
    w = sms.Weights(JAVA_W.sparse / 8, ids=JAVA_W.ids)
    assert sms.hausman_test(fit("SpatialError", w=w)).statistic == pytest.approx(9.873521)


def test_hausman_drops_contrasts_that_cannot_vary_and_refuses_other_fits():
    ring = (np.roll(np.eye(60), 1, 0) + np.roll(np.eye(60), -1, 0)) / 2
    data = draw_data(MAPS["nearest"], lam=0.5)
    assert sms.hausman_test(fit("SpatialError", "y ~ x1", data, ring, None)).df == 1
    with pytest.raises(ValueError, match="nothing to compare"):
        sms.hausman_test(fit("SpatialError", "y ~ 1", data, ring, None))
    with pytest.raises(TypeError, match="not SARAR"):
        sms.hausman_test(java("SARAR"))
    with pytest.raises(TypeError, match="error model alone"):
        sms.hausman_test(java("OLS"), java("SpatialError"))


@pytest.mark.parametrize(
    ("name", "robust", "expected"),
    [
        ("SpatialLag", True, 4.2387835),
        ("SpatialError", True, 2.9608359),
        ("SpatialError", False, 5.3403210),
        ("SARAR", True, 4.1847925),
    ],
)
def test_breusch_pagan_agrees_with_spatialreg(name, robust, expected):
    test = sms.breusch_pagan_test(java(name), robust=robust)
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-5), 5)


@pytest.mark.parametrize("name", ["OLS", "SLX", "SpatialError"])
def test_residual_tests_agree_with_statsmodels_and_scipy(name):
    results = java(name)
    expected = het_breuschpagan(results.resid, sm.add_constant(JAVA[["PA", "RLS"]]))[:2]
    for given in (["PA", "RLS"], JAVA[["PA", "RLS"]] * 1e6, JAVA[["PA", "RLS"]].to_numpy()):
        test = sms.breusch_pagan_test(results, given)
        assert_allclose([test.statistic, test.pvalue], expected)
    test = sms.normality_test(results)
    assert_allclose([test.statistic, test.pvalue], stats.jarque_bera(results.resid))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("AHH", "the regressors are"),
        ("Intercept", "between 1 and 33 variables"),
        (JAVA.PA[::-1], "indices"),
        (JAVA.PA[1:], "sizes differ"),
        (JAVA.PA * np.nan, "missing or infinite"),
    ],
)
def test_breusch_pagan_refuses(given, message):
    with pytest.raises(ValueError, match=message):
        sms.breusch_pagan_test(java("SpatialLag"), given)
