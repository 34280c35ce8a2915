"""The quadrants of the Moran scatterplot."""

from typing import Any

import numpy as np
import pandas as pd

from ..base.statsmodels_view import view_of
from ..base.view import is_fit
from ..weights.core import Weights
from .fitted import matched_weights
from .variable import centered, variable_with_weights

_QUADRANTS = ("high-high", "low-high", "low-low", "high-low", "island")


def moran_quadrants(
    x: Any,
    w: Any = None,
    *,
    ids: Any = None,
    standardize: str | None = "auto",
    missing: str = "raise",
) -> pd.DataFrame:
    """Each region's place in the Moran scatterplot, and whether it is a spatial outlier.

    Parameters
    ----------
    x : array_like or results
        A variable, or any fitted cross-section model, whose residuals are used.
    w, ids, standardize, missing
        As in ``moran_test``. For a spatial model ``w`` defaults to the model's own.

    Returns
    -------
    DataFrame
        A row for each row of the data, in its order and with its index. ``id`` is the unit of the
        weights, ``value`` the deviation from the mean and ``lag`` the spatial lag of that.
        ``quadrant`` gives their signs, as "high-high", "low-high", "low-low" or "high-low" (zero
        is low), or is "island". ``outlier`` marks the regions where the signs are opposite. It
        describes the data and is not a test; ``local_moran`` is.

    References
    ----------
    Anselin, L. (1996). The Moran scatterplot as an ESDA tool to assess local instability in
    spatial association. In *Spatial Analytical Perspectives on GIS*. Taylor and Francis.
    """
    return quadrant_table(*values_with_weights("moran_quadrants", x, w, ids, standardize, missing))


def values_with_weights(
    function: str, x: object, w: object, ids: object, standardize: str | None, missing: str
) -> tuple[pd.Series, Weights]:
    """A variable or the residuals of a cross-section, and the weights of its rows."""
    if not is_fit(x):
        return variable_with_weights(x, w, ids, standardize, missing)
    fit = view_of(x).with_data()
    remedy = "For a panel pass the residuals of one period, with w= and ids=."
    fit.require(function, "one residual for each region", remedy, panel=False)
    values = pd.Series(fit.resid, fit.row_labels, name="the residuals")
    return values, matched_weights(fit, w, ids, standardize)


def quadrant_table(values: pd.Series, weights: Weights) -> pd.DataFrame:
    z = centered(values.to_numpy())
    lag = weights._matrix @ z
    # Values that equal the mean must not take a side from rounding error.
    high, near_high = (v > 1e-12 * np.abs(v).max() for v in (z, lag))
    codes = np.where(near_high, np.where(high, 0, 1), np.where(high, 3, 2))
    codes[np.diff(weights._matrix.indptr) == 0] = 4
    columns = {
        "id": weights.ids.to_numpy(),
        "value": z,
        "lag": lag,
        "quadrant": np.array(_QUADRANTS)[codes],
        "outlier": codes % 2 == 1,
    }
    return pd.DataFrame(columns, values.index)
