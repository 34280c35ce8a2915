"""No test, standard error or impact depends on the units or the origins of the variables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .families import FAMILIES, N
from .support import slow_but

FORMULA = "y ~ x1 + x2 + W(x1) + W(x2)"
MODELS = FAMILIES | {
    "robust_slx": replace(FAMILIES["robust"], options={"spatial": None}),
    "panel_lag_random": replace(FAMILIES["panel_lag"], options={"effects": "random"}),
    "panel_sarar_random": replace(FAMILIES["panel_sarar"], options={"effects": "random"}),
    "panel_sarar_pooled": replace(FAMILIES["panel_sarar"], options={"effects": "pooled"}),
    "panel_gmm_time": replace(FAMILIES["panel_gmm"], options={"effects": "time"}),
}
TYPES = ["nonrobust", "observed", "HC0", "HC3", "cluster", "HAC", "driscoll-kraay", "robust"]
KEYWORDS = {
    "cluster": {"groups": "group"},
    "HAC": {"coords": np.random.default_rng(0).random((N, 2)), "bandwidth": 0.2},
}
TESTS = [
    sms.moran_test,
    sms.lm_tests,
    sms.lm_error_test,
    sms.breusch_pagan_test,
    sms.normality_test,
    sms.slx_f_test,
    sms.common_factor_test,
    sms.hausman_test,
    sms.effects_lr_test,
    sms.panel_lm_tests,
    sms.baltagi_song_koh_tests,
    sms.pesaran_cd_test,
]
OWN_TESTS = ["lr_ols", "overid_test", "anselin_kelejian", "wald_model", "fvalue", "jval"]


def two_versions(name):
    """The data as drawn and in other units, and the factor of each regressor's impacts."""
    (data, w), rng = MODELS[name].problem(), np.random.default_rng(list(name.encode()))
    data = data.assign(group=w.ids.get_indexer(data.id) % 30)
    units = pd.Series(10 ** (rng.uniform(4, 5, 3) * [1, -1, 1]), ["y", "x1", "x2"])
    origins = pd.Series(rng.uniform(100, 300, 3) * [1, -1, 1], units.index)
    if data.y.nunique() < 20:  # categories or counts
        units["y"], origins["y"] = 1, 0
    if name == "dynamic_gmm":  # Arellano and Bond's instruments are the levels of y
        origins["y"] = 0
    changed = data.assign(**{v: (data[v] + origins[v]) * units[v] for v in units.index})
    return data, changed, w, units["y"] / units[["x1", "x2"]]


def unless_refused(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except (TypeError, ValueError, NotImplementedError):
        return None


def statistics(res, with_tests):
    """All that should be the same in any units, by name."""
    slopes = res.params.index != "Intercept"
    found = {
        "t": res.tvalues[slopes],
        "wald": res.wald_test(np.eye(len(slopes))[slopes], scalar=True).statistic,
        "f": res.f_test("x1 + x2 = 0, x1 - x2 = 0").fvalue,
        "terms": res.wald_test_terms().table.statistic.drop("Intercept", errors="ignore"),
    }
    tests = {name: getattr(res, name, None) for name in OWN_TESTS}
    tests |= {test.__name__: unless_refused(test, res) for test in TESTS if with_tests}
    for name, test in tests.items():
        if isinstance(test, sms.HypothesisTests):
            found[name] = test.summary_frame().statistic
        elif test is not None:
            found[name] = getattr(test, "statistic", test)
    return found


@pytest.mark.parametrize(
    "name", slow_but(MODELS, "lag", "slx", "panel_lag", "dynamic_qml", "probit")
)
def test_units_and_origins(name):
    data, changed, w, factors = two_versions(name)
    models, fitted = [], []
    for table in (data, changed):
        family = MODELS[name]
        if family.response == "censored":  # the limit moves with the response
            family = replace(family, options={"left": table.y.min()})
        models.append(family.build(table, w, FORMULA))
    chosen = {"category": 0} if name == "ordered" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sms.SpatialWarning)
        for cov_type in TYPES:
            options = {"cov_type": cov_type}
            if cov_type in KEYWORDS and not name.startswith("dynamic"):
                options["cov_kwds"] = KEYWORDS[cov_type]
            if (first := unless_refused(models[0].fit, **options)) is None:
                continue
            fits = first, models[1].fit(**options)
            with_tests = cov_type in ("nonrobust", "HC3")
            expected, found = (statistics(res, with_tests) for res in fits)
            assert set(found) == set(expected)
            for key, value in expected.items():
                assert_allclose(found[key], value, 1e-4, 1e-4, err_msg=f"{cov_type}: {key}")
            for kind in ("direct", "indirect", "total", "direct_se", "indirect_se", "total_se"):
                expected, found = (
                    getattr(res.impacts(**chosen), kind)[factors.index] for res in fits
                )
                assert_allclose(
                    found / factors, expected, 1e-4, 1e-6, err_msg=f"{cov_type}: {kind}"
                )
            fitted.append(cov_type)
    assert "nonrobust" in fitted


@pytest.mark.parametrize("effects", slow_but(["entity", "twoways"], "twoways"))
@pytest.mark.parametrize("name", ["panel_lag", "panel_error", "panel_sarar", "panel_gmm"])
def test_hausman_in_panels(name, effects):
    *tables, w, _ = two_versions(name)
    families = [replace(MODELS[name], options={"effects": kind}) for kind in (effects, "random")]
    expected, found = (
        sms.hausman_test(*(family.build(table, w, FORMULA).fit() for family in families))
        for table in tables
    )
    assert (found.statistic, found.df) == (pytest.approx(expected.statistic, 1e-4), expected.df)


def test_wald_tests_are_the_quadratic_form():
    res = FAMILIES["lag"].fit()
    rows, values = np.array([[0, 1, 2, 0, 0], [0, 0, 1, 0, -1.0]]), np.array([0.1, -1])
    gap = rows @ res.params - values
    expected = gap @ np.linalg.solve(rows @ res.cov_params() @ rows.T, gap)
    assert res.wald_test((rows, values), scalar=True).statistic == pytest.approx(expected)
    halved = res.wald_test((rows, values), cov_p=2 * res.cov_params(), scalar=True)
    assert halved.statistic == pytest.approx(expected / 2)
    with pytest.warns(UserWarning, match="only 2 of the 3"):
        test = res.f_test("x1 + 2 * x2 = 0.1, x2 - rho = -1, x1 + 3 * x2 - rho = -0.9")
    assert (test.fvalue, test.df_num) == (pytest.approx(expected / 2), 2)
