"""Rows that a formula reads from outside the data are lined up, or refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .test_formula_evaluation import df, engine, fit  # noqa: F401

SORTED = df.sort_values("b")
RELABELLED = SORTED.rename(index="row {}".format)
SCOPE = {"df": df, "key": "a", "response": "y", "parts": {"a": df.a}, "f": lambda: df.a}


def outside(terms, data=df, **names):
    return fit(terms, data, eval_env=SCOPE | names)


def test_a_variable_as_the_key():
    res = pickle.loads(pickle.dumps(outside("df[key] + I(df[key]**2)", SORTED)))
    right, new = fit("a + I(a**2)"), df.assign(a=df.a + 1)
    assert_allclose(res.predict(new), right.predict(new), atol=1e-6)
    found, expected = (r.impacts(by="variable").total for r in (res, right))
    pd.testing.assert_series_equal(found, expected)
    with pytest.warns(sms.SpatialWarning, match="a enters several terms"):
        res.impacts()
    with pytest.raises(ValueError, match="not exogenous"):
        outside("a + W(df[response]):b")


@pytest.mark.parametrize("data", [SORTED.reset_index(drop=True), RELABELLED])
@pytest.mark.parametrize("term", ["df[key]", "df['a']", "parts['a']", "f()", "df.loc[:, 'a']"])
def test_an_index_that_hides_the_sorting(term, data):
    with pytest.raises(ValueError, match="line them up|lined up"):
        outside(term, data)


def test_other_columns_show_the_sorting():
    with pytest.raises(ValueError, match="another order"):
        outside("df['a']", SORTED.drop(columns="a").reset_index(drop=True))
    placebo = df.drop(columns="a").assign(b=SORTED.b.to_numpy())
    assert_allclose(outside("df['a']", placebo).params, fit("a").params)


def test_rows_without_a_shared_label():
    data = df.rename(index="row {}".format)
    assert_allclose(outside("I(parts['a'].values)", data).params, fit("a").params)
    with pytest.warns(sms.SpatialWarning, match="matched by position"):
        outside("I(parts['a'].values)", data.drop(columns="a"))


def test_impacts_by_variable_need_every_term_to_follow():
    with pytest.raises(ValueError, match="outside the data"):
        outside("a + I(f()**2)").impacts(by="variable")


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("rows", [df, SORTED])
def test_a_table_to_look_up_is_no_column(rows):
    data, scope = rows.assign(y=rows.y.mask(rows.index == 3), row=rows.index), {"table": df.a}
    res = fit("row.map(table)", data, eval_env=scope, missing="drop")
    assert_allclose(res.params, fit("a", data, missing="drop").params)


def test_a_variable_that_only_gives_a_statistic():
    res = outside("I(a / df['n'].std()) + I(b - a.mean())")
    right, new = fit("a + b"), df[["id", "a", "b"]].assign(a=df.a + 1)
    assert_allclose(res.predict(new), right.predict(new), atol=1e-6)
    assert df.n.to_numpy(np.int64).tobytes() not in pickle.dumps(res)
    found, expected = (r.impacts(by="variable").total for r in (res, right))
    pd.testing.assert_series_equal(found, expected)
    assert "several terms" not in str(res.impacts())


def test_a_chain_of_calls():
    right = fit("m", df.assign(m=df.groupby("n").a.transform("mean")))
    assert_allclose(fit("a.groupby(n).transform('mean')").params, right.params)
