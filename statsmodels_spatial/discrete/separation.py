"""Outcomes that the regressors predict with certainty, which leave a parameter without estimate."""

from collections.abc import Sequence

import numpy as np
from statsmodels.tools import sm_exceptions

from .._checks import counted, some
from .._typing import Array
from ..data.regressors import first_dependency

_CERTAIN = 6.0  # a margin beyond which an outcome has no weight in the fit


class PerfectSeparationError(sm_exceptions.PerfectSeparationError, ValueError):
    """The regressors predict every outcome, so the likelihood has no maximum."""


def refuse_separation(margins: Array, source: str) -> None:
    """``margins`` are those of ``Sites.margins``, and ``source`` is what makes up the mean."""
    if margins.min() > 0:
        raise PerfectSeparationError(
            f"Perfect separation detected, results not available: {source} predict every "
            "outcome, so the likelihood has no maximum and the parameters are not identified. "
            "Leave out the regressor that gives the outcome away, or use more data."
        )


def refuse_exact_fit(codes: Array, exog: Array) -> None:
    """Numbers of categories that are linear in the regressors are separated too."""
    if np.ptp(codes) and first_dependency(np.column_stack([exog, codes])):
        refuse_separation(np.ones(1), "the regressors")


def quasi_separation(margins: Array, slopes: Array, names: Sequence[str]) -> str | None:
    """A message if some parameter rests only on outcomes that are predicted with certainty.

    ``slopes`` are those of the margins in the parameters ``names``, up to the sign of each row.
    """
    found = first_dependency(slopes * (margins < _CERTAIN)[:, None])
    if found is None:
        return None
    involved = [names[j] for j in [*found[1], found[0]]]
    return (
        f"Quasi-complete separation: {counted(int(np.sum(margins >= _CERTAIN)), 'outcome')} can "
        f"be perfectly predicted, and the parameters of {some(involved)} may not be identified. "
        "Merge the categories that have a single outcome, or leave that regressor out."
    )
