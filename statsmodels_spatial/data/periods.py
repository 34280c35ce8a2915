"""The order of the periods, and whether one follows another so that a lag means something."""

import re
from typing import Protocol

import numpy as np
import pandas as pd

from .._checks import some, warn
from .._typing import Array
from ..weights.ids import is_in_order, locate
from .period_labels import DAY_ORDERS, Reading, meanings, readings

_ROUNDING = 1.25  # fractions of a year, such as 2001.08 and 2001.17, have slightly unequal steps
_SHORTEST_MONTH = np.timedelta64(25, "D")  # from one month's last working day to the next's
_SHORT_DATE = re.compile(r"\d\d?[-/. ](\d\d?|[A-Za-z]{3})[-/. ]\d\d")

_DECLARE = (
    "Convert time to numbers or dates, or list the periods from first to last, as "
    "pd.Categorical(time, categories=[...], ordered=True)."
)
_DAY_OR_MONTH = (
    "the day or the month could come first. Say which, as pd.to_datetime(time, dayfirst=True) or "
    "dayfirst=False."
)


class HasPeriods(Protocol):
    periods: pd.Index
    periods_in_order: bool


def sorted_periods(times: pd.Index) -> tuple[pd.Index, bool]:
    """The distinct periods in order, and whether that order is surely the order in time."""
    periods = times.unique()
    if isinstance(periods, pd.CategoricalIndex):
        periods = periods.sort_values()
        return periods, _declared_order_holds(periods)
    is_sortable = periods.dtype.kind in "iufbmM"
    may_be_months = periods.dtype.kind in "iu" and periods.min() > 9999  # 201912 comes before 20201
    if (may_be_months or not is_sortable) and (order := _order_in_time(periods)) is not None:
        return periods[order], True
    if is_sortable:
        return periods.sort_values(), True
    return periods[np.argsort(periods.astype(str).str.strip())], False


def _distinct_readings(periods: pd.Index) -> list[Reading]:
    return [reading for reading in readings(periods) if reading.instants.is_unique]


def _rising_readings(periods: pd.Index) -> list[Reading]:
    return [r for r in _distinct_readings(periods) if r.instants.is_monotonic_increasing]


def _order_in_time(periods: pd.Index) -> Array | None:
    """The order that the likely readings agree on. ``periods`` are as they first appear."""
    found = _distinct_readings(periods)
    even = [r for r in found if _first_gap(r.instants.sort_values()) is None]
    if not even or found[0].kind in DAY_ORDERS:
        likely = [reading for reading in found if not reading.is_cyclic]
        if any(r.kind == "year of the century" for r in found):
            likely = found
    else:
        likely = even
    orders = [reading.instants.argsort() for reading in likely]
    if not orders:
        return None
    if all(np.array_equal(order, orders[0]) for order in orders):
        return orders[0]
    # A whole year starts with the calendar's, unless the rows start it elsewhere.
    if len(periods) > 2 and likely[-1].is_cyclic:
        is_whole_cycle = sum(r.kind == likely[-1].kind for r in likely) == len(periods)
        if is_whole_cycle and (is_in_order(orders[0]) or not any(map(is_in_order, orders))):
            return orders[0]
    return None


def _declared_order_holds(periods: pd.Index) -> bool:
    if readings(periods):
        return bool(_rising_readings(periods))
    # Of labels such as "Spring 2019", the years at least can be checked.
    years = [re.findall(r"(?<!\d)(?:1[6-9]|20)\d\d(?!\d)", str(label)) for label in periods]
    return not all(years) or pd.Index([found[0] for found in years]).is_monotonic_increasing


