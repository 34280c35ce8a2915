import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import statsmodels_spatial.api as sms
from statsmodels_spatial.postestimation.multipliers import multipliers, multipliers_for_draws

from .dense import dense_impacts
from .support import delaunay, draw_data, nearest, row_standardized, with_islands

pytestmark = pytest.mark.filterwarnings("ignore:.*island")
KINDS = ["direct", "indirect", "total"]
WEIGHTS = {
    "standardised": row_standardized(delaunay(80)),
    "islands": row_standardized(with_islands(nearest(80))),
    "unstandardised": delaunay(80) / 7,
}


@pytest.mark.parametrize("model", [sms.SpatialLag, sms.SpatialError, sms.SARAR, sms.SLX])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_estimates_and_delta_errors(model, kind):
    w = WEIGHTS[kind]
    data = draw_data(w, 0.5).assign(x3=np.random.default_rng(3).normal(size=80))
    res = model.from_formula("y ~ x1 + x3 + W(x1) + W(W(x1)) + W(x2)", data, w=w).fit()
    frame = res.impacts().summary_frame()
    assert list(frame.index) == ["x1", "x3", "x2"]
    for name in frame.index:

        def effects(values, name=name):
            p = dict(zip(res.params.index, values, strict=True))
            terms = [p.get(term, 0) for term in (name, f"W({name})", f"W(W({name}))")]
            return dense_impacts(w.toarray(), p.get("rho", 0), *terms)

        jacobian = approx_fprime(res.params.to_numpy(), effects, centered=True)
        se = np.sqrt(np.diag(jacobian @ res.cov_params().to_numpy() @ jacobian.T))
        assert_allclose(frame.loc[name, KINDS], effects(res.params), atol=1e-10)
        assert_allclose(frame.loc[name, [f"{k}_se" for k in KINDS]], se, rtol=1e-6, atol=1e-9)
    assert np.isfinite(frame.to_numpy()).all()


def test_simulation_is_repeatable_and_near_the_delta_method():
    w = row_standardized(with_islands(delaunay(600)))
    res = sms.SpatialDurbin.from_formula("y ~ x1 + x2", draw_data(w, 0.4), w=w).fit()
    delta, simulated = res.impacts(), res.impacts("simulation", draws=4000, rng=1)
    assert_allclose(
        simulated.summary_frame().filter(like="_se"),
        delta.summary_frame().filter(like="_se"),
        rtol=0.06,
    )
    assert simulated.total.equals(delta.total)
    assert simulated.total_se.equals(res.impacts("simulation", draws=4000, rng=1).total_se)
    assert not simulated.total_se.equals(res.impacts("simulation", draws=4000, rng=2).total_se)


def test_interpolated_multipliers_hold_up_to_the_ends_of_the_interval():
    w = WEIGHTS["islands"]
    operator = sms.SpatialLag.from_formula("y ~ x1", draw_data(w), w=w)._operator
    rhos = np.array([-1.2, -0.3, 0.0, 0.5, 0.9, 0.999])
    exact = [multipliers(operator, rho, 1)[0] for rho in rhos]
    assert_allclose(multipliers_for_draws(operator, rhos, 1), exact, rtol=1e-5, atol=1e-6)


def test_bad_options():
    w = WEIGHTS["standardised"]
    res = sms.SpatialLag.from_formula("y ~ x1", draw_data(w), w=w).fit()
    with pytest.raises(ValueError, match="'delta', 'simulation'"):
        res.impacts("bootstrap")
    with pytest.raises(ValueError, match="draws"):
        res.impacts("simulation", draws=0)
    with pytest.raises(ValueError, match="alpha"):
        res.impacts().summary(alpha=95)
