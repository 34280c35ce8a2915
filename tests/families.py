"""Every model class, each with a small problem of its own kind."""

from dataclasses import dataclass, field

import numpy as np

import statsmodels_spatial.api as sms

from .support import delaunay

N, PERIODS = 120, 5
FORMULA = "y ~ x1 + x2 + W(x1)"


@dataclass(frozen=True)
class Family:
    model: type
    process: dict
    options: dict = field(default_factory=dict)
    periods: int | None = None
    response: str = "continuous"

    @property
    def keys(self):
        return {"entity": "id", "time": "t"} if self.periods else {"ids": "id"}

    def problem(self):
        """Shuffled rows with an index of their own, and labelled weights."""
        w = sms.Weights(delaunay(N), ids=[f"r{i}" for i in range(N)])
        params = {"Intercept": 0.2, "x1": 1.0, "x2": -0.6, "W(x1)": 0.3} | self.process
        scale = 0.25 if self.response in ("continuous", "censored", "count") else 1.0
        draw = {"periods": self.periods, "rng": 3, "response": self.response, "scale": scale}
        data = sms.simulate(w, params, **draw).sample(frac=1, random_state=0)
        return data.set_axis(1000 + 7 * np.random.default_rng(0).permutation(len(data))), w

    def build(self, data, w, formula=FORMULA):
        return self.model.from_formula(formula, data, w=w, **self.keys, **self.options)

    def fit(self):
        return self.build(*self.problem()).fit()


LAG, ERROR = {"rho": 0.4}, {"lambda": 0.3}
FAMILIES = {
    "slx": Family(sms.SLX, {}),
    "lag": Family(sms.SpatialLag, LAG),
    "error": Family(sms.SpatialError, ERROR),
    "durbin": Family(sms.SpatialDurbin, LAG),
    "durbin_error": Family(sms.SpatialDurbinError, ERROR),
    "sarar": Family(sms.SARAR, LAG | ERROR),
    "lag_gmm": Family(sms.SpatialLagGMM, LAG),
    "error_gmm": Family(sms.SpatialErrorGMM, ERROR),
    "sarar_gmm": Family(sms.SARARGMM, LAG | ERROR),
    "robust": Family(sms.SpatialRLM, LAG),
    "probit": Family(sms.SpatialProbit, LAG, response="binary"),
    "panel_lag": Family(sms.PanelLag, LAG, {}, PERIODS),
    "panel_error": Family(sms.PanelError, ERROR, {"effects": "random"}, PERIODS),
    "panel_sarar": Family(sms.PanelSARAR, LAG | ERROR, {"effects": "twoways"}, PERIODS),
    "panel_gmm": Family(sms.PanelErrorGMM, ERROR, {"effects": "random"}, PERIODS),
    "panel_slx": Family(sms.PanelSLX, {}, {"effects": "twoways"}, PERIODS),
    "panel_lag_gmm": Family(sms.PanelLagGMM, LAG, {}, PERIODS),
    "panel_sarar_gmm": Family(sms.PanelSARARGMM, LAG | ERROR, {"effects": "random"}, PERIODS),
    "dynamic_gmm": Family(sms.DynamicPanelGMM, ERROR | {"L(y)": 0.3}, {}, PERIODS),
    "dynamic_qml": Family(sms.DynamicPanelLag, LAG | {"L(y)": 0.3}, {}, PERIODS),
    "ordered": Family(sms.SpatialOrderedProbit, LAG | {"cut2": 1.0}, response="ordered"),
    "tobit": Family(sms.SpatialTobit, LAG, response="censored"),
    "poisson": Family(sms.SpatialPoisson, ERROR, {"spatial": "error"}, response="count"),
}