def unclear_order(periods: pd.Index) -> str:
    """Why the order of these periods is not known, and what to do about it."""
    found = readings(periods)
    if found and not _distinct_readings(periods):
        instants = found[0].instants
        same = periods[instants == instants[instants.duplicated()][0]]
        cause = f"{some(same)} are the same period. Spell each period in one way."
    elif isinstance(periods, pd.CategoricalIndex):
        cause = (
            "the order of the categories contradicts their labels. pd.Categorical sorts text by "
            "the alphabet unless it is given categories=[...] from first to last. Give those, or "
            "pass the plain labels, as time.astype(str). If the order is meant, pass "
            "time.cat.codes."
        )
    elif {reading.kind for reading in found} == set(DAY_ORDERS):
        cause = _DAY_OR_MONTH
    elif any(reading.is_cyclic for reading in found):
        cause = f"without the full year the labels do not tell which comes first. {_DECLARE}"
    elif all(_SHORT_DATE.fullmatch(str(label).strip()) for label in periods):
        cause = (
            "the day, the month or the year could come first. Say which, as "
            "pd.to_datetime(time, format='%d/%m/%y')."
        )
    elif found:
        cause = f"the labels can be read in more than one way. {_DECLARE}"
    else:
        cause = f"the labels are not all of one known form. {_DECLARE}"
    return _unclear(periods, cause)


def _unclear(periods: pd.Index, cause: str) -> str:
    return f"The order of the periods is unclear ({some(periods)}): {cause}"


def check_order(panel: HasPeriods, need: str = "") -> None:
    """Refuse periods that have no clear order. ``need`` starts the message."""
    periods = panel.periods
    if not panel.periods_in_order:
        raise ValueError(need + unclear_order(periods))
    if isinstance(periods, pd.CategoricalIndex) and not readings(periods):
        words = [str(label) for label in periods]
        if words == sorted(words) and max(map(len, words)) > 1:
            warn(
                f"The periods are declared in the order of the alphabet ({some(periods)}), as "
                "pd.Categorical does by default. Give it categories=[...] from first to last or, "
                "if this order is right, pass time.cat.codes."
            )


def check_periods(panel: HasPeriods) -> None:
    """Refuse periods that have no clear order, or a gap."""
    check_order(panel)
    periods = panel.periods
    found = _timelines(periods)
    gaps = [_first_gap(reading.instants) for reading in found]
    if None not in gaps:
        at = max(gap for gap in gaps if gap is not None)  # by the reading that holds longest
        raise ValueError(
            f"There is a gap in time between {periods[at]} and {periods[at + 1]}, and "
            "a lag must not reach across it. Use the periods on one side of it or, if they do "
            "follow each other, number them 1, 2, 3, ..."
        )
    either_first = tuple(reading.kind for reading in found) == DAY_ORDERS
    if either_first and gaps[0] != gaps[1] and not isinstance(periods, pd.CategoricalIndex):
        raise ValueError(_unclear(periods, _DAY_OR_MONTH))


def ignored_gap(periods: pd.Index, method: str) -> str:
    """A remark if ``method`` reaches across a missing period, and else nothing.

    Steps that are only a little uneven, as between censuses, and weekends are no gap here.
    """
    gaps = []
    for reading in _timelines(periods) if len(periods) > 2 else ():
        steps = _steps(reading.instants)
        if isinstance(days := reading.instants, pd.DatetimeIndex) and days.day_of_week.max() < 5:
            dates = days.tz_localize(None).to_numpy().astype("datetime64[D]")
            if (working := np.busday_count(dates[:-1], dates[1:])).min() == 1:
                steps = working
        long = np.flatnonzero(steps > 1.5 * np.quantile(steps, 0.5, method="lower"))
        if not long.size:
            return ""
        gaps.append(int(long[0]))
    if not gaps:
        return ""
    return (
        f"There is a gap in time between {periods[max(gaps)]} and {periods[max(gaps) + 1]}, but "
        f"{method} takes them to follow each other. If that is meant, number the periods "
        "1, 2, 3, ..."
    )


def _timelines(periods: pd.Index) -> list[Reading]:
    """The readings that have the periods in this order; failing those, the declared places."""
    found = _rising_readings(periods)
    if found or not isinstance(periods, pd.CategoricalIndex):
        return found
    # With a step of one put at the end, every unused category shows as a gap.
    return [Reading("declared", pd.Index([*periods.codes.tolist(), int(periods.codes[-1]) + 1]))]


