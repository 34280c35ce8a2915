"""The Jarque-Bera statistic, for independent residuals and for those of a panel."""

import numpy as np

from .._typing import Array
from ..output.hypothesis import HypothesisTest


def jarque_bera(resid: Array) -> HypothesisTest:
    """The test for a vector of residuals, or for a grid of them by period and entity."""
    e = (resid - resid.mean()) / resid.std()
    skewness, kurtosis = np.mean(e**3), np.mean(e**4)
    inflation = _inflation(e) if e.ndim == 2 else np.ones(2)
    usable = inflation > 1e-8  # two periods less their mean are symmetric, whatever the errors
    terms = np.array([skewness**2 / 6, (kurtosis - 3) ** 2 / 24])[usable] / inflation[usable]
    return HypothesisTest._chi2(
        "Jarque-Bera test",
        "the innovations are normal",
        e.size * terms.sum(),
        len(terms),
        notes=[f"The skewness is {skewness:.3f} and the kurtosis {kurtosis:.3f} (normal: 0, 3)."],
    )


def _inflation(grid: Array) -> Array:
    """The sums of the third and fourth powers of a residual's correlations within its entity."""
    periods = len(grid)
    products = [np.sum(grid[lag:] * grid[:-lag]) for lag in range(1, periods)]
    pairs = periods - np.arange(1, periods)
    correlations = products / (pairs * grid.shape[1])
    return np.array([1 + 2 * pairs @ correlations**power / periods for power in (3, 4)])
