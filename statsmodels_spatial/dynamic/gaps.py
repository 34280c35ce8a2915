"""Which equations a panel with absent cells leaves. Masks are indexed by period and entity."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import counted, some
from .._typing import Array
from ..data.regressors import first_dependency


def usable_cells(present: Array, initial: int, longest_lag: int, system: bool) -> Array:
    """The cells, after the ``initial`` periods, that enter an equation.

    A cell needs the ``longest_lag`` periods before it. A difference needs two such cells in a row.
    """
    runs = sliding_window_view(present[initial - longest_lag :], longest_lag + 1, axis=0)
    usable = runs.min(axis=-1)
    paired = np.pad(usable[1:] & usable[:-1], ((1, 1), (0, 0)))
    if not paired.any():
        raise ValueError(
            f"No entity has rows for {longest_lag + 2} periods in a row, which a difference and "
            f"lags of {counted(longest_lag, 'period')} need. Use fewer lags or, if the entities "
            "keep different calendars, number each one's periods 1, 2, 3, ..."
        )
    return usable if system else paired[1:] | paired[:-1]


def usable_equations(cells: Array, system: bool) -> Array:
    """For each of ``equations_of`` and each entity, whether it has all its cells."""
    differences = cells[1:] & cells[:-1]
    return np.concatenate([differences, cells]) if system else differences


def entity_means(grid: Array) -> Array:
    """The means of the cells that are not NaN; NaN for an entity without any."""
    counts = np.sum(~np.isnan(grid), axis=0)
    return np.nansum(grid, axis=0) / np.where(counts, counts, np.nan)


def check_differences(rows: Array, names: Sequence[str], response: str) -> None:
    """Refuse collinear differences. ``rows`` has the columns ``names``, then the response."""
    if len(rows) <= len(names):
        raise ValueError(
            f"Too few rows: the gaps leave {counted(len(rows), 'difference')} for "
            f"{counted(len(names), 'coefficient')}. Use more data, or fewer lags or regressors."
        )
    found = first_dependency(rows)
    if found and found[0] == len(names):
        raise ValueError(
            f"The effects and the regressors fit the response {response!r} exactly, so there is "
            "no error to model. Check how it varies."
        )
    if found:
        raise ValueError(
            f"The regressors are collinear with the effects, which absorb a combination of "
            f"{some([names[j] for j in (*found[1], found[0])], 12)}. Leave one of them out."
        )
