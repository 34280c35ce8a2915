"""The parametric bootstrap and the replications behind it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import statsmodels_spatial.api as sms

from .support import delaunay


def fit(model=sms.SpatialLag, n=200):
    w = delaunay(n)
    data = sms.simulate(w, {"Intercept": 1, "x": 1, "rho": 0.5}, rng=0)
    return model.from_formula("y ~ x", data, w=w).fit()


def test_least_squares_has_its_exact_distribution():
    res = fit(sms.SLX)
    found = res.bootstrap(600, rng=0)
    assert_allclose(found.bse, res.bse, rtol=0.1)
    assert (found.bias.abs() < 0.15 * res.bse).all()
    for method in ("basic", "percentile"):
        gap = (found.conf_int(method=method) - res.conf_int()).abs()
        assert gap.max(axis=1).lt(0.4 * res.bse).all()


def test_it_finds_the_downward_bias_of_rho_in_a_small_sample():
    found = fit(n=30).bootstrap(300, rng=0)
    assert found.bias["rho"] < -0.02
    basic, percentile = found.conf_int(), found.conf_int(method="percentile")
    assert (basic.loc["rho"] > percentile.loc["rho"]).all()
    assert "300 refits" in str(found)


def test_any_statistic():
    res = fit()
    found = res.bootstrap(200, statistic=lambda r: r.impacts().total, rng=1)
    assert_series_equal(found.estimates, res.impacts().total)
    assert_allclose(found.bse, res.impacts().total_se, rtol=0.2)
    assert res.bootstrap(3, statistic=lambda r: r.scale, rng=1).draws.shape == (3, 1)


def test_the_answer_does_not_depend_on_the_workers(capsys):
    res = fit(n=450)
    alone = res.bootstrap(6, rng=2, disp=True)
    assert "Replications" in capsys.readouterr().err
    assert_frame_equal(alone.draws, res.bootstrap(6, rng=2, n_jobs=2).draws, check_exact=True)
    assert not alone.draws.equals(res.bootstrap(6, rng=3).draws)


def test_failed_refits_are_counted():
    res = fit()

    def above(refit):
        if refit.params["rho"] < res.params["rho"]:
            raise ValueError("Too low.")
        return refit.params["rho"]

    with pytest.warns(sms.ConvergenceWarning, match="of 20 refits failed.*Too low"):
        found = res.bootstrap(20, statistic=above, rng=0)
    assert found.n_failed == 20 - len(found.draws) > 0
    assert "more failed" in str(found)


def test_bad_requests():
    res = fit()
    with pytest.raises(ValueError, match="nrep must be"):
        res.bootstrap(1)
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.bootstrap(10)


def test_more_replications_extend_the_same_sequence():
    few, many = (sms.replicate(np.random.Generator.random, count, rng=5) for count in (7, 120))
    assert_array_equal(few, many[:7])
    assert len(set(many)) == 120
