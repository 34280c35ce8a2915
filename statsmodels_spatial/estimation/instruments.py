"""The instruments for the endogenous regressors, and how strong they are."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._checks import counted, some
from .._typing import Array
from ..data.layout import Layout
from ..data.regressors import is_constant
from ..formula.text import lag_name
from ..linalg.qr import r_factor, triangular_factor
from ..weights.core import Weights
from ..weights.standardize import rows_sum_to_one

_REDUNDANT = 1e-10


def with_spatial_lags(
    columns: Array, names: Sequence[str], layout: Layout, w_lags: int, error_weights: Weights
) -> tuple[Array, list[str]]:
    """The columns, their first ``w_lags`` lags, and the lags of all those by ``error_weights``."""
    blocks, names = [columns], list(names)
    latest = names.copy()
    for _ in range(w_lags):
        block, latest = _lagged(blocks[-1], latest, layout, layout.weights, set(names))
        blocks.append(block)
        names += latest
    if error_weights is not layout.weights and w_lags:
        block, latest = _lagged(np.hstack(blocks), names, layout, error_weights, ())
        blocks.append(block)
        names += [f"M{name[1:]}" for name in latest]
    return np.hstack(blocks), names


def _lagged(
    columns: Array, names: Sequence[str], layout: Layout, weights: Weights, taken: Collection[str]
) -> tuple[Array, list[str]]:
    wanted = np.array([lag_name(name) not in taken for name in names], dtype=bool)
    # The lag of a constant would differ from it only by islands, or by rounding in the weights.
    if len(names) and is_constant(columns[:100]).any() and rows_sum_to_one(weights._matrix, 1e-2):
        wanted &= ~is_constant(columns)
    lags = layout.lag(columns if wanted.all() else columns[:, wanted], weights)
    return lags, [lag_name(name) for name, keep in zip(names, wanted, strict=True) if keep]


def _independent(factor: Array) -> tuple[list[int], Array]:
    """The columns that earlier ones do not explain, and an orthonormal basis for them."""
    kept: list[int] = []
    basis = np.empty((len(factor), 0))
    for position, column in enumerate(factor.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # once is not enough for nearly collinear columns
        if np.linalg.norm(rest) > _REDUNDANT * np.linalg.norm(column):
            kept.append(position)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept, basis


def orthonormalized(columns: Array, factor: Array) -> Array:
    """The Q that goes with the triangular factor of ``columns``."""
    return columns @ np.linalg.inv(factor)


class Instruments:
    """The independent columns among ``candidates``, of which the first ``k`` are regressors.

    ``targets`` has the endogenous regressors, named by ``target_names``, and then the response.
    Fixed effects have used up ``absorbed`` observations.
    """

    def __init__(
        self,
        candidates: Array,
        names: Sequence[str],
        k: int,
        targets: Array,
        target_names: Sequence[str],
        absorbed: int = 0,
    ) -> None:
        self._nobs = len(candidates) - absorbed
        factor = triangular_factor(candidates, targets)
        kept, small_basis = _independent(factor[:, : len(names)])
        self.names = [names[position] for position in kept]
        self.values = candidates if len(kept) == len(names) else candidates[:, kept]
        self._k, self._endogenous = k, list(target_names[:-1])
        self._check_counts()
        self.basis = orthonormalized(self.values, np.triu(small_basis.T @ factor[:, kept]))
        coordinates = factor[:, len(names) :]
        explained = small_basis.T @ coordinates
        unexplained = coordinates - small_basis @ explained
        exact = np.linalg.norm(unexplained, axis=0) <= _REDUNDANT * np.linalg.norm(
            coordinates, axis=0
        )
        if exact.any():
            raise ValueError(
                f"The instruments reproduce {target_names[int(exact.argmax())]!r} exactly, so they "
                "are not exogenous. Leave out those that are computed from it."
            )
        self._explained, self._unexplained = explained[k:, :-1], unexplained[:, :-1]
        self._check_rank(np.linalg.norm(coordinates[:, :-1], axis=0))

    def _check_counts(self) -> None:
        n, count = self._nobs, len(self.names)
        excluded, needed = count - self._k, len(self._endogenous)
        remedy = (
            "The instruments are instruments= and, if the model has the spatial lag of an "
            "endogenous variable, w_lags lags of the exogenous ones; redundant ones do not count. "
            "Add an exogenous regressor that varies, raise w_lags, give instruments=, or use a "
            "maximum likelihood model."
        )
        if needed and not excluded:
            raise ValueError(f"The model has no instruments for {some(self._endogenous)}. {remedy}")
        if excluded < needed:
            raise ValueError(
                f"The model has too few instruments: {excluded} for the {needed} endogenous "
                f"regressors {some(self._endogenous)}. {remedy}"
            )
        if count >= n:
            raise ValueError(
                f"The model has as many instruments as its {counted(n, 'observation')}, which "
                "would make it least squares. Lower w_lags, or use fewer variables."
            )

    def _check_rank(self, norms: Array) -> None:
        strength = np.abs(np.diag(r_factor(self._explained / norms)))
        if (strength < 1e-13).any():
            raise ValueError(
                f"The instruments do not identify {self._endogenous[np.argmin(strength)]!r}: they "
                "explain nothing of it that the other regressors do not. Give other instruments."
            )

    def first_stage(self) -> pd.DataFrame:
        """The strength of the excluded instruments for each endogenous regressor."""
        n, count = self._nobs, len(self.names)
        df_num, df_denom, m = count - self._k, n - count, len(self._endogenous)

        def ratio(combinations: Array) -> Array:
            explained = ((self._explained @ combinations) ** 2).sum(axis=0)
            return explained / ((self._unexplained @ combinations) ** 2).sum(axis=0)

        plain = ratio(np.eye(m))
        # Column j of the inverse Gram matrix combines regressor j into its residual from the rest.
        inverse = np.linalg.inv(r_factor(self._explained))
        fvalue = plain * df_denom / df_num
        columns = {
            "partial_rsquared": plain / (1 + plain),
            "fvalue": fvalue,
            "df_num": df_num,
            "df_denom": df_denom,
            "pvalue": special.fdtrc(df_num, df_denom, fvalue),
            "conditional_fvalue": ratio(inverse @ inverse.T) * df_denom / (df_num - m + 1),
        }
        return pd.DataFrame(columns, pd.Index(self._endogenous, dtype=object))
