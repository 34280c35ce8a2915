"""Fieller's intervals for long-run impacts."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_spatial.api as sms

from . import dense_dynamic as dense
from .support_dynamic import MAPS, build, draw, quiet_fit

QML, KINDS = sms.DynamicPanelLag, ("direct", "indirect", "total")


def ratio_test(res, top, bottom):
    """The z of the claim that top'params / (1 - bottom'params) is a given value."""
    top, bottom = (res.params.index.isin(names) * 1.0 for names in (top, bottom))

    def z(value):
        weights = top + value * bottom
        return (weights @ res.params - value) / np.sqrt(weights @ res.cov_params() @ weights)

    return z


@pytest.mark.parametrize("use_t", [False, True])
@pytest.mark.parametrize("n", [40, 500])
def test_the_total_is_fiellers_ratio(n, use_t):
    data, w = draw({"rho": 0.3, "W(L(y))": 0.1, "x2": -0.06}, n=n, periods=12)
    res = build(QML, data, w, durbin=True).fit(method="aqs", use_t=use_t)
    frame, law = res.impacts(horizon="long").summary_frame(0.1), stats.t(n - 1 if use_t else np.inf)
    for name, row in frame.iterrows():
        z = ratio_test(res, [name, f"W({name})"], ["L(y)", "W(L(y))", "rho"])
        assert_allclose([z(row.total_upper), z(row.total_lower)], law.ppf([0.05, 0.95]), rtol=1e-3)
        assert row.total_pvalue == pytest.approx(max(2 * law.sf(abs(z(0))), 1e-6), rel=1e-3)


@pytest.mark.parametrize("kind", MAPS)
def test_the_limits_are_the_extremes_over_the_confidence_ellipsoid(kind):
    data, w = draw({"rho": 0.3, "W(L(y))": 0.05}, periods=15, kind=kind)
    res = quiet_fit(QML, data, w, "y ~ x1 + W(x1)")
    row = res.impacts(horizon="long").summary_frame().loc["x1"]
    root = stats.norm.ppf(0.975) * np.linalg.cholesky(res.cov_params())

    def impact(direction, k, sign):
        tau, eta, beta, theta, rho = res.params + root @ direction / np.linalg.norm(direction)
        return sign * dense.impacts(w.toarray(), 1 - tau, rho + eta, beta, theta)[k]

    for k, name in enumerate(KINDS):
        for sign, end in ((1, "lower"), (-1, "upper")):
            extreme = sign * optimize.minimize(impact, -sign * np.ones(5), (k, sign)).fun
            assert row[f"{name}_{end}"] == pytest.approx(extreme, abs=0.01 * row[f"{name}_se"])


def test_p_values_agree_with_the_intervals():
    data, w = draw({"rho": 0.1, "x1": 0.1, "x2": -0.5}, periods=12)
    found = build(QML, data, w).fit().impacts(horizon="long")
    frame, checked = found.summary_frame(), 0
    for kind in KINDS:
        for name, p in frame[f"{kind}_pvalue"].items():
            for alpha in (0.95 * p, 1.05 * p) if 1e-5 < p < 0.9 else ():
                row, checked = found.summary_frame(alpha).loc[name], checked + 1
                assert (row[f"{kind}_lower"] < 0 < row[f"{kind}_upper"]) == (alpha < p)
    assert checked >= 6


@pytest.mark.parametrize("spatial", [None, "lag"])
def test_an_end_is_infinite_if_a_unit_root_is_not_rejected(spatial):
    data, w = draw({"L(y)": 0.6 if spatial else 0.8, "rho": 0.1 * bool(spatial)}, n=100)
    res = build(sms.DynamicPanelGMM, data, w, spatial=spatial).fit()
    z, found = ratio_test(res, ["x1"], ["L(y)", "rho"]), res.impacts(horizon="long")
    pole = 2 * stats.norm.sf(abs(z(1e12)))
    bounded, open_ended = found.summary_frame(1.05 * pole), found.summary_frame(0.95 * pole)
    assert np.isfinite(bounded.to_numpy()).all()
    assert (open_ended.total_upper["x1"], open_ended.total_lower["x2"]) == (np.inf, -np.inf)
    assert z(open_ended.total_lower["x1"]) == pytest.approx(stats.norm.isf(0.475 * pole), rel=1e-3)
    assert "inf" in str(found.summary(0.95 * pole))
    ax = sms.plot_impacts(found, regressors="x1", alpha=0.95 * pole).axes[0]
    (start, _), (end, _) = ax.collections[-1].get_segments()[0]
    assert start == pytest.approx(open_ended.total_lower["x1"])
    assert found.total["x1"] < end == ax.lines[-3].get_xdata()[0]
    assert ax.lines[-3].get_marker() == ">"
    assert spatial or not open_ended[["indirect_lower", "indirect_upper"]].to_numpy().any()


def test_only_intervals_and_p_values_differ_from_the_delta_method():
    res = build(QML, *draw({"rho": 0.3}, periods=12), time_lag=False).fit()
    found, delta = res.impacts(horizon="long"), res.impacts("delta", horizon="long")
    assert (found.method, delta.method, res.impacts().method) == ("fieller", "delta", "delta")
    same = [kind + end for kind in KINDS for end in ("", "_se", "_z")]
    assert_allclose(found.summary_frame()[same], delta.summary_frame()[same])
    row = found.summary_frame().loc["x1"]
    assert row.total_upper - row.total > 1.1 * (row.total - row.total_lower)
    assert "Fieller" in str(found)
    assert_allclose(pickle.loads(pickle.dumps(found)).summary_frame(), found.summary_frame())
    with pytest.raises(ValueError, match="is for horizon='long'"):
        res.impacts("fieller")
    with pytest.raises(ValueError, match="alpha of at least"):
        found.summary_frame(1e-9)