def locate_periods(times: pd.Index, periods: pd.Index) -> Array:
    """The position of each of ``times`` among ``periods``, however it is spelt, or -1."""
    positions = locate(times, periods)
    if (positions < 0).any():
        known = [meanings(period) for period in periods.tolist()]
        kinds = set(known[0]).intersection(*known)
        for label in times[positions < 0].unique():
            new = meanings(label)
            shared = kinds.intersection(new)
            same = [i for i, old in enumerate(known) if all(old[k] == new[k] for k in shared)]
            if len(same) == 1:
                positions[times == label] = same[0]
    return positions


def future_codes(periods: pd.Index, times: pd.Index) -> Array:
    """For each of ``times``, the number of periods that lie between the last fitted one and it."""
    codes, future = times.factorize()
    try:
        found = _joint_instants(periods, pd.Index(future.tolist(), tupleize_cols=False))
    except (TypeError, ValueError):
        found = []
    if not found:
        raise ValueError(
            f"The future periods ({some(future, 3)}) are not of the same kind as those of "
            f"the fit, which end with {periods[-1]}."
        )
    fitted, steps = len(periods), set()
    for instants in found:
        order = instants.argsort()
        follows = instants.is_unique and is_in_order(order[:fitted])
        if follows and _first_gap(instants[order]) is None:
            steps.add(tuple(np.argsort(order[fitted:])))
    if not steps:
        raise ValueError(
            f"The future periods must follow {periods[-1]}, the last of the fit, without a gap, "
            f"but they are {some(future)}."
        )
    if len(steps) > 1:
        raise ValueError(unclear_order(future))
    return np.array(steps.pop())[codes]


def _joint_instants(periods: pd.Index, future: pd.Index) -> list[pd.Index]:
    """The places in time of the fitted and then the future periods, by each reading."""
    if isinstance(periods, pd.CategoricalIndex) and not _rising_readings(periods):
        places = periods.categories.get_indexer(future)
        return [pd.Index([*periods.codes.tolist(), *places])] if places.min() >= 0 else []
    periods = pd.Index(periods.tolist(), tupleize_cols=False)
    if periods.inferred_type == "date":
        periods = pd.DatetimeIndex(periods)
    if isinstance(periods, pd.DatetimeIndex):
        if future.dtype.kind in "iuf":
            return []
        dates = [r.instants for r in readings(future) if r.kind in DAY_ORDERS]
        if periods.tz or not dates:
            dates = [future.astype(periods.dtype)]
        return [periods.append(one) for one in dates]
    joined = pd.Index([*periods.tolist(), *future.tolist()], tupleize_cols=False)
    found = readings(joined)
    if not found and isinstance(periods, pd.PeriodIndex | pd.TimedeltaIndex):
        found = readings(periods.append(future.astype(periods.dtype)))
    if not found and isinstance(future, pd.DatetimeIndex):
        found = readings(pd.to_datetime(periods, format="ISO8601").append(future))
    return [reading.instants for reading in found]


def _first_gap(instants: pd.Index) -> int | None:
    """The position of the first of the rising instants that the next is unusually far from."""
    if len(instants) < 3:
        return None
    steps = _steps(instants)
    is_rounded = instants.dtype.kind == "f" and (instants.to_numpy(float) % 1).any()
    long = np.flatnonzero(steps > (_ROUNDING if is_rounded else 1) * steps.min())
    return int(long[0]) if long.size else None


def _steps(instants: pd.Index) -> Array:
    if isinstance(instants, pd.DatetimeIndex):
        return _date_steps(instants)
    return np.diff(instants.to_numpy(float))


def _date_steps(dates: pd.DatetimeIndex) -> Array:
    """In months if the dates are that far apart, because months and years differ in length."""
    elapsed = dates.diff()[1:]
    if elapsed.min() == elapsed.max():
        return np.ones(len(elapsed))
    months = np.diff(12 * dates.year + dates.month)
    if elapsed.min() >= _SHORTEST_MONTH and months.min() > 0:
        return months
    return dates.tz_localize(None).diff()[1:].total_seconds().to_numpy()  # by the local clock
