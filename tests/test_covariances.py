"""The types of covariance that the models share, against dense formulas and statsmodels."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.robust.norms import LeastSquares

import statsmodels_spatial.api as sms

from .dense_gmm import hansen, two_stage
from .dense_panel import KEYS, draw_panel
from .support import draw_data, load, nearest, row_standardized

N = 100
MATRIX, IDS = row_standardized(nearest(N)), [f"r{i}" for i in range(N)]
W, DENSE = sms.Weights(MATRIX, IDS), MATRIX.toarray()
DATA = draw_data(MATRIX, 0.3, 0.3).assign(id=IDS, county=[f"c{i % 25}" for i in range(N)])
PANEL = draw_panel(W).assign(county=lambda d: d.id.map(DATA.set_index("id").county))
SAME = np.equal.outer(*[np.arange(N) % 25] * 2)
BY_COUNTY = {"cov_type": "cluster", "cov_kwds": {"groups": "county"}}


def build(model, data=DATA, **options):
    keys = KEYS if "t" in data else {"ids": "id"}
    return model.from_formula("y ~ x1 + x2", data, w=W, **keys, **options)


def leverage(x):
    return np.diag(x @ np.linalg.pinv(x))


def sarar_parts(res, x, w):
    """The slopes of the mean, and the matrices of the quadratic forms."""
    eye, (rho, lam) = np.eye(len(w)), res.params[["rho", "lambda"]]
    g, h = (w @ np.linalg.inv(eye - value * w) for value in (rho, lam))
    columns = np.column_stack([x, g @ x @ res.params.iloc[:-2], np.zeros(len(w))])
    return (eye - lam * w) @ columns, [g, h]


def cluster_sums(slopes, forms, e, labels):
    """Each cluster's own part of the score, and the parts that tie pairs of clusters."""
    members = pd.get_dummies(labels).to_numpy(float) * e[:, None]
    own, pairs = members.T @ slopes, np.zeros((slopes.shape[1], *[members.shape[1]] * 2))
    for at, k in zip((-2, -1), forms, strict=True):
        both = members.T @ (k - np.diag(k).mean() * np.eye(len(k))) @ members
        own[:, at] += np.diag(both)
        pairs[at] = both + both.T - 2 * np.diag(np.diag(both))
    return own, pairs


def sandwich(res, meat):
    bread = np.linalg.inv(res.model.hessian(res.params)) / res.scale
    return bread @ meat @ bread


def test_observed_information():
    data, w = load("columbus")
    model = sms.SARAR.from_formula("CRIME ~ INC + HOVAL", data, w=w, ids="id", durbin=True)
    assert model.fit(cov_type="observed").bse["rho"] == pytest.approx(0.418, abs=1e-3)
    for model in (build(sms.SLX), build(sms.PanelSARAR, PANEL, effects="twoways")):
        res = model.fit(cov_type="observed")
        assert_allclose(res.cov_params(), np.linalg.inv(-model.hessian(res.params)), atol=1e-12)


