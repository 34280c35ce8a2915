"""The objects that each format saves, and all that is asked of them once they are loaded."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import statsmodels_spatial.api as sms

from .families import FAMILIES

SAVED = Path(__file__).parent / "saved"
FORMULA = "y ~ x1 + x2 + W(x1)"
KEYS = {"entity": "id", "time": "t"}
RESPONSES = {
    sms.SpatialProbit: "d",
    sms.SpatialOrderedProbit: "I(d + (z > 0))",
    sms.SpatialTobit: "I(y * (y > 0))",
    sms.SpatialPoisson: "np.floor(4 * y**2)",
}
LAST = 5  # of the fitted periods; the data has one more, to forecast


@cache
def everything():
    return pd.read_csv(SAVED / "regions.csv", index_col=0)


def panel():
    return everything().query(f"t <= {LAST}")


def later():
    return everything().query(f"t > {LAST}")


def cross():
    return everything().query("t == 1")


def weights(k=4):
    """In another order than the rows of the data."""
    places = cross().sort_values("id")
    return sms.knn_weights(
        places[["east", "north"]].to_numpy(), k, ids=places.id.to_numpy(), ties="break"
    )


def build(model, formula=FORMULA, **options):
    is_panel = "Panel" in model.__name__
    data, keys = (panel(), KEYS) if is_panel else (cross(), {"ids": "id"})
    formula = formula.replace("y ~", RESPONSES.get(model, "y") + " ~")
    return model.from_formula(formula, data, w=weights(), **keys | options)


def fitted(model, formula=FORMULA, fit=None, **options):
    return build(model, formula, **options).fit(**fit or {})


def with_gaps(model, missing, holes=(), changing=False, keeps_data=True):
    """Each column in ``holes`` has unknown values. Unless that is just y, a row is lacking too."""
    is_panel = "Panel" in model.__name__
    data, keys = (panel(), KEYS) if is_panel else (cross(), {"ids": "id"})
    data = data.copy() if holes == ["y"] else data.iloc[1:].copy()
    for at, name in enumerate(holes):
        data.loc[data.index[at::13], name] = np.nan
    w = {t: weights(3 + t % 2) for t in range(1, LAST + 2)} if changing else weights()
    res = model.from_formula(FORMULA, data, w=w, **keys, missing=missing).fit()
    if not keeps_data:
        res.remove_data()
    return res


def without_data(*args, **options):
    res = fitted(*args, **options)
    res.remove_data()
    return res


def from_arrays(model):
    data = panel() if "Panel" in model.__name__ else cross()
    keys = {"entity": data.id, "time": data.t} if "Panel" in model.__name__ else {"ids": data.id}
    keys = {name: values.to_numpy() for name, values in keys.items()}
    return model(data.y.to_numpy(), array_exog(data), weights(), durbin=["x1"], **keys).fit()


def array_exog(data):
    return np.column_stack([np.ones(len(data)), data.x1, data.x2])


def coords():
    return cross()[["east", "north"]].to_numpy()


def kernel():
    """Without labels, so only the saved positions of the regions can place it."""
    return np.eye(30) + 0.3 * (np.eye(30, k=1) + np.eye(30, k=-1))


def ols():
    return smf.ols("y ~ x1 + x2", cross()).fit()


Lag, Dynamic = sms.SpatialLag, sms.DynamicPanelGMM
RESULTS = {
    **{
        name + suffix: partial(make, family.model, **family.options)
        for name, family in FAMILIES.items()
        for suffix, make in (("", fitted), ("_no_data", without_data))
    },
    "lag_arrays": partial(from_arrays, Lag),
    "panel_arrays": partial(from_arrays, sms.PanelLag),
    "dynamic_arrays": partial(from_arrays, sms.DynamicPanelLag),
    "sarar_w_error": lambda: fitted(sms.SARAR, w_error=weights(6), fit={"cov_type": "HC0"}),
    "sarar_gmm_w_error": lambda: fitted(sms.SARARGMM, w_error=weights(6), fit={"cov_type": "HC0"}),
    "lag_gmm_hac": lambda: fitted(
        sms.SpatialLagGMM,
        subset=cross().x2 > -1.5,
        fit={"cov_type": "HAC", "cov_kwds": {"coords": coords(), "k": 5}, "use_correction": True},
    ),
    "lag_gmm_kernel": lambda: sms.SpatialLagGMM.from_formula(
        FORMULA, cross().sort_values("id"), w=weights(), ids="id"
    ).fit(cov_type="HAC", cov_kwds={"weights": kernel()}),
    "lag_gmm_iv": partial(fitted, sms.SpatialLagGMM, endogenous="x2", instruments="z", w_lags=1),
    "slx_cluster": lambda: fitted(
        sms.SLX, fit={"cov_type": "cluster", "cov_kwds": {"groups": np.arange(30) // 3}}
    ),
    "slx_robustcov": lambda: fitted(sms.SLX).get_robustcov_results("HC3"),
    "lag_unwrapped": lambda: fitted(Lag, fit={"use_t": True})._results,
    "lag_dropped": partial(fitted, Lag, "y ~ x1 + holes", missing="drop", durbin=True),
    "lag_transforms": partial(fitted, Lag, "y ~ center(x1) + bs(z, df=3) + C(g, Treatment('b'))"),
    "error_transforms_no_data": partial(without_data, sms.SpatialError, "y ~ center(x1) + W(g)"),
    "robust_ml": partial(fitted, sms.SpatialRLM, fit={"rho": "ml", "cov_type": "HC0"}),
    "robust_no_lag": partial(fitted, sms.SpatialRLM, spatial=None),
    "probit_error_ris": partial(
        fitted, sms.SpatialProbit, "g2 ~ x1", spatial="error", event="no", fit={"method": "ris"}
    ),
    "panel_uncorrected": partial(
        fitted, sms.PanelLag, effects="time", fit={"bias_correction": False, "cov_type": "cluster"}
    ),
    "panel_kkp": partial(
        fitted,
        sms.PanelSARAR,
        effects="random",
        error_structure="kkp",
        fit={"cov_type": "driscoll-kraay", "maxlags": 1, "use_t": True},
    ),
    "lag_latent": partial(with_gaps, Lag, "latent", ["y"]),
    "error_latent_regressors": partial(with_gaps, sms.SpatialError, "latent", ["y", "x2"]),
    "lag_latent_no_data": partial(with_gaps, Lag, "latent", ["y", "x2"], keeps_data=False),
    "panel_latent": partial(with_gaps, sms.PanelLag, "latent", ["y", "x2"]),
    "panel_absent": partial(with_gaps, sms.PanelSARAR, "absent"),
    "panel_changing": partial(with_gaps, sms.PanelError, "absent", changing=True),
    "panel_changing_no_data": partial(
        with_gaps, sms.PanelLag, "latent", ["y"], changing=True, keeps_data=False
    ),
    "panel_gmm_full": partial(fitted, sms.PanelErrorGMM, effects="random", fit={"moments": "full"}),
    "dynamic_system": partial(
        fitted,
        Dynamic,
        "y ~ x1 + x2 + z",
        spatial="both",
        system=True,
        effects="twoways",
        predetermined="x2",
        endogenous="z",
        uncorrelated="x1",
        collapse=True,
        instrument_lags=3,
        fit={"steps": 2},
    ),
    "dynamic_lags": partial(fitted, sms.DynamicPanelLag, "y ~ x1 + L(x2)", effects="twoways"),
    "dynamic_lags_no_data": partial(without_data, Dynamic, "y ~ x1 + L(x2) + L(W(x1), 2)"),
}
MODELS = {
    "model": partial(build, sms.SARAR),
    "panel_model": partial(build, sms.PanelError),
}
OTHERS = {
    "weights": weights,
    "weights_in_use": lambda: build(Lag, subset=cross().x2 > -1.5).w,
    "impacts": lambda: fitted(Lag).impacts(),
    "impacts_simulated": lambda: fitted(Lag).impacts("simulation", draws=20, rng=0),
    "bootstrap": lambda: fitted(Lag).bootstrap(5, rng=0),
    "test": lambda: sms.normality_test(fitted(Lag)),
    "tests": lambda: fitted(Dynamic).specification_tests,
    "moran": lambda: sms.moran_test(ols(), weights(), ids="id", permutations=19),
    "lm_tests": lambda: sms.lm_tests(ols(), weights(), ids="id"),
    "comparison": lambda: sms.compare([ols(), fitted(Lag)], decimals=2),
    "prediction": lambda: fitted(Lag).get_prediction(),
    "margins": lambda: fitted(sms.SpatialProbit).get_margeff(),
    "summary": lambda: fitted(Lag).summary(),
    "summary2": lambda: fitted(Lag).summary2(),
    "dataset": lambda: sms.datasets.load("papua"),
}
CASES = RESULTS | MODELS | OTHERS

_ATTRIBUTES = """
    params bse pvalues scale nobs df_model df_resid llf aic cov_type use_t converged approximate
    mle_retvals resid trend prsquared rsquared rsquared_adj mse_resid weights replaced sresid
    cleaned_endog first_stage jval entity_effects time_effects variance_components
    step_estimates n_instruments llnull llf_se accuracy method direct indirect total direct_se
    indirect_se total_se distribution w draws n_failed estimates bias statistic pvalue df name
    notes expected simulated alternative suggested comparable margeff margeff_cov
    margeff_options predicted_mean ids n_links standardization description data model.formula
    model.event model.spatial model.system model.effects model.error_structure model.w_lags
    model.instrument_names model.k_constant normalized_cov_params cov_params_default
    anselin_kelejian overid_test HC1_se condition_number n_groups model.rank
