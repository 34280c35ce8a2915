import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.robust import norms
from statsmodels.tools.numdiff import approx_hess

import statsmodels_spatial.api as sms

from .dense import dense_impacts
from .dense_robust import estimating_equations, observed_loglike, observed_maximum
from .support import (
    JAVA_FORMULA,
    delaunay,
    draw_data,
    load,
    nearest,
    reference_cases,
    row_standardized,
    with_islands,
)

OPTIONS = {"SLX": {"spatial": None, "durbin": True}, "lag": {}, "Durbin": {"durbin": True}}
ISLANDS = pytest.mark.filterwarnings("ignore:The weights have 3 islands")
MAPS = [
    pytest.param(row_standardized(delaunay(90)), 0.5, id="row"),
    pytest.param(row_standardized(nearest(90)), -0.5, id="asymmetric"),
    pytest.param(delaunay(90), 0.12, id="unstandardised"),
    pytest.param(row_standardized(with_islands(delaunay(90))), 0.8, id="islands", marks=ISLANDS),
]
LARGE_MAPS = [
    pytest.param(row_standardized(delaunay(500)), 0.93, id="sparse"),
    pytest.param(row_standardized(nearest(500)), 0.6, id="sparse asymmetric"),
]


class CenteredMad(sm.robust.scale.HuberScale):
    """Before 0.15 statsmodels takes a scale of one's own only as this type."""

    def __call__(self, df_resid, nobs, resid):
        return sm.robust.mad(resid, c=0.6745)


def book_model(kind):
    data, w = load("central_java")
    return sms.SpatialRLM.from_formula(JAVA_FORMULA, data, w=w, ids="book_id", **OPTIONS[kind])


def stopped_early(kind, steps):
    with pytest.warns(sms.ConvergenceWarning, match=f"did not converge in {steps} step"):
        return book_model(kind).fit(rho="ml", maxiter=steps)


def shifted_fit(w, rho, M=None):
    data = draw_data(w, rho)
    data.loc[::15, "y"] += 40
    return sms.SpatialRLM.from_formula("y ~ x1 + x2", data, w=w, M=M, standardize=None).fit()


@pytest.mark.parametrize("kind", OPTIONS)
def test_the_textbook_procedure_step_by_step(kind):
    (case,) = [c for c in reference_cases("other_peers") if f"robust {kind}," in c["what"]]
    res = book_model(kind).fit(rho="ml")
    assert_allclose(res.params[list(case["params"])], list(case["params"].values()), rtol=1e-6)
    for steps in range(1, 7):
        expected = case["notes"][f"intercept_after_{steps}_steps"]
        assert stopped_early(kind, steps).params["Intercept"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "steps", "printed"),
    [
        ("SLX", 3, [77.0732, 0.8541, 0.6739]),
        ("lag", 6, [110.7448]),
        ("Durbin", 4, [130.2673, 0.9025, 0.4438]),
    ],
)
def test_the_printed_fits(kind, steps, printed):
    res = stopped_early(kind, steps)
    found = [res.params["Intercept"], res.rsquared, res.mse_resid]
    assert_allclose(found[: len(printed)], printed, rtol=0, atol=5e-5)


@pytest.mark.parametrize("norm", [norms.TukeyBiweight(), norms.HuberT(), norms.Hampel()])
def test_without_a_lag_it_is_statsmodels_rlm(norm):
    w = row_standardized(delaunay(400))
    data = draw_data(w)
    data.loc[::20, "y"] += 10
    res = sms.SpatialRLM.from_formula("y ~ x1 + W(x2)", data, w=w, spatial=None, M=norm).fit()
    peer = sm.RLM(data.y, res.model.exog, M=norm).fit(
        scale_est=CenteredMad(), tol=1e-12, conv="coefs"
    )
    assert_allclose(res.params, peer.params, atol=1e-7)
    assert_allclose(res.weights, peer.weights, atol=1e-6)
    assert res.scale == pytest.approx(peer.scale**2)
    assert_allclose(res.bse, peer.bse, rtol=0.04)


@pytest.mark.parametrize(("w", "rho"), MAPS + LARGE_MAPS)
def test_least_squares_gives_maximum_likelihood(w, rho):
    res = shifted_fit(w, rho, norms.LeastSquares())
    ml = sms.SpatialLag(res.model.endog, res.model.exog, w, standardize=None).fit()
    assert_allclose(res.params, ml.params, atol=1e-5)
    assert not res.replaced.any()


@pytest.mark.parametrize(("w", "rho"), MAPS)
def test_replacing_responses_is_maximum_likelihood_for_the_rest(w, rho):
    res = shifted_fit(w, rho, norms.TrimmedMean(6))
    assert np.array_equal(np.flatnonzero(res.replaced), np.arange(0, 90, 15))
    data = res.model.endog, res.model.exog, w.toarray(), ~res.replaced.to_numpy()
    params = res.params.to_numpy()
    assert_allclose(params, observed_maximum(params + 0.01, *data), atol=1e-5)
    cov = np.linalg.inv(-approx_hess(params, observed_loglike, args=data))
    assert_allclose(res.bse, np.sqrt(np.diag(cov) * 84 / 80), rtol=0.03)


@pytest.mark.parametrize("norm", [norms.TukeyBiweight(), norms.HuberT()])
@pytest.mark.parametrize(("w", "rho"), MAPS + LARGE_MAPS)
def test_the_estimate_solves_its_equations(w, rho, norm):
    res = shifted_fit(w, rho, norm)
    arrays = [item.to_numpy() for item in (res.params, res.cleaned_endog, res.replaced)]
    values = estimating_equations(*arrays, res.scale**0.5, res.model.exog, w.toarray(), norm)
    assert_allclose(values, 0, atol=1e-3)
    impacts = res.impacts().summary_frame().loc["x1", ["direct", "indirect", "total"]]
    expected = dense_impacts(w.toarray(), res.params["rho"], res.params["x1"])
    assert_allclose(impacts, expected, rtol=1e-5)


def test_a_held_rho_keeps_its_estimate_and_passes_on_its_error():
    data, w = load("central_java")
    ml = sms.SpatialLag.from_formula(JAVA_FORMULA, data, w=w, ids="id").fit()
    model = sms.SpatialRLM.from_formula(JAVA_FORMULA, data, w=w, ids="id", M=norms.LeastSquares())
    res = model.fit(rho="ml")
    assert_allclose(res.params, ml.params, rtol=1e-9)
    assert res.bse["rho"] == pytest.approx(ml.bse["rho"])
    assert_allclose(res.bse, ml.bse, rtol=0.12)
    assert "not for the pull of outliers" in " ".join(str(res.summary()).split())


def test_hc0_with_least_squares_is_whites_covariance():
    data, w = load("central_java")
    options = {"spatial": None, "durbin": True, "M": norms.LeastSquares()}
    res = sms.SpatialRLM.from_formula(JAVA_FORMULA, data, w=w, ids="id", **options)
    slx = sms.SLX.from_formula(JAVA_FORMULA, data, w=w, ids="id")
    assert_allclose(res.fit(cov_type="HC0").bse, slx.fit(cov_type="HC0").bse, rtol=1e-6)
    assert_allclose(res.fit().bse, slx.fit().bse, rtol=1e-6)
