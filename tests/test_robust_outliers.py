import numpy as np
import pytest
from scipy.spatial import cKDTree
from statsmodels.robust import norms

import statsmodels_spatial.api as sms

from .support import JAVA_FORMULA, delaunay, load, row_standardized, slow_but, with_islands

N = 300
W = sms.Weights(row_standardized(delaunay(N)))
NEAR = cKDTree(np.random.default_rng(0).random((N, 2)))


def shifts(rng, count, size, signs=(1,), clustered=False):
    chosen = NEAR.query(rng.random(2), count)[1] if clustered else rng.choice(N, count, False)
    return np.bincount(chosen, size * rng.choice(signs, count), N)


def draw(seed, rho, in_y=(0, 0.0), in_e=(0, 0.0), w=W, intercept=1.0):
    rng = np.random.default_rng(seed)
    data = sms.simulate(
        w,
        {"Intercept": intercept, "x": 1.0, "rho": rho},
        errors=lambda g, n: g.standard_normal(n) + shifts(g, *in_e),
        rng=rng,
    )
    wrong = shifts(rng, *in_y)
    return data.y + wrong, np.column_stack([np.ones(N), data.x]), wrong != 0


def study(count, rho, model=sms.SpatialRLM, options=None, **outliers):
    """The errors of the slope and of rho (columns), and their standard errors."""
    samples = (draw(seed, rho, **outliers)[:2] for seed in range(count))
    fits = [model(y, x, W, **options or {}).fit() for y, x in samples]
    errors = np.array([fit.params.iloc[[1, -1]] for fit in fits]) - [1, rho]
    return errors, np.array([fit.bse.iloc[[1, -1]] for fit in fits])


@pytest.mark.slow
def test_rho_resists_shifted_responses_and_maximum_likelihood_does_not():
    errors, se = study(100, 0.5, in_y=(15, 20.0))
    assert np.abs(errors.mean(axis=0)).max() < 0.03
    assert (np.abs(errors) < 1.96 * se).mean(axis=0).min() >= 0.9
    assert study(20, 0.5, sms.SpatialLag, in_y=(15, 20.0))[0][:, 1].mean() < -0.3


@pytest.mark.slow
def test_little_is_lost_on_clean_data():
    (errors, se), (best, _) = study(100, 0.5), study(100, 0.5, sms.SpatialLag)
    assert np.abs((errors - best).mean(axis=0)).max() < 0.01
    assert (best.var(axis=0) / errors.var(axis=0)).min() > 0.85
    assert (np.abs(errors) < 1.96 * se).mean(axis=0).min() >= 0.9


@pytest.mark.parametrize("rho", slow_but([-0.5, 0.5, 0.9], 0.9))
@pytest.mark.parametrize(
    "outliers",
    [
        {"in_y": (30, 6.0, (-1, 1))},
        {"in_y": (30, 1e9)},
        {"in_y": (30, 20.0, (1,), True)},
        {"in_e": (30, 20.0, (-1, 1))},
        {"in_e": (30, 1000.0)},
        {"in_y": (15, 200.0), "in_e": (15, 200.0)},
    ],
    ids=["moderate", "huge", "clustered", "innovations", "huge innovations", "both"],
)
def test_kinds_of_outliers(rho, outliers):
    errors, se = study(4, rho, **outliers)
    assert np.abs(errors / se).max() < 3.5
    assert se.max() < 0.12


@pytest.mark.parametrize(
    "options",
    [
        {"durbin": True},
        *(
            {"M": norm}
            for norm in (
                norms.HuberT(),
                norms.Hampel(),
                norms.AndrewWave(),
                norms.RamsayE(),
                norms.TrimmedMean(),
                norms.MQuantileNorm(0.7, norms.HuberT()),
            )
        ),
    ],
)
def test_other_norms_and_durbin_terms(options):
    errors, se = study(4, 0.5, options=options, in_y=(30, 20.0))
    assert np.abs(errors / se).max() < 3.5
    assert se.max() < 0.1


def test_wrong_responses_are_replaced_and_large_innovations_are_not():
    y, x, wrong = draw(0, 0.6, in_y=(10, 50.0), in_e=(10, -50.0))
    res = sms.SpatialRLM(y, x, W).fit()
    assert res.replaced[wrong].all()
    assert res.replaced.sum() <= 12
    assert ((res.weights == 0) & ~res.replaced).sum() == 10
    assert np.abs(y - 50 * wrong - res.cleaned_endog).max() < 5


def test_islands_of_high_leverage_do_not_stall_the_fit():
    w = row_standardized(with_islands(delaunay(N)))
    y, x, _ = draw(0, 0.5, w=w, intercept=500.0)
    with pytest.warns(sms.SpatialWarning, match="islands"):
        model = sms.SpatialRLM(y, x, w)
    assert model.fit(maxiter=50).params["rho"] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("norm", [norms.TukeyBiweight(), norms.HuberT(), norms.Hampel()])
@pytest.mark.parametrize("durbin", [False, True])
@pytest.mark.parametrize(
    ("name", "formula", "ids"),
    [
        ("central_java", JAVA_FORMULA, "id"),
        ("central_java", JAVA_FORMULA, "book_id"),
        ("columbus", "CRIME ~ INC + HOVAL", "id"),
    ],
)
def test_small_real_samples_converge(name, formula, ids, durbin, norm):
    data, w = load(name)
    res = sms.SpatialRLM.from_formula(formula, data, w=w, ids=ids, durbin=durbin, M=norm).fit()
    ml = sms.SpatialLag.from_formula(formula, data, w=w, ids=ids, durbin=durbin).fit()
    assert res.converged
    assert abs(res.params["rho"] - ml.params["rho"]) < 2.5 * ml.bse["rho"]
