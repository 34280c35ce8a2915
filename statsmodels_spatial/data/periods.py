"""Whether one period follows another, so that a lag in time means something."""

import numpy as np
import pandas as pd

from .._checks import some
from .._typing import Array
from .panel_layout import Panel

_ROUNDING = 1.25  # fractions of a year, such as 2001.08 and 2001.17, have slightly unequal steps
_SHORTEST_MONTH = np.timedelta64(25, "D")  # from one month's last working day to the next's


def check_periods(panel: Panel) -> None:
    """Refuse periods that have no clear order, or a gap."""
    if not panel.periods_in_order:
        raise ValueError(
            f"The order of the periods is unclear, because they are text ({some(panel.periods)}). "
            "Convert time to numbers, dates or an ordered Categorical."
        )
    if (at := _first_gap(panel.periods)) is not None:
        raise ValueError(
            f"There is a gap in time between {panel.periods[at]} and {panel.periods[at + 1]}, and "
            "a lag must not reach across it. Use the periods on one side of it or, if they do "
            "follow each other, number them 1, 2, 3, ..."
        )


def future_codes(periods: pd.Index, times: pd.Index) -> Array:
    """For each of ``times``, the number of periods that lie between the last fitted one and it."""
    try:
        times = _like(periods, times)
        future = times.unique()
        future = future[_instants(future).argsort()]
        joined = periods.append(future)
        instants = _instants(joined)
        follows = instants.is_unique and instants.is_monotonic_increasing
    except (TypeError, ValueError):
        raise ValueError(
            f"The future periods ({some(times.unique(), 3)}) are not of the same kind as those of "
            f"the fit, which end with {periods[-1]}."
        ) from None
    if not follows or _first_gap(joined) is not None:
        raise ValueError(
            f"The future periods must follow {periods[-1]}, the last of the fit, without a gap, "
            f"but they are {some(future)}."
        )
    return future.get_indexer(times)


def _like(periods: pd.Index, times: pd.Index) -> pd.Index:
    """``times`` in the type of ``periods``; a TypeError if they are of another kind."""
    if isinstance(periods, pd.CategoricalIndex) and not times.isin(periods.categories).all():
        raise TypeError
    if periods.dtype.kind in "iuf":
        return pd.Index(pd.to_numeric(_instants(times).astype(object)))
    if periods.dtype.kind == "M" and times.dtype.kind in "iuf":
        raise TypeError
    return times.astype(str if periods.inferred_type == "string" else periods.dtype)


def _instants(periods: pd.Index) -> pd.Index:
    """The periods as numbers or as dates."""
    if isinstance(periods, pd.CategoricalIndex):
        return pd.Index(periods.codes)
    periods = pd.Index(periods.tolist())
    if periods.inferred_type == "string":
        text = periods.str.strip()
        if text.str.fullmatch(r"-?\d+").all():
            return text.astype(int)
        quarters = text.str.contains("Q").any()
        periods = pd.PeriodIndex(text, freq="Q") if quarters else pd.to_datetime(text)
    if isinstance(periods, pd.PeriodIndex | pd.TimedeltaIndex):
        return pd.Index(periods.asi8)
    return periods if periods.dtype.kind in "iufb" else pd.DatetimeIndex(periods)


def _first_gap(periods: pd.Index) -> int | None:
    """The position of the first period that the next is unusually far from."""
    instants, slack = _instants(periods), 1.0
    if isinstance(instants, pd.DatetimeIndex):
        steps = _date_steps(instants)
    else:
        values = instants.to_numpy(float)
        steps, slack = np.diff(values), _ROUNDING if (values % 1).any() else 1.0
    if isinstance(periods, pd.CategoricalIndex):
        # Unused categories are gaps, and so are numbers or dates that the categories skip.
        values = pd.Index(periods.tolist())
        if (steps > 1).any():
            return int(np.argmax(steps > 1))
        if values.inferred_type != "string" and values.is_monotonic_increasing:
            return _first_gap(values)
    long = np.flatnonzero(steps > slack * steps.min())
    return int(long[0]) if long.size else None


def _date_steps(dates: pd.DatetimeIndex) -> Array:
    """In months if the dates are that far apart, because months and years differ in length."""
    elapsed = dates.diff()[1:]
    if elapsed.min() == elapsed.max():
        return np.ones(len(elapsed))
    months = np.diff(12 * dates.year + dates.month)
    if elapsed.min() >= _SHORTEST_MONTH and months.min() > 0:
        return months
    return dates.tz_localize(None).diff()[1:].total_seconds().to_numpy()  # by the local clock