@pytest.mark.parametrize("cov_type", ["HC1", "HC2", "HC3", "cluster"])
def test_maximum_likelihood(cov_type):
    res = build(sms.SARAR).fit(**(BY_COUNTY if cov_type == "cluster" else {"cov_type": cov_type}))
    slopes, forms = sarar_parts(res, res.model.exog, DENSE)
    e = res.resid.to_numpy() / (1 - leverage(slopes[:, :3])) ** {"HC2": 0.5, "HC3": 1}.get(
        cov_type, 0
    )
    own, pairs = cluster_sums(slopes, forms, e, DATA.county if cov_type == "cluster" else DATA.id)
    meat = own.T @ own + np.einsum("aij,bij->ab", pairs, pairs) / 2
    factor = {"HC1": N / (N - 5), "cluster": 25 / 24 * (N - 1) / (N - 5)}.get(cov_type, 1)
    assert_allclose(res.cov_params(), factor * sandwich(res, meat), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*of the weights link members")
@pytest.mark.parametrize(
    ("effects", "cov_type", "groups", "factor"),
    [
        ("entity", "cluster", PANEL.county, 25 / 24),
        ("entity", "cluster", PANEL.county + PANEL.t.astype(str), 4 / 3),
        ("pooled", "cluster", pd.Series(np.arange(4 * N) // 10), 40 / 39),
        ("pooled", "HC1", PANEL.index, 400 / 395),
        ("pooled", "HC3", PANEL.index, 1),
    ],
)
def test_panels(effects, cov_type, groups, factor):
    keywords = {"groups": groups} if cov_type == "cluster" else None
    model = build(sms.PanelSARAR, PANEL.sample(frac=1, random_state=0), effects=effects)
    res = model.fit(cov_type=cov_type, cov_kwds=keywords)
    x = PANEL[["x1", "x2"]]
    x = x - x.groupby(PANEL.id).transform("mean") if effects == "entity" else sm.add_constant(x)
    slopes, forms = sarar_parts(res, x.to_numpy(), np.kron(np.eye(4), DENSE))
    e = res.resid.sort_index().to_numpy() / (1 - (cov_type == "HC3") * leverage(slopes[:, :-2]))
    own, pairs = cluster_sums(slopes, forms, e, groups)
    meat = own.T @ own + pairs.sum(axis=1) @ pairs.sum(axis=1).T / 2
    assert_allclose(res.cov_params(), factor * sandwich(res, meat), rtol=1e-6)


@pytest.mark.parametrize("model", [sms.PanelSARAR, sms.PanelErrorGMM])
def test_panel_clusters_with_random_effects(model):
    model = build(model, PANEL, effects="random")
    by_entity = model.fit(cov_type="cluster")
    assert_allclose(model.fit(cov_type="cluster", cov_kwds={"groups": "id"}).bse, by_entity.bse)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": DATA.set_index("id").county})
    assert_allclose(res.bse, model.fit(**BY_COUNTY).bse)
    assert_allclose(res.bse, by_entity.bse, rtol=0.35)
    assert res.df_resid_inference == 24


def test_two_stage_least_squares():
    model = build(sms.SpatialLagGMM)
    z, h = np.column_stack([model.exog, MATRIX @ model.endog]), model.instrument
    loadings, e = two_stage(model.endog, z, h)[0], model.fit().resid.to_numpy()
    kept = 1 - leverage(h @ np.linalg.pinv(h) @ z)
    for name, shares in (("HC1", (N - 4) / N), ("HC2", kept), ("HC3", kept**2)):
        expected = loadings.T * e**2 / shares @ loadings
        assert_allclose(model.fit(cov_type=name).cov_params(), expected, rtol=1e-7)
    res, omega = model.fit(**BY_COUNTY), SAME * np.outer(e, e)
    assert_allclose(res.cov_params(), loadings.T @ omega @ loadings * 25 / 24 * 99 / 96, rtol=1e-7)
    assert res.jval == pytest.approx(hansen(model.endog, z, h, omega))
    signs = np.array([model.get_error(res.params) for model in _redrawn(res)]) / e
    assert_allclose(signs[:, :25], signs[:, 25:50])


def _redrawn(res):
    rng = np.random.default_rng(0)
    return [res.model._with_endog(res._simulate_endog(rng)) for _ in range(2)]


@pytest.mark.parametrize("cov_type", ["HC1", "HC2", "HC3"])
def test_error_gmm_keeps_the_estimates_of_hc0(cov_type):
    model = build(sms.SpatialErrorGMM)
    res, plain = model.fit(cov_type=cov_type), model.fit(cov_type="HC0")
    assert res.params.equals(plain.params) and res.jval == plain.jval
    x, e = model.exog - res.params["lambda"] * MATRIX @ model.exog, res.resid.to_numpy()
    shares = {"HC1": (N - 4) / N, "HC2": 1 - leverage(x), "HC3": (1 - leverage(x)) ** 2}[cov_type]
    expected = np.linalg.pinv(x) * e**2 / shares @ np.linalg.pinv(x).T
    assert_allclose(res.cov_params().iloc[:3, :3], expected, rtol=1e-7)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC2", "HC3", "cluster", "HAC"])
def test_the_robust_model_with_the_least_squares_norm_is_slx(cov_type):
    points = np.random.default_rng(0).random((N, 2))
    keywords = {"cluster": {"groups": "county"}, "HAC": {"coords": points, "bandwidth": 0.2}}
    options = {"cov_type": cov_type, "cov_kwds": keywords.get(cov_type)}
    res = build(sms.SpatialRLM, spatial=None, durbin=True, M=LeastSquares()).fit(**options)
    assert_allclose(res.bse, build(sms.SLX).fit(**options).bse, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Dropped 2 rows")
@pytest.mark.parametrize("model", [sms.SLX, sms.SpatialLag])
def test_groups_meet_the_right_rows(model):
    data = DATA.assign(x1=DATA.x1.mask(DATA.index.isin([3, 77]))).sample(frac=1, random_state=1)
    built, codes = build(model, data, missing="drop"), data.dropna().index.to_numpy() % 25
    expected = built.fit(cov_type="cluster", cov_kwds={"groups": codes})
    if model is sms.SLX:
        ols = sm.OLS(built.endog, built.exog).fit(cov_type="cluster", cov_kwds={"groups": codes})
        assert_allclose(expected.bse, ols.bse)
    spellings = [data.county.tolist(), DATA.county, DATA.set_index("id").county, "county"]
    data.sort_values("y", inplace=True)
    for groups in (data.county.astype("category"), *spellings):
        res = built.fit(cov_type="cluster", cov_kwds={"groups": groups})
        assert_allclose(res.bse, expected.bse)
    loaded = pickle.loads(pickle.dumps(res))
    assert "allow for 25 clusters" in str(loaded.summary())
    assert b"c24" not in pickle.dumps(res)
    assert len(loaded.bootstrap(3, rng=0).summary_frame()) == len(res.params)
    with pytest.raises(ValueError, match="Pass the values"):
        loaded.model.fit(**BY_COUNTY)


def test_a_series_with_only_row_numbers_is_in_the_order_of_the_data():
    data = DATA.assign(id=range(N)).sample(frac=1, random_state=0).set_axis(range(500, 500 + N))
    model = sms.SLX.from_formula("y ~ x1", data, w=sms.Weights(MATRIX, range(N)), ids="id")
    groups = data.county.reset_index(drop=True)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(res.bse, model.fit(**BY_COUNTY).bse)


def test_slx_clusters_two_ways():
    model, codes = build(sms.SLX), np.column_stack([np.arange(N) % 25, np.arange(N) // 5])
    ols = sm.OLS(model.endog, model.exog).fit(cov_type="cluster", cov_kwds={"groups": codes})
    model = build(sms.SLX, DATA.assign(block=codes[:, 1]))
    for groups in (["county", "block"], codes, (DATA.county, codes[:, 1])):
        assert_allclose(model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, ols.bse)


def test_clusters_of_neighbours_bias_rho():
    w = sms.lattice_weights(10, 10)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(N) // 5}}
    with pytest.warns(sms.SpatialWarning, match="biases rho.*SpatialLagGMM"):
        sms.SpatialLag.from_formula("y ~ x1", DATA, w=w, ids=False).fit(**options)
    with pytest.warns(sms.SpatialWarning, match="coefficients stay consistent"):
        res = sms.SpatialError.from_formula("y ~ x1", DATA, w=w, ids=False).fit(**options)
    assert "biases lambda" in " ".join(str(res.summary()).split())


def test_a_row_that_is_fitted_exactly():
    data = DATA.assign(x2=1.0 * (DATA.index == 5))
    with pytest.raises(ValueError, match="zero in 1 row"):
        build(sms.SpatialLag, data).fit(cov_type="HC3")
    with pytest.warns(sms.SpatialWarning, match="zero in 1 row"), np.errstate(all="ignore"):
        build(sms.SLX, data).fit(cov_type="HC3")


@pytest.mark.parametrize(
    ("model", "cov_type"),
    list(
        product(
            [sms.SLX, sms.SARAR, sms.SpatialLagGMM, sms.SARARGMM, sms.SpatialRLM],
            ["nonrobust", "HC1"],
        )
    ),
)
def test_unknown_keywords(model, cov_type):
    with pytest.raises(ValueError, match="takes no cov_kwds. It has 'group'"):
        build(model).fit(cov_type=cov_type, cov_kwds={"group": "county"})


@pytest.mark.parametrize(
    ("model", "options", "cov_type", "keywords", "message"),
    [
        (sms.SLX, {}, "cluster", {"groups": "county", "group": 1}, "It has 'group'"),
        (sms.SLX, {}, "cluster", None, "needs cov_kwds"),
        (sms.SLX, {}, "HAC", None, "needs cov_kwds"),
        (sms.SLX, {}, "cluster", "county", "must be a dict"),
        (sms.SLX, {}, "cluster", {"groups": DATA.county.mask(DATA.index == 4)}, "in the rows 4"),
        (sms.SARAR, {}, "cluster", {"groups": "state"}, "did not have"),
        (sms.SARAR, {}, "cluster", {"groups": np.ones(N)}, "one cluster"),
        (sms.SARAR, {}, "cluster", {"groups": np.arange(N - 1)}, "99 rows"),
        (sms.SARAR, {}, "cluster", {"groups": 5}, "a value for each row"),
        (sms.SARAR, {}, "cluster", {"groups": ["county", "g"]}, "only SLX"),
        (sms.SARAR, {}, "HAC", None, "is for SpatialLagGMM and SLX"),
        (sms.SARARGMM, {}, "cluster", {"groups": "county"}, "SLX and SpatialLagGMM allow"),
        (sms.SARARGMM, {}, "observed", None, "needs a maximum likelihood fit"),
        (sms.SpatialRLM, {}, "cluster", {"groups": "county"}, "would bias rho"),
        (sms.PanelLag, {"data": PANEL}, "HC1", None, "Use cov_type='cluster'"),
        (sms.PanelLag, {"data": PANEL}, "cluster", {"maxlags": 1}, "applies only to"),
        (
            sms.PanelLag,
            {"data": PANEL, "effects": "random"},
            "cluster",
            {"groups": np.arange(4 * N) // 2},
            "splits entities",
        ),
    ],
)
def test_refusals(model, options, cov_type, keywords, message):
    with pytest.raises(ValueError, match=message):
        build(model, **options).fit(cov_type=cov_type, cov_kwds=keywords)
