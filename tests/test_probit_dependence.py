import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_spatial.api as sms

from . import dense_probit as dense
from .support import load, nearest, with_islands

W = 0.2 * nearest(100)
DATA = dense.draw(W, 0.7, "error")


def probit(data=DATA, formula="y ~ x1 + x2", **options):
    return smf.probit(formula, data).fit(disp=0, **options)


def test_central_java_agrees_with_spreg_in_any_row_order():
    """spreg 1.9.0: Probit(spat_diag=True), on row-standardised weights."""
    data, w = load("central_java")
    data = data.assign(y=(data.AHH.median() < data.AHH).astype(int), id=data.id.astype(str))
    res = probit(data.sample(frac=1, random_state=0), "y ~ RLS + I(1e6 * MSKN)")
    frame = sms.probit_dependence_tests(res, w, ids="id").summary_frame()
    assert list(frame.index) == ["kelejian_prucha", "pinkse", "pinkse_slade"]
    assert_allclose(frame.statistic, [1.212181138904, 1.51282239572, 1.402801892784], 1e-6)
    assert_allclose(frame.pvalue, [0.225443049711, 0.21870891846, 0.236255005291], 1e-6)


def test_statistics_equal_their_dense_formulas():
    matrix = with_islands(W)
    res = sm.Probit(DATA.y.to_numpy(), sm.add_constant(DATA.x1.to_numpy())).fit(disp=0)
    with pytest.warns(sms.SpatialWarning, match="islands"):
        tests = sms.probit_dependence_tests(res, matrix)
    w, p, u = matrix.toarray(), res.predict(), res.resid_response
    s, trace = np.diag(p * (1 - p)), np.trace(w @ w + w.T @ w)
    information = np.mean(stats.norm.pdf(res.fittedvalues) ** 2 / (p * (1 - p)))
    expected = [
        u @ w @ u / np.sqrt(np.trace(w @ s @ w @ s + w.T @ s @ w @ s)),
        (res.resid_generalized @ w @ res.resid_generalized / information) ** 2 / trace,
        (res.resid_pearson @ w @ res.resid_pearson) ** 2 / trace,
    ]
    assert_allclose(tests.summary_frame().statistic, expected)


def test_a_certain_outcome_does_no_harm():
    data = DATA.assign(x1=DATA.x1.mask(DATA.index == DATA.y.idxmax(), 60))
    assert sms.probit_dependence_tests(probit(data), W)["pinkse"].pvalue < 0.05


def test_other_fits_are_refused():
    with pytest.raises(TypeError, match="Probit, not Logit"):
        sms.probit_dependence_tests(smf.logit("y ~ x1", DATA).fit(disp=0), W)
    with pytest.raises(ValueError, match="must be binary"):
        sms.probit_dependence_tests(probit(DATA.assign(y=0.1 + 0.8 * DATA.y)), W)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_failed_fits_do_not_pass():
    with pytest.raises(ValueError, match="perfect separation"):
        sms.probit_dependence_tests(probit(DATA.assign(y=1 * (DATA.x1 > 0)), maxiter=10), W)
    unfinished = probit(maxiter=1)
    with pytest.warns(sms.SpatialWarning, match="did not converge"):
        sms.probit_dependence_tests(unfinished, W)
