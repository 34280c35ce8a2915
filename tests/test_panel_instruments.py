"""PanelLagGMM and PanelSARARGMM against splm and dense versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import statsmodels_spatial.api as sms

from .dense_panel import FORMULA, KEYS, awkward_weights, dense_kkp, draw_panel, dummies
from .support import load, reference_cases

N, PERIODS = 40, 4
W, M = awkward_weights("symmetric", N), awkward_weights("nearest", N)
DATA = draw_panel(W).assign(z=lambda d: d.x2 + np.random.default_rng(9).normal(size=len(d)))
EYE = np.eye(N * PERIODS)
MEANS = np.kron(np.full((PERIODS, PERIODS), 1 / PERIODS), np.eye(N))
IV = {"endogenous": "x2", "instruments": "z"}


def model(kind, data=DATA, formula=FORMULA, **options):
    return kind.from_formula(formula, data, w=sms.Weights(W, ids=list(range(N))), **KEYS, **options)


def stacked(matrix):
    return np.kron(np.eye(PERIODS), matrix.toarray())


def projection(columns):
    basis = linalg.orth(columns, 1e-10)
    return basis @ basis.T


def estimator(z, h):
    """The matrix that turns the response into the estimates of two-stage least squares."""
    return np.linalg.pinv(projection(h) @ z, 1e-10)


def variables(effects, exogenous=("x1", "z")):
    w, x = stacked(W), DATA[list(exogenous)].to_numpy()
    ones = np.ones((len(x), int(effects in ("random", "pooled"))))
    z = np.column_stack([ones, DATA.x1, DATA.x2, w @ DATA.y])
    return DATA.y.to_numpy(), z, np.hstack([ones, x, w @ x, w @ w @ x])


@pytest.mark.parametrize("case", reference_cases("panel_iv"), ids=lambda case: case["data"])
def test_agrees_with_splm(case):
    data, w = load(case["data"])
    built = sms.PanelSARARGMM.from_formula(case["formula"], data, w=w, **KEYS, **case["options"])
    fit = built.fit(**case["fit"])
    assert_allclose(fit.params[list(case["params"])], list(case["params"].values()), rtol=2e-5)
    assert_allclose(fit.bse[list(case["bse"])], list(case["bse"].values()), rtol=1e-5)


@pytest.mark.parametrize("effects", ["pooled", "entity", "time", "twoways"])
def test_lag_with_fixed_effects_is_2sls_with_dummies(effects):
    y, z, h = variables(effects)
    d = dummies(effects, PERIODS, N)[:, : 0 if effects == "pooled" else None]
    count, z, h = z.shape[1], np.hstack([z, d]), np.hstack([h, d])
    a = estimator(z, h)
    e, a = y - z @ a @ y, a[:count]
    built = model(sms.PanelLagGMM, DATA.sample(frac=1, random_state=0), effects=effects, **IV)
    fit, scale = built.fit(), e @ e / (len(y) - z.shape[1])
    assert_allclose(fit.params, a @ y)
    assert_allclose(fit.cov_params(), scale * a @ a.T, atol=1e-12)
    assert_allclose(fit.resid.sort_index(), e, atol=1e-10)
    assert_allclose(fit.jtest()[::2], [e @ projection(h) @ e / scale, 3])
    sums = (a * e) @ dummies("entity", PERIODS, N)
    assert_allclose(built.fit(cov_type="cluster").cov_params(), sums @ sums.T * N / (N - 1))
    if effects in ("pooled", "time"):
        scores = a * e / (1 - np.diag(projection(projection(h) @ z)))
        assert_allclose(built.fit(cov_type="HC3").cov_params(), scores @ scores.T)
    included = np.delete(z, [count - 2, count - 1], axis=1)
    ssr = [DATA.x2 @ (EYE - projection(columns)) @ DATA.x2 for columns in (included, h)]
    fvalue = (ssr[0] / ssr[1] - 1) * (len(y) - h.shape[1]) / 5
    assert_allclose(fit.first_stage.loc["x2", "fvalue"], fvalue)


def test_lag_with_random_effects_is_ec2sls():
    y, z, h = variables("random")
    variances = []
    for part, df in ((EYE - MEANS, N * (PERIODS - 1) - 3), (MEANS, N - 4)):
        e = part @ (y - z @ estimator(part @ z, part @ h) @ y)
        variances.append(e @ e / df)
    whiten = EYE - (1 - np.sqrt(variances[0] / variances[1])) * MEANS
    a = estimator(whiten @ z, np.hstack([h - MEANS @ h, MEANS @ h]))
    fit = model(sms.PanelLagGMM, effects="random", **IV).fit()
    assert_allclose(fit.params, a @ whiten @ y)
    assert_allclose(fit.cov_params(), variances[0] * a @ a.T)
    assert_allclose(fit.variance_components["entity"], np.diff(variances)[0] / PERIODS)


@pytest.mark.parametrize(("effects", "moments"), [("entity", "initial"), ("random", "full")])
def test_sarar_with_two_matrices_and_the_variance_of_lambda(effects, moments):
    y, z, h = variables(effects)
    m, is_random = stacked(M), effects == "random"
    h, parts = np.hstack([h, m @ h]), [EYE - MEANS, MEANS][: 1 + is_random]
    firsts = [estimator(part @ z, part @ h) for part in parts]

    def first_resid(shifts):
        pairs = zip(parts, firsts, shifts.reshape(len(parts), -1), strict=True)
        return sum(part @ (y - z @ (first @ y + shift)) for part, first, shift in pairs)

    zero = np.zeros(len(parts) * z.shape[1])
    lam, scale, *rest = dense_kkp(first_resid(zero), M.toarray(), PERIODS, moments, is_random)
    root = np.sqrt(scale / rest[0]) if is_random else 0.0
    whiten = (EYE - (1 - root) * MEANS) @ (EYE - lam * m)
    a = estimator(whiten @ z, np.hstack([part @ h for part in parts]))
    fit = model(sms.PanelSARARGMM, effects=effects, w_error=M, **IV).fit(moments=moments)
    assert_allclose(fit.params, [*(a @ whiten @ y), lam], atol=1e-6)
    assert_allclose(fit.cov_params().iloc[:-1, :-1], scale * a @ a.T, rtol=1e-5)

    # lambda moves with the first step's coefficients, and so with the other estimates.
    forms, counts = [EYE, m.T @ m, (m + m.T) / 2], np.array([PERIODS - 1, 1])[: len(parts)]

    def gaps(point):
        """For lambda, a variance for each part, and shifts in the first step's coefficients."""
        v = (EYE - point[0] * m) @ first_resid(point[1 + len(parts) :])
        sizes = zip(parts, counts, point[1:], strict=False)
        return np.array(
            [v @ q @ f @ v / c - s * np.trace(f) / PERIODS for q, c, s in sizes for f in forms]
        )

    point = np.array([lam, scale, *rest, *zero])
    slopes = np.transpose([gaps(point + h) - gaps(point - h) for h in 1e-5 * np.eye(len(point))])
    if moments == "full":
        initial = dense_kkp(first_resid(zero), M.toarray(), PERIODS, "initial", is_random)[1:]
        products = [[np.trace(f @ g) for f in forms] for g in forms]
        slopes = np.linalg.solve(
            np.linalg.cholesky(np.kron(np.diag(initial**2 / counts), products)), slopes
        )
    moves = -np.linalg.lstsq(*np.hsplit(slopes, [1 + len(parts)]), rcond=None)[0][0]
    colour = np.linalg.inv(EYE - lam * m) @ (EYE + (1 / root - 1 if root else 0) * MEANS)
    expected = scale * a @ (moves @ np.vstack(firsts) @ colour)
    assert_allclose(fit.cov_params().iloc[:-1, -1], expected, rtol=1e-4)


