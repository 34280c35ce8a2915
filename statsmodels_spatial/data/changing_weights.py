"""Weights that are given period by period."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import some, warn
from .._saved import Saved
from .._typing import Array
from ..weights.core import Weights, as_weights
from ..weights.ids import locate
from .periods import locate_periods


class ChangingWeights(Saved):
    """``mean`` averages them over the periods, on all the units that any of them has."""

    def __init__(self, given: Mapping[Hashable, object], standardize: str | None) -> None:
        if not given:
            raise ValueError("w is an empty dict. Give the weights of each period, as {2001: w1}.")
        self._periods = pd.Index(list(given), tupleize_cols=False)
        self._weights = [_read(period, w, standardize) for period, w in given.items()]
        first = self._weights[0]
        if any((w._labels is None) != (first._labels is None) for w in self._weights):
            raise ValueError(
                "The weights of some periods have labels and those of others have none. Label "
                "them all, as Weights(w, ids=...)."
            )
        if first._labels is None and any(w.n != first.n for w in self._weights):
            raise ValueError(
                "The weights of the periods differ in size and have no labels to match them by. "
                "Label them, as Weights(w, ids=...)."
            )
        if len({w._scaling for w in self._weights}) > 1:
            warn(
                "The weights of some periods are row-standardised and those of others are not, so "
                "rho and lambda mean different things in them. Pass standardize='row'."
            )
        ids = first.ids
        for w in self._weights[1:]:
            if (new := locate(w.ids, ids) < 0).any():
                ids = ids.append(w.ids[new])
        self._units = [locate(w.ids, ids) for w in self._weights]
        matrices = []
        for w, units in zip(self._weights, self._units, strict=True):
            links = w._matrix.tocoo()
            places = units[links.row].astype(np.int32), units[links.col].astype(np.int32)
            matrices.append(sparse.csr_array((links.data, places), (len(ids),) * 2))
        self.is_constant = all(w.n == len(ids) for w in self._weights) and not any(
            (matrix != matrices[0]).nnz for matrix in matrices
        )
        labels, mean = None if first._labels is None else ids, sum(matrices) / len(matrices)
        self.mean = Weights._unchecked(mean, labels, first.standardization)
        if self.is_constant:
            self.mean = first

    def of(self, periods: pd.Index) -> list[tuple[Weights, Array]]:
        """For each of these periods, the weights and the positions of their units in ``mean``."""
        found = locate_periods(self._periods, periods)
        counts = np.bincount(found[found >= 0], minlength=len(periods))
        if not counts.all():
            raise ValueError(
                f"w has no weights for the periods {some(periods[counts == 0])}; its keys are "
                f"{some(self._periods)}. Give the weights of each period, as {{period: weights}}."
            )
        if counts.max() > 1:
            raise ValueError(f"w has several keys for {some(periods[counts > 1])}. Keep one.")
        order = np.argsort(found)[len(found) - len(periods) :]
        return [(self._weights[i], self._units[i]) for i in order]


def _read(period: Hashable, w: object, standardize: str | None) -> Weights:
    try:
        return as_weights(w, standardize)
    except (TypeError, ValueError) as error:
        message = f"A dict as w holds the weights of each period. Under {period!r}: {error}"
        raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from None
