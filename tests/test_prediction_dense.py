"""Predictions against the dense conditional normal distribution."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats

import statsmodels_spatial.api as sms

from .dense_prediction import conditional_normal, delta_method, dense_prediction
from .support import delaunay, draw_data, load, nearest, row_standardized, with_islands

N, NEW = 40, 8
IDS = np.array([f"r{i}" for i in range(N)])
KINDS = ["trend", "reduced_form", "blup"]
MAPS = {
    "symmetric": delaunay(N),
    "asymmetric with islands": with_islands(nearest(N, 5), 2),
    "unstandardised": 0.13 * delaunay(N),
}
MODELS = {
    "SLX": (sms.SLX, True),
    "lag": (sms.SpatialLag, False),
    "error": (sms.SpatialError, False),
    "Durbin": (sms.SpatialDurbin, True),
    "SARAR": (sms.SARAR, False),
    "robust": (sms.SpatialRLM, False),
    "lag by GMM": (sms.SpatialLagGMM, False),
    "SARAR by GMM": (sms.SARARGMM, False),
}
each_setting = pytest.mark.parametrize(
    ("name", "matrix"),
    [
        pytest.param(name, matrix, id=f"{name}, {kind}")
        for name in MODELS
        for kind, matrix in MAPS.items()
        if name in ("Durbin", "SARAR") or "islands" in kind
    ],
)


@pytest.fixture(autouse=True)
def _expect_islands_and_cuts():
    warnings.filterwarnings("ignore", "The weights (have .* island|were cut)", sms.SpatialWarning)


class Setting:
    """A fit to shuffled rows with text ids, on all the regions or without the last few."""

    def __init__(self, name, matrix, held_out=0):
        model, self.durbin = MODELS[name]
        other = nearest(N, 3, seed=1)
        self.joint = {"w": sms.Weights(matrix, IDS)}
        if name.startswith("SARAR"):
            self.joint["w_error"] = sms.Weights(other[::-1, ::-1], IDS[::-1])
        self.w = (row_standardized(matrix) if matrix.max() == 1 else matrix).toarray()
        self.m = row_standardized(other).toarray() if "w_error" in self.joint else self.w
        self.data = draw_data(sparse.csr_array(self.w), 0.4, 0.2, seed=3).assign(id=IDS)
        self.train = self.data.iloc[: N - held_out].sample(frac=1, random_state=0)
        self.results = model.from_formula("y ~ x1 + x2", self.train, ids="id", **self.joint).fit()
        self.y = self.train.y.reindex(self.data.index).to_numpy()

    def expected(self, data, which):
        x = data[["x1", "x2"]].to_numpy()
        x = np.column_stack([np.ones(N), x, *[self.w @ x] * self.durbin])
        return dense_prediction(self.results, x, self.w, self.m, self.y, which)

    def check(self, expected, exog, which, **options):
        index = (self.train if exog is None else exog).index
        found = self.results.get_prediction(exog, which=which, **options)
        columns = np.column_stack([found.predicted_mean, found.se_mean, found.se_obs])
        assert_allclose(columns, expected[index], rtol=1e-6)
        assert found.summary_frame().index.equals(index)
        predicted = self.results.predict(exog, which=which, **options)
        pd.testing.assert_series_equal(predicted, pd.Series(expected[index, 0], index), rtol=1e-9)


@each_setting
def test_same_regions(name, matrix):
    case = Setting(name, matrix)
    changed = case.data.assign(x1=case.data.x1**2)
    for which in KINDS:
        case.check(case.expected(case.data, which), None, which)
        case.check(case.expected(changed, which), changed.iloc[::-1], which)


@each_setting
def test_new_regions(name, matrix):
    case = Setting(name, matrix, NEW)
    changed = case.data.assign(x1=case.data.x1 + (case.data.index == 5))
    for which in KINDS:
        expected = case.expected(case.data, which)
        case.check(expected, case.data.iloc[: -NEW - 1 : -1], which, **case.joint)
        case.check(expected, case.data.sample(frac=1, random_state=1), which, **case.joint)
        some = changed.iloc[[*range(N - NEW, N), 5]]
        case.check(case.expected(changed, which), some, which, **case.joint)


@pytest.mark.parametrize("name", ["lag", "Durbin"])
def test_other_weights_on_the_same_regions(name):
    case = Setting(name, delaunay(N))
    case.w = row_standardized(nearest(N, 6)).toarray()
    for which in KINDS:
        case.check(case.expected(case.data, which), None, which, w=sms.Weights(nearest(N, 6), IDS))


@pytest.mark.parametrize("matrix", [delaunay(900), with_islands(nearest(900))], ids=["sym", "asym"])
def test_sparse_methods(matrix):
    w = row_standardized(matrix)
    data, weights = draw_data(w, 0.7, 0.5).rename_axis("id"), sms.Weights(matrix, range(900))
    seen = np.arange(900) % 3 > 0
    res = sms.SARAR.from_formula("y ~ x1", data[seen], w=weights, ids="id").fit()
    rho, lam = res.params[["rho", "lambda"]]
    spread = np.linalg.inv(np.eye(900) - rho * w.toarray())
    root = spread @ np.linalg.inv(np.eye(900) - lam * w.toarray())
    mean, cov = spread @ (res.params.iloc[0] + res.params.x1 * data.x1), res.scale * root @ root.T
    found = res.get_prediction(data, w=weights)
    assert_allclose([found.predicted_mean, found.var_resid], [mean, np.diag(cov)], rtol=1e-8)

    precision = np.linalg.inv(cov[seen][:, seen])
    scores = precision @ (data.y - mean)[seen]
    expected, variance = mean + cov[:, seen] @ scores, np.diag(cov).copy()
    variance -= ((cov[:, seen] @ precision) * cov[:, seen]).sum(axis=1)
    expected[seen] -= scores / np.diag(precision)
    variance[seen] = 1 / np.diag(precision)
    found = res.get_prediction(data, w=weights, which="blup")
    assert_allclose([found.predicted_mean, found.var_resid], [expected, variance], rtol=1e-7)


@pytest.mark.parametrize("which", KINDS)
def test_units_do_not_matter(which):
    case = Setting("Durbin", delaunay(N), NEW)
    scaled = case.data.assign(x1=case.data.x1 * 1e6, y=case.data.y * 1e-6)
    other = sms.SpatialDurbin.from_formula("y ~ x1 + x2", scaled[:-NEW], ids="id", **case.joint)
    assert_allclose(
        1e6 * other.fit().get_prediction(scaled, which=which, **case.joint).summary_frame(),
        case.results.get_prediction(case.data, which=which, **case.joint).summary_frame(),
        atol=1e-6,
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_slx_agrees_with_statsmodels(cov_type):
    w = row_standardized(delaunay(N))
    res = sms.SLX.from_formula("y ~ x1", draw_data(w), w=w).fit(cov_type=cov_type)
    new = draw_data(w, seed=1)
    ols = sm.OLS(res.model.endog, res.model.exog).fit(cov_type=cov_type)
    expected = ols.get_prediction(np.column_stack([np.ones(N), new.x1, w @ new.x1]))
    for which in KINDS:
        found = res.get_prediction(new, which=which)
        pd.testing.assert_frame_equal(found.summary_frame(0.1), expected.summary_frame(0.1))


@pytest.mark.parametrize(
    ("which", "in_sample", "new"),
    [
        ("trend", [0.72402383, 15.79461751], [25.15486047, 3.95756309]),
        ("reduced_form", [14.46512981, 29.18541327], [37.05259536, 13.02774893]),
        ("blup", [9.20467556, 25.17874710], [37.36573247, 8.37358570]),
    ],
)
def test_against_spatialreg(which, in_sample, new):
    """Its predictors "trend", "TC" and "BP", for lagsarlm(Durbin = TRUE)."""
    pytest.importorskip("geopandas")
    data, w = load("columbus")
    whole, part = (
        sms.SpatialDurbin.from_formula("CRIME ~ INC + HOVAL", rows, w, ids="id").fit()
        for rows in (data, data[:44])
    )
    assert_allclose(whole.predict(which=which)[:2], in_sample, atol=2e-6)
    assert_allclose(part.predict(data[44:], which=which, w=w)[:2], new, atol=2e-6)


def test_intervals():
    found = Setting("lag", delaunay(N)).results.get_prediction(which="blup")
    for obs, se in ((False, found.se_mean), (True, found.se_obs)):
        expected = stats.norm.interval(0.8, found.predicted_mean, se)
        assert_allclose(found.conf_int(obs=obs, alpha=0.2).T, expected)


@each_setting
def test_region_impacts(name, matrix):
    case = Setting(name, matrix)
    shift = 2.5 * np.eye(N)[7]
    x = np.column_stack([0 * shift, 0 * shift, shift, *[0 * shift, case.w @ shift] * case.durbin])

    def effect(params):
        return conditional_normal(params, x, case.w, case.m, None, "reduced_form")[0]

    found = case.results.region_impacts("x2", "r7", 2.5)
    assert (found.index.name, list(found.index)) == ("id", list(case.train.id))
    assert_allclose(found.effect[IDS], effect(case.results.params), atol=1e-12)
    assert_allclose(found.se[IDS], delta_method(effect, case.results), rtol=1e-6, atol=1e-10)


def test_region_impacts_average_to_the_impacts():
    w = row_standardized(nearest(N))
    res = sms.SpatialLag.from_formula("y ~ g + W(g) + x1 + W(W(x1))", draw_data(w, 0.5), w=w).fit()
    impacts = res.impacts()
    for regressor in ("x1", "g[T.b]"):
        effects = np.array([res.region_impacts(regressor, i).effect for i in range(N)])
        assert np.trace(effects) / N == pytest.approx(impacts.direct[regressor])
        assert effects.sum() / N == pytest.approx(impacts.total[regressor])
    found = res.region_impacts("x1", "3", alpha=0.1)
    limits = found.effect.to_numpy() + np.outer(stats.norm.interval(0.9), found.se)
    assert_allclose(found[["lower", "upper"]].T, limits)
