"""Simulated data satisfies its model's equation with the errors that were supplied."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import statsmodels_spatial.api as sms

from .support import nearest, row_standardized

N = 40
W = sms.Weights(nearest(N), ids=[f"r{i}" for i in range(N)])
DENSE = row_standardized(nearest(N)).toarray()
SHOCK = np.random.default_rng(0).normal(size=N)


def same_shock(generator, n):
    return SHOCK


def test_cross_section():
    params = {"Intercept": 2, "x": 1, "W(x)": -0.5, "rho": 0.4, "lambda": 0.3}
    data = sms.simulate(W, params, errors=same_shock, scale=4, rng=0)
    assert data.columns.tolist() == ["id", "y", "x"] and data.id.tolist() == W.ids.tolist()
    u = data.y - 0.4 * DENSE @ data.y - 2 - data.x + 0.5 * DENSE @ data.x
    assert_allclose(u - 0.3 * DENSE @ u, 2 * SHOCK)


def test_dynamic_panel():
    params = {"x": 1, "L(y)": 0.3, "L(y, 2)": 0.1, "W(L(y))": 0.2, "rho": 0.2}
    data = sms.simulate(W, params, periods=5, effects="pooled", errors=same_shock, rng=0)
    y, x = (data[name].to_numpy().reshape(5, N) for name in "yx")
    mean = x[2:] + 0.3 * y[1:-1] + 0.1 * y[:-2] + 0.2 * (y[1:-1] + y[2:]) @ DENSE.T
    assert_allclose(y[2:] - mean, np.tile(SHOCK, (3, 1)))
    assert data.t.tolist() == np.repeat([1, 2, 3, 4, 5], N).tolist()


@pytest.mark.parametrize(("effects", "axis"), [("entity", 0), ("random", 0), ("time", 1)])
def test_effects_vary_in_one_direction(effects, axis):
    data = sms.simulate(W, {"x": 1}, periods=N, effects=effects, errors=same_shock, rng=0)
    effect = (data.y - data.x).to_numpy().reshape(N, N) - SHOCK
    assert_allclose(effect.std(axis=axis), 0, atol=1e-12)
    assert effect.var() == pytest.approx(1, abs=0.5)
    assert (np.corrcoef(effect.ravel(), data.x)[0, 1] > 0.2) == (effects != "random")


def test_the_effect_is_inside_or_outside_the_error_process():
    def draw(lam, structure):
        options = {"periods": 2, "effects": "random", "error_structure": structure, "rng": 0}
        return sms.simulate(W, {"lambda": lam}, errors=same_shock, **options).y.to_numpy()[:N]

    effect, spread = draw(0, "kkp") - SHOCK, np.linalg.inv(np.eye(N) - 0.5 * DENSE)
    assert_allclose(draw(0.5, "kkp"), spread @ (effect + SHOCK))
    assert_allclose(draw(0.5, "baltagi"), effect + spread @ SHOCK)


def test_binary_given_regressors_and_seeds():
    params, x = {"x": 1, "z": 1, "rho": 0.5}, np.linspace(-1, 1, N)
    latent = sms.simulate(W, params, exog={"x": x}, rng=3)
    assert_array_equal(latent.x, x)
    assert_frame_equal(latent, sms.simulate(W, params, exog={"x": x}, rng=3))
    assert_array_equal(sms.simulate(W, params, exog={"x": x}, binary=True, rng=3).y, latent.y >= 0)


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"rho": 1.2}, {}, "outside its admissible interval"),
        ({"L(y)": 0.5}, {}, "give periods="),
        ({"L(y)": 0.9, "rho": 0.5}, {"periods": 3}, "explodes"),
        ({"np.log(x)": 1}, {}, "not understood"),
        ({"x": np.nan}, {}, "finite"),
        ({"x": 1}, {"exog": {"x": [1, 2]}}, "40 finite numbers"),
        ({"x": 1}, {"exog": {"X": SHOCK}}, "none of the regressors"),
        ({"x": 1}, {"scale": 0}, "scale must be positive"),
        ({"x": 1}, {"periods": 2, "effects": "fixed"}, "effects='fixed' is not known"),
    ],
)
def test_bad_input(params, options, message):
    with pytest.raises(ValueError, match=message):
        sms.simulate(W, params, **options)
