"""Clustered errors with random effects outside a strong spatial process."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .dense_panel import FORMULA, KEYS
from .support import delaunay, row_standardized

W = sms.Weights(row_standardized(delaunay(100)))


def random_effects(lam, seed, **options):
    params = {"Intercept": 2, "x1": 1, "x2": -0.5, "lambda": lam}
    data = sms.simulate(W, params, periods=2, rng=seed)
    return sms.PanelError.from_formula(FORMULA, data, W, effects="random", **KEYS, **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_errors_do_not_collapse(seed):
    """The innovations have one variance, so the model's own errors are right."""
    model = random_effects(0.98, seed)
    with pytest.warns(sms.SpatialWarning, match="too dependent for a robust covariance"):
        robust = model.fit(cov_type="cluster")
    assert_allclose(robust.bse[["x1", "x2"]], model.fit().bse[["x1", "x2"]], rtol=0.2)


@pytest.mark.parametrize(("lam", "error_structure"), [(0.5, "baltagi"), (0.98, "kkp")])
def test_other_means_are_clustered(lam, error_structure):
    model = random_effects(lam, 0, error_structure=error_structure)
    with warnings.catch_warnings(action="error"):
        ratio = model.fit(cov_type="cluster").bse / model.fit().bse
    assert np.all((ratio > 0.6) & (ratio < 1.4))


def test_the_error_of_a_regressor_that_is_constant_over_time_does_not_collapse():
    w = sms.Weights(row_standardized(delaunay(35)))
    z = np.tile(np.random.default_rng(1047).normal(size=35), 2)
    params = {"Intercept": 2, "x1": 1, "z": 0.5, "lambda": 0.8}
    data = sms.simulate(w, params, periods=2, effects="random", exog={"z": z}, rng=47)
    model = sms.PanelError.from_formula("y ~ x1 + z", data, w, effects="random", **KEYS)
    with pytest.warns(sms.SpatialWarning, match="tell too little"):
        robust = model.fit(cov_type="cluster")
    assert robust.bse["z"] == pytest.approx(model.fit().bse["z"], rel=0.1)


def test_effects_that_a_cluster_shares_still_count():
    """Five entities share each effect, which nearly doubles the true standard error."""
    groups, ratios = np.arange(200) % 20, []
    for seed in range(6):
        z, shared = np.random.default_rng(seed).normal(size=(2, 20))[:, groups]
        params = {"Intercept": 2, "z": 1, "lambda": 0.99}
        data = sms.simulate(W, params, periods=2, exog={"z": z}, rng=seed + 10)
        data["y"] += shared
        model = sms.PanelError.from_formula("y ~ z", data, W, effects="random", **KEYS)
        with pytest.warns(sms.SpatialWarning, match="an upper bound"):
            robust = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
        ratios.append(robust.bse["z"] / model.fit().bse["z"])
    assert min(ratios) > 1.25  # the result is an upper bound, and may well be too large
