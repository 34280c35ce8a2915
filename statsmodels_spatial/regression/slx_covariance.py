"""The covariances of least squares: statsmodels' own types, checked, and the spatial sandwich."""

from collections.abc import Callable

import numpy as np
from statsmodels.base.covtype import normalize_cov_type

from .._checks import check_option, warn
from .._typing import Array
from ..data.layout import Layout
from ..data.side_variables import row_values
from ..estimation.covariance import (
    FEW_CLUSTERS,
    FULL_LEVERAGE,
    Keywords,
    cluster_codes,
    full_leverage,
)
from ..estimation.covariance_choice import check_keywords
from ..estimation.hac import HAC_KEYWORDS, variance_root
from ..linalg.projection import basis_of

_CLUSTER = ("groups", "use_correction", "df_correction")
_SERIES = ("maxlags", "kernel", "weights_func", "use_correction")
_KEYWORDS = {
    **dict.fromkeys(["nonrobust", "observed", "HC0", "HC1", "HC2", "HC3"], ()),
    "cluster": _CLUSTER,
    "HAC": (*HAC_KEYWORDS, "maxlags", "weights_func", "use_correction"),
    "cluster-crv3": _CLUSTER,
    "cluster-jk": _CLUSTER,
    "hac-panel": (*_SERIES, "groups", "time", "df_correction"),
    "hac-groupsum": (*_SERIES, "time", "df_correction"),
    "fixed scale": ("scale",),
    "fixed_scale": ("scale",),
}


def checked_keywords(layout: Layout, cov_type: str, given: Keywords) -> tuple[str, Keywords]:
    """The type in one spelling, and its keywords with any groups lined up with the rows in use."""
    spellings = {name.lower(): name for name in _KEYWORDS}
    kind = spellings.get(normalize_cov_type(str(cov_type)).lower(), cov_type)
    check_option("cov_type", kind, list(_KEYWORDS))
    check_keywords(given, kind, _KEYWORDS)
    if kind == "HAC" and "maxlags" not in given:
        return "spatial HAC", given
    if kind == "HAC" and not set(given) <= set(_SERIES):
        raise ValueError(
            "cov_kwds mixes maxlags, which is for a time series, with the keys of spatial HAC. "
            "Leave out maxlags."
        )
    if kind.startswith("cluster"):
        return kind, {**given, "groups": cluster_codes(layout, given).squeeze()}
    keys = [key for key in ("groups", "time") if given.get(key) is not None]
    if kind.startswith("hac-") and not ("maxlags" in given and keys):
        raise ValueError(f"cov_type={kind!r} needs 'maxlags' and 'time' in cov_kwds.")
    lined_up = {key: row_values(layout, given[key], key).iloc[:, 0].to_numpy() for key in keys}
    return kind, {**given, **lined_up}


def cautions(kind: str, keywords: Keywords, exog: Array) -> list[str]:
    """What the summary must say of one of statsmodels' types. The grave ones are warnings too."""
    notes = []
    if "maxlags" in keywords:
        notes.append(
            "With maxlags the rows are taken for a time series, so the standard errors depend on "
            "their order and ignore the map. For spatial HAC use cov_type='HAC' with "
            "cov_kwds={'coords': ..., 'bandwidth': ...}."
        )
    if kind in ("HC2", "HC3"):
        leverage = np.sum(basis_of(exog) ** 2, axis=1)
        if count := int(np.sum(leverage > FULL_LEVERAGE)):
            notes.append(full_leverage(kind, count))
    for note in notes:
        warn(note)
    if kind.startswith("cluster"):
        count = int(np.min(np.max(np.asarray(keywords["groups"]), axis=0))) + 1
        few = " With so few they tend to be too small." if count < FEW_CLUSTERS else ""
        notes.append(f"The standard errors allow for {count:,} clusters.{few}")
    return notes


def least_squares_sandwich(
    exog: Array, resid: Array, variance: Callable[[Array], Array], curvature: Array | None = None
) -> tuple[Array, list[str]]:
    """The covariance of the root of exog' resid = 0, and notes that it has warned of.

    ``variance`` gives that of a sum of rows, and ``curvature`` is how fast each residual falls
    with its linear predictor, if not one.
    """
    basis = basis_of(exog)
    root, notes = variance_root(variance(basis * resid[:, None]), float(np.mean(resid**2)))
    if curvature is not None:
        root = np.linalg.solve(basis.T * curvature @ basis, root)
    loadings = basis.T @ exog
    if len(loadings) == exog.shape[1]:
        root = np.linalg.solve(loadings, root)
    else:  # statsmodels resolves collinear regressors by the pseudo-inverse
        root = np.linalg.pinv(loadings) @ root
    for note in notes:
        warn(note)
    return root @ root.T, notes
