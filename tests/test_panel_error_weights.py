"""PanelSARAR with weights of their own for the errors, against dense versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import statsmodels_spatial.api as sms

from .dense import DenseSARAR
from .dense_panel import FORMULA, KEYS, awkward_weights, draw_panel, dummies
from .dense_reml import DenseAdjusted

N, PERIODS = 24, 4
W = awkward_weights("symmetric")
DATA = draw_panel(W)
X = DATA[["x1", "x2"]].to_numpy()


def model(m, **options):
    return sms.PanelSARAR.from_formula(
        FORMULA, DATA, w=W, w_error=m, standardize=None, **KEYS, **options
    )


def stacked(matrix):
    return np.kron(np.eye(PERIODS), matrix.toarray())


@pytest.mark.parametrize("effects", ["pooled", "entity", "time", "twoways"])
@pytest.mark.parametrize("kind", ["nearest", "uneven"])
def test_uncorrected_fit_is_the_regression_with_dummies(effects, kind):
    m = awkward_weights(kind)
    fit = model(m, effects=effects).fit(bias_correction=False)
    dense = DenseSARAR(DATA.y, np.hstack([dummies(effects, PERIODS, N), X]), stacked(W), stacked(m))
    theta = dense.maximum_near(fit.params.to_numpy()[-2:])
    beta, resid = dense.regression(theta)
    assert_allclose(fit.params[-4:], [*beta[-2:], *theta], atol=1e-5)
    assert_allclose(fit.llf, dense.profile(theta))
    assert_allclose(fit.resid, resid, atol=1e-4)
    assert_allclose(fit.bse[-4:], np.sqrt(np.diag(dense.cov(theta)))[-4:], rtol=1e-4)


def test_corrected_fit_is_that_of_the_transformed_data():
    m = awkward_weights("nearest")
    fit = model(m, effects="twoways").fit()
    over_time, over_entities = (linalg.null_space(np.ones((1, size))) for size in (PERIODS, N))
    f = np.kron(over_time, over_entities)
    dense = DenseSARAR(f.T @ DATA.y, f.T @ X, f.T @ stacked(W) @ f, f.T @ stacked(m) @ f)
    theta = dense.maximum_near(fit.params.to_numpy()[-2:])
    assert_allclose(fit.params[-2:], theta, atol=1e-5)
    assert_allclose(fit.cov_params(), dense.cov(theta), rtol=1e-3, atol=1e-8)
    assert "Error weights" in str(fit.summary())

    fit = fit.model.fit(reml=True)
    dense = DenseAdjusted(f.T @ DATA.y, f.T @ X, dense.w, dense.m)
    assert_allclose(dense.scores(*fit.params[-2:]), 0, atol=1e-3)


@pytest.mark.parametrize("structure", ["kkp", "baltagi"])
def test_random_effects(structure):
    m = awkward_weights("nearest")
    fit = model(m, effects="random", error_structure=structure).fit()
    x = np.column_stack([np.ones(len(X)), X])

    def loglike(point):
        b = np.eye(N) - point[1] * m.toarray()
        spatial = np.linalg.inv(b.T @ b)
        effects = point[2] * (spatial if structure == "kkp" else np.eye(N))
        omega = np.kron(np.ones((PERIODS,) * 2), effects) + np.kron(np.eye(PERIODS), spatial)
        whiten, a = np.linalg.inv(np.linalg.cholesky(omega)), np.eye(len(x)) - point[0] * stacked(W)
        ssr = np.linalg.lstsq(whiten @ x, whiten @ a @ DATA.y, rcond=None)[1][0]
        return np.linalg.slogdet(whiten @ a)[1] - len(x) / 2 * (
            np.log(2 * np.pi * ssr / len(x)) + 1
        )

    found = optimize.minimize(
        lambda p: -loglike(p), [0.3, 0.2, 1], bounds=[(-0.9, 0.9)] * 2 + [(0, 9)]
    )
    assert_allclose(fit.params[-2:], found.x[:2], atol=1e-3)
    assert_allclose(fit.llf, -found.fun)
    assert sms.hausman_test(fit, model(m).fit()).df == 3
    with pytest.raises(ValueError, match="weights differ"):
        sms.hausman_test(fit, model(None).fit())


def test_robust_covariances_and_tests():
    m = awkward_weights("nearest")
    fit = model(m, effects="pooled").fit(cov_type="HC0")
    x = np.column_stack([np.ones(len(X)), X])
    dense, theta = DenseSARAR(DATA.y, x, stacked(W), stacked(m)), fit.params.to_numpy()[-2:]
    (slopes, forms), e = dense.score_parts(theta), dense.regression(theta)[1]
    own, pairs = slopes * e[:, None], np.zeros(slopes.shape)
    for at, form in zip((3, 4), forms, strict=True):
        own[:, at] += (np.diag(form) - np.diag(form).mean()) * e**2
        pairs[:, at] = e * ((form + form.T) @ e - 2 * np.diag(form) * e)
    bread = np.linalg.inv(fit.model.hessian(fit.params)) / fit.scale
    expected = bread @ (own.T @ own + pairs.T @ pairs / 2) @ bread
    assert_allclose(fit.bse, np.sqrt(np.diag(expected)), rtol=1e-4)
    ols = sms.SLX(DATA.y, x, stacked(m), durbin=False).fit()
    assert_allclose(
        sms.panel_lm_tests(fit)["error"].statistic, sms.lm_tests(ols)["error"].statistic
    )
    # Almost equal weights take the general route, and must agree with the special one.
    nearly = W + 1e-9 * m
    for cov_type in ("cluster", "observed"):
        fits = [model(other).fit(cov_type=cov_type) for other in (nearly, None)]
        assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-4)