"""
_CALLS = ["summary", "summary_frame", "conf_int", "as_text", "as_html", "to_frame"]
_TESTS = [
    "breusch_pagan_test",
    "normality_test",
    "lm_error_test",
    "hausman_test",
    "effects_lr_test",
]


def questions(item, data, future):
    """Calls by name. If ``item`` is a fit, ``data`` has its rows and ``future`` later ones."""
    asked = {name: partial(_attribute, item, name) for name in _ATTRIBUTES.split()}
    asked |= {name: partial(lambda n: getattr(item, n)(), name) for name in _CALLS}
    asked["refit"] = lambda: getattr(item, "model", item).fit().params
    if not hasattr(item, "model"):
        return asked
    model = item.model
    is_formula = hasattr(model, "formula")
    new = data.assign(x1=data.x1 + 1).iloc[::-1]
    if is_formula and "id" in data:
        new = new[new.id.isin(model.w.ids)]
    keys = {"entity": future.id.to_numpy(), "time": future.t.to_numpy()}
    hac = {"coords": coords(), "bandwidth": 0.3}
    asked |= {name: partial(getattr(sms, name), item) for name in _TESTS}
    return asked | {
        "predict": lambda: item.predict(new if is_formula else array_exog(new)),
        "joint": lambda: item.predict(data, w=weights(), ids="id", which="blup"),
        "forecast": lambda: item.forecast(future if is_formula else array_exog(future), **keys),
        "wald_test_terms": lambda: item.wald_test_terms().table.astype(float),
        "t_test": lambda: item.t_test(np.eye(len(item.params))).pvalue,
        "impacts": lambda: _normal_impacts(item).summary_frame(),
        "bootstrap": lambda: item.bootstrap(2, rng=0, statistic=lambda refit: refit.bse).draws,
        "loglike": lambda: model.loglike(item.params),
        "momcond": lambda: np.abs(model.momcond(item.params)).mean(axis=0),
        "hac": lambda: model.fit(cov_type="HAC", cov_kwds=hac).bse,
        "hac_kernel": lambda: model.fit(cov_type="HAC", cov_kwds={"weights": kernel()}).bse,
        "predict_by_index": lambda: item.predict(new.drop(columns=["id", "t"])),
        "predict_missing": lambda: item.predict_missing(),
        "labels": lambda: item.predict().index,
        "other_weights": lambda: sms.moran_quadrants(item, weights(6)).lag,
        "without_data": lambda: (item.remove_data(), item.summary())[1],
    }


def _normal_impacts(results):
    """The files' answers have normal intervals even where the fit uses Student's t."""
    impacts = results.impacts(by="column")
    impacts._df = None
    return impacts


def _attribute(item, path):
    for name in path.split("."):
        item = getattr(item, name)
    return item


def plain(value):
    """An answer as numbers or text: of a long array, a few values from all over it."""
    if isinstance(value, sms.HypothesisTest):
        value = [value.statistic, value.pvalue]
    if isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray | list | float):
        values = np.ravel(value)
        values = values[:: 1 + len(values) // 20]
        if values.dtype.kind in "iufb":
            return [float(f"{number:.8g}") for number in values.astype(float)]
        return " ".join(map(str, values))
    return " ".join(str(value).split())
