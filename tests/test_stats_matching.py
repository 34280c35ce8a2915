"""The rows of a plain statsmodels fit meet the weights as those of a spatial model do."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support import load

FORMULA = "AHH ~ RLS + MSKN"
DATA, W = load("central_java")
DATA = DATA.sample(frac=1, random_state=0)
GAPS = DATA.assign(RLS=DATA.RLS.mask(np.isin(np.arange(35), [0, 7])))


def statistic(results, w=W, **options):
    return sms.lm_tests(results, w, **options)["lag"].statistic


def expected(data):
    return statistic(smf.ols(FORMULA, data).fit(), W.subset(data.id).sparse, ids=False)


def from_arrays(data, plain=False):
    y, x = data.AHH, data[["RLS", "MSKN"]].assign(const=1.0)
    return sm.OLS(*((y.to_numpy(), x.to_numpy()) if plain else (y, x)), missing="drop").fit()


def from_formula(data, **options):
    return smf.ols(FORMULA, data, **options).fit()


WAYS = {
    "column": lambda d: statistic(from_formula(d), ids="id"),
    "text column": lambda d: statistic(from_formula(d.assign(id=d.id.astype(str))), ids="id"),
    "series": lambda d: statistic(from_formula(d), ids=d.id),
    "labels of the used rows": lambda d: statistic(from_formula(d), ids=list(d.dropna().id)),
    "index": lambda d: statistic(from_formula(d.set_index("id"))),
    "dict": lambda d: statistic(from_formula({k: d[k].to_numpy() for k in d}), ids="id"),
    "position": lambda d: statistic(from_formula(d), W.subset(d.id).sparse),
    "pandas, index": lambda d: statistic(from_arrays(d.set_index("id"))),
    "pandas, series": lambda d: statistic(from_arrays(d), ids=d.id),
    "pandas, position": lambda d: statistic(from_arrays(d), W.subset(d.id), ids=False),
    "arrays": lambda d: statistic(from_arrays(d, plain=True), ids=d.id.to_numpy()),
}


@pytest.mark.filterwarnings("ignore:Using dict data")
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_matching(way):
    assert_allclose(WAYS[way](DATA), expected(DATA))
    with pytest.warns(sms.SpatialWarning, match="cut from 35 to 33") as caught:
        assert_allclose(WAYS[way](GAPS), expected(GAPS.dropna()))
    assert [warning.category for warning in caught].count(sms.SpatialWarning) == 1


@pytest.mark.filterwarnings("ignore:.*The weights were cut")
@pytest.mark.parametrize("ids", ["id", GAPS.id])
def test_subset(ids):
    keep = GAPS.id > 3302
    found = statistic(from_formula(GAPS, subset=keep), ids=ids)
    assert_allclose(found, expected(GAPS[keep].dropna()))


def test_doubtful_matches_are_refused_or_reported():
    with pytest.raises(ValueError, match="Pass ids='id'"):
        statistic(from_formula(DATA))
    with pytest.raises(ValueError, match="sizes differ"):
        statistic(from_formula(DATA, subset=DATA.id > 3302), W.sparse)
    with pytest.raises(ValueError, match="Pass the labels themselves"):
        statistic(from_arrays(DATA), ids="id")
    with pytest.raises(ValueError, match="another order"):
        statistic(from_arrays(GAPS), sms.Weights(W, ids=range(35)))
    with pytest.warns(sms.SpatialWarning, match="matched by position"):
        statistic(from_arrays(DATA))


def test_data_changed_after_the_fit():
    data = DATA.copy()
    fit = from_formula(data)
    data.index = data.index[::-1]
    with pytest.raises(ValueError, match="changed since"):
        statistic(fit, ids="id")


@pytest.mark.filterwarnings("ignore:.*The weights were cut")
@pytest.mark.parametrize("data", [DATA, GAPS], ids=["complete", "gaps"])
def test_a_spatial_fit_with_its_weights_given_again(data):
    slx = sms.SLX.from_formula(FORMULA, data, w=W, ids="id", missing="drop").fit()
    reordered = W.subset(W.ids[::-1])
    for options in ({}, {"ids": "id"}, {"ids": data.id}):
        assert_allclose(statistic(slx, reordered, **options), statistic(slx, None))
    assert_allclose(statistic(slx, W.subset(data.id).sparse, ids=False), statistic(slx, None))
    with pytest.raises(ValueError, match="no use without w="):
        statistic(slx, None, ids="book_id")
    with pytest.raises(ValueError, match="Pass the labels themselves"):
        statistic(slx, ids="book_id")


def test_nothing_is_changed_and_removed_data_is_reported():
    data, before = DATA.copy(), W.sparse
    fit = from_formula(data)
    statistic(fit, ids="id")
    pd.testing.assert_frame_equal(data, DATA)
    assert (W.sparse != before).nnz == 0
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        statistic(fit, ids="id")
