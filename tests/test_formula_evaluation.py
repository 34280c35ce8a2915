"""Formulas give what the same columns, made by hand, give."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

WEIGHTS = sms.lattice_weights(6, 6)
df = sms.simulate(WEIGHTS, {"Intercept": 1, "a": 1.0, "b": -0.5, "rho": 0.4}, rng=0)
df["n"] = np.arange(36) % 5 + 1


@pytest.fixture(autouse=True, params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(request.param)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("this statsmodels has only patsy")


def fit(terms, data=df, **options):
    return sms.SpatialLag.from_formula(f"y ~ {terms}", data, w=WEIGHTS, ids="id", **options).fit()


@pytest.mark.parametrize("term", ["df['a']", "df.a", "df.a.values", "I(n * df['a'] / n)"])
def test_a_frames_column_lines_up_and_follows_new_data(term):
    got, right = fit(term, df.sort_values("b")), fit("a")
    new = df.assign(a=df.a + 1)
    assert_allclose(got.predict(new), right.predict(new), atol=1e-6)


def test_a_statistic_is_that_of_the_fit():
    new = df.assign(a=2 * df.a + 1)
    got = fit("I((a - a.mean()) / np.std(a))").predict(new)
    assert_allclose(got, fit("a").predict(new), atol=1e-6)


def test_a_rank_refuses_changed_inputs():
    with pytest.raises(ValueError, match="other rows"):
        fit("a.rank()").predict(df.assign(a=df.a + 1))


def test_a_column_named_like_a_function():
    got = fit("I + W(a / n)", df.assign(I=df.b))
    assert_allclose(got.params, fit("b + W(c)", df.assign(c=df.a / df.n)).params, atol=1e-6)


def test_an_unused_level():
    data = df.assign(g=pd.Categorical(df.n, range(9)))
    assert_allclose(fit("g", data).predict(data), fit("C(n)").predict(), atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I(n^2)", r"\*\*"),
        ("sqrt(n)", "np.sqrt"),
        ("L(a)", "DynamicPanelLag"),
        (".", "Name them"),
        ("pd.cut(n, [1, 3, 5])", "missing"),
        ("df.groupby('n').a.transform('mean')", "lined up"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ValueError, match=message):
        fit(terms, df.sort_values("b"))
