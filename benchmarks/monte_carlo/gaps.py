"""Unknown values, absent entities and changing weights."""

from functools import cache, partial

import numpy as np
import pandas as pd

import statsmodels_spatial.api as sms

from .. import maps
from .study import Study, estimates

SLOPES = {"Intercept": 1.0, "x1": 1.0, "x2": -0.5}
SPATIAL = {"Lag": {"rho": 0.5}, "Error": {"lambda": 0.5}, "SARAR": {"rho": 0.5, "lambda": 0.3}}
FORMULA, KEYS = "y ~ x1 + x2", {"entity": "id", "time": "t"}
REGIONS, ENTITIES, PERIODS = 300, 60, 5


@cache
def weights(n, neighbours=None):
    links = maps.nearest(n, neighbours) if neighbours else maps.delaunay(n)
    return sms.Weights(links, ids=range(n), standardize="row")


def reported(results, kind, prefix=""):
    found = estimates(results, {"x1": SLOPES["x1"]} | SPATIAL[kind])
    return {prefix + name: values for name, values in found.items()}


def with_gaps(data, gap, share, generator):
    lost = generator.random(len(data)) < share
    if gap == "rows":
        return data[~lost]
    return data.assign(**{gap: data[gap].mask(lost)})


def one_prediction(results, data):
    found = results.predict_missing().dropna()
    row = found.iloc[0]
    truth = data.loc[found.index[0], "y"]
    return {"a missing response": (truth, row["mean"], row["lower"], row["upper"])}


def cross_section(kind, gap, share, generator):
    w = weights(REGIONS)
    data = sms.simulate(w, SLOPES | SPATIAL[kind], rng=generator)
    given = with_gaps(data, gap, share, generator)
    build = partial(getattr(sms, kind if kind == "SARAR" else f"Spatial{kind}").from_formula, w=w)
    results = build(FORMULA, given, ids="id", missing="latent").fit()
    outcome = reported(results, kind)
    if gap == "y":
        outcome |= one_prediction(results, data)
    if kind == "Lag":
        outcome |= reported(
            build(FORMULA, given, ids="id", missing="drop").fit(), kind, "dropped, "
        )
    return outcome


def panel_fit(kind, data, w, effects, missing, **options):
    model = getattr(sms, f"Panel{kind}")
    return model.from_formula(FORMULA, data, w, **KEYS, effects=effects, missing=missing).fit(
        **options
    )


def latent_panel(kind, gap, share, generator):
    w, draw = weights(ENTITIES), {"periods": PERIODS, "effects": "twoways", "rng": generator}
    data = sms.simulate(w, SLOPES | SPATIAL[kind], **draw)
    results = panel_fit(kind, with_gaps(data, gap, share, generator), w, "twoways", "latent")
    return reported(results, kind) | (one_prediction(results, data) if gap == "y" else {})


def by_period(kind, weights_by_period, generator, spread):
    """Each period is a cross-section on its own weights. x1 is correlated with the effects."""
    entity, parts = generator.normal(size=len(spread)), []
    for t, w in weights_by_period.items():
        effects = entity[w.ids] + generator.normal()
        exog = {"effects": effects, "x1": effects / 2 + generator.normal(size=w.n)}
        draw = {"exog": exog, "errors": lambda g, n, w=w: spread[w.ids] * g.normal(size=n)}
        params = SLOPES | SPATIAL[kind] | {"effects": 1.0}
        parts.append(sms.simulate(w, params, **draw, rng=generator).assign(t=t))
    return pd.concat(parts, ignore_index=True)


def absent_panel(kind, share, generator):
    w, kept = weights(ENTITIES), generator.random((PERIODS, ENTITIES)) > share
    cut = {t: w.subset(np.flatnonzero(present)) for t, present in enumerate(kept)}
    data = by_period(kind, cut, generator, np.ones(ENTITIES))
    return reported(panel_fit(kind, data, w, "twoways", "absent"), kind)


def changing_panel(kind, generator):
    w = {t: weights(ENTITIES, 2 + 2 * t) for t in range(PERIODS)}
    data = by_period(kind, w, generator, np.ones(ENTITIES))
    return reported(panel_fit(kind, data, w, "twoways", "raise"), kind)


def clustered_panel(missing, generator):
    """Half of the entities have innovations three times as large as the others'."""
    w, kept = weights(2 * ENTITIES), generator.random((PERIODS, 2 * ENTITIES)) > 0.2
    cut = {
        t: w.subset(np.flatnonzero(kept[t])) if missing == "absent" else w for t in range(PERIODS)
    }
    data = by_period("Lag", cut, generator, np.resize([0.5, 1.5], w.n))
    if missing == "latent":
        data["y"] = data["y"].where(kept.ravel())
    return reported(panel_fit("Lag", data, w, "twoways", missing, cov_type="cluster"), "Lag")


GAPS = {"y": "responses missing", "x1": "regressors missing", "rows": "rows lacking"}
PANEL = f"two-way effects, N = {ENTITIES}, T = {PERIODS}"
STUDIES = [
    *(
        Study(
            f"{kind}, n = {REGIONS}, {share:.0%} of {GAPS[gap]}",
            partial(cross_section, kind, gap, share),
            count,
        )
        for kind, gap, share, count in [
            ("Lag", "y", 0.3, 600),
            ("Error", "y", 0.3, 600),
            ("SARAR", "y", 0.2, 500),
            ("Lag", "x1", 0.3, 500),
            ("Lag", "rows", 0.2, 500),
        ]
    ),
    *(
        Study(
            f"Panel{kind}, {PANEL}, {share:.0%} of {GAPS[gap]}",
            partial(latent_panel, kind, gap, share),
            count,
        )
        for kind, gap, share, count in [("Lag", "y", 0.2, 1500), ("Lag", "rows", 0.1, 1000)]
    ),
    *(
        Study(
            f"Panel{kind}, {PANEL}, {share:.0%} of cells absent",
            partial(absent_panel, kind, share),
            count,
        )
        for kind, share, count in [("Lag", 0.3, 500), ("Error", 0.2, 500), ("SARAR", 0.1, 500)]
    ),
    Study(f"PanelLag, {PANEL}, 2 to 10 nearest neighbours", partial(changing_panel, "Lag"), 500),
    *(
        Study(
            f"PanelLag, N = {2 * ENTITIES}, 20% of cells {missing}, unequal variances, clustered",
            partial(clustered_panel, missing),
            300,
        )
        for missing in ("absent", "latent")
    ),
    Study(f"SARAR, n = {REGIONS}, no gaps", partial(cross_section, "SARAR", "rows", 0), 500),
    *(
        Study(f"Panel{kind}, {PANEL}, no gaps", partial(latent_panel, kind, "rows", 0), count)
        for kind, count in [("Lag", 1500), ("SARAR", 500)]
    ),
]
