"""Impacts by variable are what ``predict`` does when a variable of the data changes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms
from statsmodels_spatial.linalg import inverse_traces

from .families import FAMILIES
from .support import delaunay, nearest, row_standardized, slow_but, with_islands

pytestmark = pytest.mark.filterwarnings("ignore:.*island")
KINDS = ["direct", "indirect", "total"]
CURVED = "y ~ x1 + I(x1**2) + x1:x2 + np.log(p) + W(x1):p + W(x1 * x2) + g + g:x2 + W(g)"
N = 40


def with_more(data):
    random = np.random.default_rng(1)
    return data.assign(
        p=random.lognormal(size=len(data)),
        g=random.choice(list("abc"), len(data)),
        k=random.integers(0, 4, len(data)),
    )


def small(formula, model=sms.SpatialLag, w=None, **options):
    w = row_standardized(with_islands(nearest(N))) if w is None else w
    data = with_more(sms.simulate(w, {"x1": 1.0, "x2": -0.5, "rho": 0.5}, rng=0))
    return model.from_formula(formula, data, w=w, ids=False, **options).fit(), data


def changed(res, data, name, rows, high, low, **options):
    """The change in the predictions when ``name`` goes from ``low`` to ``high`` in ``rows``."""
    up, down = (data.assign(**{name: data[name].mask(rows, value)}) for value in (high, low))
    return res.predict(up, **options) - res.predict(down, **options)


def slope(res, data, name, rows=None, step=1e-5):
    rows = data[name].notna() if rows is None else rows
    return changed(res, data, name, rows, data[name] + step, data[name] - step) / (2 * step)


def by_prediction(effect, data):
    """The three impacts, where ``effect(rows)`` is the change if those rows move."""
    direct = np.mean([effect(data.id == i)[data.id == i].mean() for i in data.id.unique()])
    total = effect(data.id.notna()).mean()
    return [direct, total - direct, total]


@pytest.mark.parametrize(
    "name",
    slow_but([name for name in FAMILIES if "dynamic" not in name], "panel_lag"),
)
def test_totals_equal_differences_of_predictions(name):
    family = FAMILIES[name]
    data, w = family.problem()
    data = with_more(data)
    res = family.build(data, w, CURVED).fit()
    options = {"category": 1} if name == "ordered" else {}

    def mean(changes):
        return (changes[1] if options else changes).mean()

    total = res.impacts(by="variable", **options).total
    for variable in ("x1", "x2", "p"):
        assert total[variable] == pytest.approx(mean(slope(res, data, variable)), 1e-5, 1e-8)
    contrast = mean(changed(res, data, "g", data.g.notna(), "c", "a"))
    assert total["g[T.c]"] == pytest.approx(contrast, 1e-6, 1e-9)
    chosen = res.impacts(at={"x1": [-1, 0.5], "g": "b"}, **options).total
    expected = mean(slope(res, data.assign(x1=0.5, g="b"), "x2"))
    assert chosen["x2", 0.5, "b"] == pytest.approx(expected, 1e-5, 1e-8)


@pytest.mark.parametrize(
    "model", slow_but([sms.SpatialLag, sms.SLX, sms.SpatialProbit], sms.SpatialProbit)
)
def test_direct_impacts_equal_differences_of_predictions(model):
    terms = "x1 + I(x1**2) + W(np.exp(W(x1)) * p) + I(W(x1)**2) + C(k > 1):W(g) + g"
    if model is sms.SpatialProbit:
        terms = "x1 + W(np.exp(W(x1) / 4) * np.sqrt(p)) + W(g == 'c'):x2 + I(g == 'c')"
    response = "I(y + 3 * np.sin(50 * p) > 0)" if model is sms.SpatialProbit else "y"
    res, data = small(f"{response} ~ {terms}", model)
    frame = res.impacts(by="variable").summary_frame()
    expected = by_prediction(lambda rows: slope(res, data, "x1", rows), data)
    assert_allclose(frame.loc["x1", KINDS], expected, rtol=1e-5)
    expected = by_prediction(lambda rows: changed(res, data, "g", rows, "c", "a"), data)
    assert_allclose(frame.loc["g[T.c]", KINDS], expected, rtol=1e-5)


def test_a_panels_direct_impacts():
    w = sms.lattice_weights(4, 4)
    data = with_more(sms.simulate(w, {"x1": 1.0, "rho": 0.5}, periods=4, rng=0))
    data = data.sample(frac=1, random_state=0)
    model = sms.PanelLag.from_formula("y ~ x1 * p + W(x1):p", data, w=w, entity="id", time="t")
    res = model.fit()
    expected = by_prediction(lambda rows: slope(res, data, "x1", rows), data)
    assert_allclose(res.impacts(by="variable").summary_frame().loc["x1", KINDS], expected, 1e-5)


@pytest.mark.parametrize("name", slow_but(["dynamic_qml", "dynamic_gmm"], "dynamic_qml"))
def test_both_horizons(name):
    family = FAMILIES[name]
    data, w = family.problem()
    data = with_more(data)
    res = family.build(data, w, "y ~ x1 + I(x1**2) + L(x1:p) + W(L(x1)) + g + L(g)").fit()
    short = res.impacts(by="variable").total
    moved = [slope(res, data, "x1", data.t == t)[data.t == t].mean() for t in range(2, 6)]
    assert short["x1"] == pytest.approx(np.mean(moved), 1e-5)

    last = data[data.t == 5].assign(x1=0.7, p=2.0)
    future = pd.concat([last.assign(t=t) for t in range(6, 60)], ignore_index=True)

    def settled(**values):
        return res.forecast(future.assign(**values))[future.t == 59].mean()

    long = res.impacts(horizon="long", at={"x1": 0.7, "p": 2.0}).total.droplevel(["x1", "p"])
    assert long["x1"] == pytest.approx((settled(x1=0.701) - settled(x1=0.699)) / 0.002, 1e-5)
    assert long["g[T.b]"] == pytest.approx(settled(g="b") - settled(g="a"), 1e-5)
    drawn, delta = (res.impacts(method, by="variable") for method in ("simulation", "delta"))
    assert_allclose(drawn.total_se, delta.total_se, 0.15)


def test_errors_equal_those_of_a_dense_formula():
    res, data = small("y ~ x1 + I(x1**2) + W(x1):p")
    w = res.model.w.to_frame().to_numpy()

    def impacts(params):
        _, linear, square, crossed, rho = params
        change = np.diag(linear + 2 * square * data.x1) + crossed * np.diag(data.p) @ w
        effects = np.linalg.solve(np.eye(N) - rho * w, change)
        return np.array([effects.trace(), effects.sum() - effects.trace(), effects.sum()]) / N

    gradient = approx_fprime(res.params.to_numpy(), impacts, centered=True)
    errors = np.sqrt(np.diag(gradient @ res.cov_params() @ gradient.T))
    row = res.impacts(by="variable").summary_frame().loc["x1"]
    assert_allclose(row[[f"{kind}_se" for kind in KINDS]], errors, rtol=1e-5)
    drawn = res.impacts("simulation", by="variable", draws=3000)
    assert drawn.direct_se["x1"] == pytest.approx(errors[0], 0.15)


def test_the_routes_for_larger_maps_agree(monkeypatch):
    w = row_standardized(delaunay(900))
    res, data = small("y ~ x1 * p + W(x1):p", w=w)
    b, dense = res.params, w.toarray()
    change = np.diag(b["x1"] + b["x1:p"] * data.p) + b["W(x1):p"] * np.diag(data.p) @ dense
    expected = np.linalg.solve(np.eye(900) - b["rho"] * dense, change).trace() / 900
    exact = res.impacts(by="variable")
    assert exact.direct["x1"] == pytest.approx(expected, 1e-7)
    monkeypatch.setattr(inverse_traces, "EXACT_UNITS", 0)
    probed = res.impacts(by="variable")
    assert probed.direct["x1"] != exact.direct["x1"]
    assert_allclose(probed.direct, exact.direct, atol=1e-3 * exact.direct_se.min())
    assert_allclose(probed.direct_se, exact.direct_se, rtol=1e-4)


def test_splines_up_to_the_ends_of_the_data():
    res, data = small("y ~ bs(x1, df=4) + x2")
    inner = data.x1.clip(data.x1.min() + 2e-7, data.x1.max() - 2e-7)
    expected = slope(res, data.assign(x1=inner), "x1", step=1e-7).mean()
    assert res.impacts(by="variable").total["x1"] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(
    ("term", "row", "level", "base"),
    [
        ("C(g, Treatment('b'))", "g[T.c]", "c", "b"),
        ("C(g, Sum)", "g[T.c]", "c", "a"),
        ("0 + g", "g[T.b]", "b", "a"),
        ("C(k)", "k[T.2]", 2, 0),
        ("I(k >= 2)", "k[T.3]", 3, 0),
    ],
)
def test_levels_are_compared_with_the_base(term, row, level, base):
    res, data = small(f"y ~ {term} + x1", sms.SpatialDurbin, row_standardized(nearest(N)))
    expected = changed(res, data, row[0], data.id.notna(), level, base).mean()
    assert res.impacts(by="variable").total[row] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("terms", "message", "rows"),
    [
        ("x1 + I(x1 > 0)", "slope in x1 leaves out the steps", ["x1"]),
        ("k + I(k >= 2)", "slope in k leaves out the steps", ["k"]),
        ("x1 + I(x2 > 0)", "x2 is left out.*only in steps", ["x1"]),
        ("x1 + np.sqrt(k)", "k is left out.*infinitely steep", ["x1"]),
    ],
)
def test_what_has_no_slope_is_named(terms, message, rows):
    res = small(f"y ~ {terms}")[0]
    with pytest.warns(sms.SpatialWarning, match=message):
        found = res.impacts(by="variable")
    assert list(found.total.index) == rows
    assert "left out" in str(found) or "leaves out" in str(found)


def test_the_default_warns_when_a_variable_is_in_several_terms():
    res, _ = small("y ~ x1 + I(x1**2) + x2 + W(x2) + g")
    with pytest.warns(sms.SpatialWarning, match=r"^x1 enters several terms .*\), so no"):
        default = res.impacts()
    chosen = res.impacts(by="column")
    assert default.total.equals(chosen.total)
    assert "several terms" in str(default) and "several terms" not in str(chosen)
    res.region_impacts("x2", 3)
    with pytest.warns(sms.SpatialWarning, match="several terms"):
        res.region_impacts("x1", 3)


def test_one_regions_variable():
    res, data = small(CURVED)
    one = data.index == 7
    found = res.region_impacts("x1", 7, 0.5, by="variable").effect
    assert_allclose(found, changed(res, data, "x1", one, data.x1 + 0.5, data.x1), atol=1e-12)
    found = res.region_impacts("g[T.b]", 7, by="variable").effect
    assert_allclose(found, changed(res, data, "g", one, "b", "a"), atol=1e-12)
    with pytest.raises(ValueError, match=r"'g\[T.c\]', 'x1', 'x2', 'p'"):
        res.region_impacts("g", 7, by="variable")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "term"}, "'variable', 'column'"),
        ({"by": "column", "at": {"x1": 0}}, "needs by='variable'"),
        ({"at": [1, 2]}, "must give values"),
        ({"at": {"y": 0}}, "variables are 'g', 'x1'"),
        ({"at": {"x1": [np.nan]}}, "finite numbers"),
        ({"at": {"x1": []}}, "finite numbers"),
        ({"at": {"g": "d"}}, "'a', 'b', 'c'"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        small("y ~ x1 + g")[0].impacts(**options)


def test_saving():
    res, _ = small("y ~ x1 + I(x1**2) + center(x2) + W(x2)")
    expected, by_column = res.impacts(at={"x1": [0, 1]}), res.impacts(by="column")
    assert "x1 at x1=1" in str(expected)
    assert str(pickle.loads(pickle.dumps(res)).impacts(at={"x1": [0, 1]})) == str(expected)
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    assert str(loaded.impacts(by="column")) == str(by_column)
    with pytest.raises(ValueError, match="remove_data"):
        loaded.impacts(by="variable")


def test_impacts_use_the_fits_distribution():
    model = small("y ~ x1 + W(x1)", sms.SLX, row_standardized(nearest(N)))[0].model
    res = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(N) // 8}, use_t=True)
    row = res.impacts().summary_frame().loc["x1"]
    assert row.indirect_pvalue == pytest.approx(res.pvalues["W(x1)"])
    assert row.indirect_lower == pytest.approx(res.conf_int().loc["W(x1)", 0])


def test_the_probits_dummies_are_exclusive_and_its_lags_can_be_set():
    family = FAMILIES["probit"]
    data, w = family.problem()
    data = with_more(data)
    for formula, row in (("y ~ x1 + g + W(g)", "g[T.c]"), ("y ~ 0 + g + x1", "g[c]")):
        res = family.build(data, w, formula).fit()
        found = res.get_margeff(dummy=True, kind="total").summary_frame().iloc[:, 0]
        assert found[row] == pytest.approx(changed(res, data, "g", data.g != "", "c", "a").mean())
    res = family.fit()
    exog = res.model.data.orig_exog.assign(**{"W(x1)": 0.8})
    up, down = (res.model.predict(res.params, exog.assign(x2=exog.x2 + h)) for h in (1e-6, -1e-6))
    found = res.get_margeff(atexog={"W(x1)": 0.8}, kind="total").margeff[1]
    assert found == pytest.approx((up - down).mean() / 2e-6, 1e-6)
    with pytest.raises(ValueError, match="Leave 'W.x1.' out of atexog"):
        res.get_margeff(method="eyex", atexog={"W(x1)": 0.8})