def test_an_instrument_that_is_constant_over_time():
    data = DATA.assign(z=DATA.groupby("id").x2.transform("mean"))
    with pytest.raises(ValueError, match="absorb the instruments 'z'"):
        model(sms.PanelLagGMM, data, **IV)
    # Within entities nothing identifies rho, so the first step takes all the data.
    fit = model(sms.PanelLagGMM, data, "y ~ z", effects="random").fit()
    x, w = np.column_stack([np.ones(len(data)), data.z]), stacked(W)
    z, h = np.column_stack([x, w @ data.y]), np.hstack([x, w @ x, w @ w @ x])
    assert_allclose(fit.params, estimator(z, h) @ data.y)


@pytest.mark.parametrize("kind", ["PanelLagGMM", "PanelSARARGMM"])
def test_hausman_contrasts_the_two_fits(kind):
    kind = getattr(sms, kind)
    fixed, random = (model(kind, effects=effects, **IV).fit() for effects in ("entity", "random"))
    names = ["x1", "x2", "rho"]
    gap = (fixed.params - random.params)[names]
    cov = (fixed.cov_params() - random.cov_params()).loc[names, names]
    assert_allclose(sms.hausman_test(fixed, random).statistic, gap @ np.linalg.solve(cov, gap))
    with pytest.raises(ValueError, match="same endogenous="):
        sms.hausman_test(model(kind).fit(), random)
    twoways = model(kind, effects="twoways").fit()
    with pytest.raises(ValueError, match="dummy for each period"):
        sms.hausman_test(twoways, model(kind, effects="random").fit())
    with_dummies = model(kind, formula=FORMULA + " + C(t)", effects="random").fit()
    assert sms.hausman_test(twoways, with_dummies).df == 3


def test_refusals():
    for options, message in [
        ({"formula": "y ~ 1"}, "no instruments for 'W\\(y\\)"),
        ({"w_lags": 0}, "no instruments"),
        ({"endogenous": "x3"}, "not a regressor"),
        ({"instruments": "y"}, "reproduce"),
        ({"missing": "absent"}, "missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            model(sms.PanelLagGMM, **options)
    with pytest.raises(ValueError, match="endogenous= regressors bias"):
        sms.panel_lm_tests(model(sms.PanelLagGMM, **IV))
    with pytest.warns(sms.SpatialWarning) as caught:
        fit = model(sms.PanelSARARGMM).fit(cov_type="driscoll-kraay")
    assert "no J test" in str(caught[-1].message) and np.isnan(fit.jval)
