"""Observation weights: the variance of an innovation is the scale over its weight."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import some
from .._typing import Array
from .side_variables import named_columns
from .source import Source


def weights_values(source: Source, weights: ArrayLike | None, missing: str) -> object:
    """What ``weights=`` stands for, with a row for each row of the caller's data."""
    if weights is None:
        return None
    if missing == "latent":
        raise ValueError("weights= cannot go with missing='latent'. Leave out one of the two.")
    if isinstance(weights, str):
        return named_columns(source.table, [weights], "weights")
    if np.shape(weights)[1:] not in ((), (1,)) or not np.ndim(weights):
        raise ValueError(
            "weights= takes observation weights: the name of a column, or a number for each row. "
            "The spatial weights go in w=."
        )
    return weights


def weights_root(weights: ArrayLike, rows: pd.Index) -> Array:
    """The square roots of weights, which must be positive."""
    values = np.asarray(weights, dtype=float).ravel()
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        raise ValueError(
            f"weights must be positive numbers, but are not in the rows {some(rows[wrong])}. The "
            "variance of an error is the scale over its weight; to leave rows out use subset=."
        )
    return np.sqrt(values)


def weighted(root: Array | None, values: Array) -> Array:
    """Each row of a vector or of columns times its ``root``, if there are weights."""
    return values if root is None else (values.T * root).T
