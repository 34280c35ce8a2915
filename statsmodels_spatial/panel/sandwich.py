"""The variance of estimating equations, clustered by entity or by Driscoll and Kraay's method."""

import numpy as np

from .._checks import check_count, check_option, some, warn
from .._typing import Array
from ..data.panel_layout import Panel

_FEW_PERIODS = 20
_FEW_ENTITIES = 20


class EntityScores:
    """Linear and quadratic forms in errors that are independent between entities.

    A quadratic form also ties each pair of entities together. Those products are uncorrelated with
    all else, and summing them by entity counts each one twice.
    """

    def __init__(self, n_entities: int, n_params: int) -> None:
        self._own, self._pairs = np.zeros((2, n_entities, n_params))

    def add_linear(self, terms: Array) -> None:
        """Add a row for each entity to the first parameters."""
        self._own[:, : terms.shape[1]] += terms

    def add_quadratic(self, at: int, resid: Array, image: Array, diagonal: Array) -> None:
        """Add e'(K - I tr K / n) e over the periods, given the grids e and (K + K') e."""
        squares = np.sum(resid**2, axis=0)
        self._own[:, at] += (diagonal - diagonal.mean()) * squares
        self._pairs[:, at] += np.sum(resid * image, axis=0) - 2 * diagonal * squares

    def variance(self) -> Array:
        count = len(self._own)
        return (self._own.T @ self._own + self._pairs.T @ self._pairs / 2) * count / (count - 1)


def driscoll_kraay(scores: Array, lags: int) -> Array:
    """The variance of the sum of the rows, one for each period, with Bartlett's weights."""
    periods, centred = len(scores), scores - scores.mean(axis=0)
    total, kernel_sum = centred.T @ centred, float(periods)
    for lag in range(1, lags + 1):
        weight, product = 1 - lag / (lags + 1), centred[lag:].T @ centred[:-lag]
        total += weight * (product + product.T)
        kernel_sum += 2 * weight * (periods - lag)
    return total / (1 - kernel_sum / periods**2)  # the share that centring leaves


def checked_lags(cov_type: str, maxlags: int | None, layout: Panel) -> int | None:
    """Check the covariance options against the panel; return the lags of Driscoll-Kraay."""
    check_option("cov_type", cov_type, ("nonrobust", "cluster", "driscoll-kraay"))
    periods = layout.n_periods
    if cov_type != "driscoll-kraay":
        if maxlags is not None:
            raise ValueError("maxlags applies only to cov_type='driscoll-kraay'.")
        if cov_type == "cluster" and layout.n_entities < _FEW_ENTITIES:
            warn(
                f"Clustered standard errors need many entities; with {layout.n_entities} they tend "
                "to be too small."
            )
        return None
    if periods < 3:
        raise ValueError(
            "Driscoll-Kraay standard errors need many periods, and there are two. "
            "Use cov_type='cluster'."
        )
    lags = int(4 * (periods / 100) ** (2 / 9)) if maxlags is None else maxlags
    check_count("maxlags", lags, 0)
    if lags >= periods:
        raise ValueError(f"maxlags must be below the number of periods, {periods}, not {lags}.")
    if lags and not layout.periods_in_order:
        raise ValueError(
            f"Driscoll-Kraay lags need the order of the periods, which {some(layout.periods, 3)} "
            "do not tell. Use numbers, dates or an ordered categorical for time, or maxlags=0."
        )
    if periods < _FEW_PERIODS:
        warn(
            f"Driscoll-Kraay standard errors need many periods; with {periods} they tend to be "
            "too small. Consider cov_type='cluster', or use_t=True."
        )
    return int(lags)
