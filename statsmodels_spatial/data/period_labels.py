"""What the label of a period can mean, such as "Q1 2019", 201907 or "1990-91"."""

import datetime
import re
from contextlib import suppress
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

# For each way to read a label, its place in time.
Meanings: TypeAlias = dict[str, float | pd.Timestamp]

DAY_ORDERS = ("day first", "month first")

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTH, _WEEKDAY = (
    {name[:end]: i for i, name in enumerate(names.split(), 1) for end in (3, 4, None)}
    for names in (_MONTHS, _WEEKDAYS)
)
_UNITS = {
    **dict.fromkeys(["h", "s", "half", "semester"], "half"),
    **dict.fromkeys(["q", "qtr", "quarter"], "quarter"),
    **dict.fromkeys(["m", "month"], "month"),
    **dict.fromkeys(["w", "wk", "week"], "week"),
}
_PER_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53}
# Labels without a year, or without a century, come round again after so many steps.
_CYCLES = {
    "month of the year": 12,
    "quarter of the year": 4,
    "day of the week": 7,
    "day of the year": 365,
    "day of a leap year": 366,
    "year of the century": 100,
    "half of the century": 200,
    "quarter of the century": 400,
    "month of the century": 1200,
}
_FILLERS = {"st", "nd", "rd", "th", "of", "fy", "to"}
_COUNTS_BACK = re.compile(r"\b(lag|pre|before|minus|bce?|bp|ago)\b|^[a-z] ?-$")
_NUMBER = r"[+-]?\d+(?:\.\d+)?"


class Reading(NamedTuple):
    """One way to place all the labels in time."""

    kind: str
    instants: pd.Index  # numbers or dates, one for each label

    @property
    def is_cyclic(self) -> bool:
        return self.kind in _CYCLES


def readings(labels: pd.Index) -> list[Reading]:
    """The ways to read all the labels alike, the likeliest first."""
    if isinstance(labels, pd.CategoricalIndex) or labels.dtype == object:
        labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return [Reading("number", pd.Index(labels.asi8))]
    if isinstance(labels, pd.DatetimeIndex):
        return [Reading("date", labels)]
    if isinstance(labels, pd.IntervalIndex):
        return readings(labels.left)
    each = [meanings(label) for label in labels.tolist()]
    found = []
    for kind in each[0] if each else ():
        if all(kind in one for one in each):
            instants = pd.Index([one[kind] for one in each])
            found += [Reading(kind, placed) for placed in _placings(kind, instants)]
    return found


def _placings(kind: str, instants: pd.Index) -> list[pd.Index]:
    if kind == "week":
        return [_count_weeks(instants)]
    if kind not in _CYCLES:
        return [instants]
    # A run that comes round starts after its longest break.
    size, starts = _CYCLES[kind], np.unique(instants)
    breaks = np.diff(starts, prepend=starts[-1] - size)
    return [(instants - start) % size for start in starts[breaks == breaks.max()]]


def _count_weeks(weeks: pd.Index) -> pd.Index:
    """A year has 53 weeks if the ISO calendar or the labels say so."""
    years, within = np.divmod(weeks.to_numpy(int), 53)
    lengths = [
        53 if 52 in within[years == year] else datetime.date(year, 12, 28).isocalendar().week
        for year in range(years.min(), years.max())
    ]
    return pd.Index(np.cumsum([0, *lengths])[years - years.min()] + within)


def meanings(label: object) -> Meanings:
    """Each place in time that one label could stand for."""
    if isinstance(label, datetime.date):
        date = pd.Timestamp(label)
        return dict.fromkeys(DAY_ORDERS, date.tz_convert(None) if date.tz else date)
    if isinstance(label, Real):
        return {"number": float(label)} if label % 1 else _whole_number(f"{float(label):.0f}")
    text = str(label).strip().lower()
    if re.fullmatch(r"[+-]?\d+(\.0+)?", text):
        return _whole_number(text.partition(".")[0])
    if re.fullmatch(_NUMBER, text):
        return _calendar(text) | {"number": float(text)}
    if interval := re.fullmatch(rf"[(\[]({_NUMBER}), *{_NUMBER}[)\]]", text):
        return {"interval": float(interval[1])}
    if re.match(r"\d{4}-\d\d-\d\d[ t]\d\d:", text):
        with suppress(ValueError):
            return meanings(pd.Timestamp(text.upper()))
    if days := re.fullmatch(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d", text):  # pandas' weeks
        return _calendar(days[1])
    found = _calendar(text.removesuffix(" 0:00").removesuffix(" 00:00"))
    if "week" in found and (week := re.fullmatch(r"(\d{4})w(\d\d?)", str(label).strip())):
        found["week in Stata"] = 52 * int(week[1]) + int(week[2])  # whose years all have 52
    return found or _numbered(text)


def _whole_number(digits: str) -> Meanings:
    """Also as 20193, 201907 or 20190731."""
    found: Meanings = {}
    if re.fullmatch(r"(1[6-9]|2[01])\d{3,6}", digits):
        year, rest = int(digits[:4]), digits[4:]
        if len(rest) == 4:
            found = _date(year, int(rest[:2]), int(rest[2:]))
        elif len(rest) < 3:
            found = _part_of_year(
                year, int(rest), "quarter month" if len(rest) == 1 else "month week"
            )
    found["number"] = float(digits)
    if re.fullmatch(r"[0189]\d", digits):
        found["year of the century"] = int(digits)
    return found


def _numbered(text: str) -> Meanings:
    """A word and a count, such as "t7", "wave 12" or "2nd round"."""
    if offset := re.fullmatch(r"t ?([+-]?) ?(\d+)", text):
        count = offset[2]
        if offset[1] == "-":  # a minus or a hyphen
            return {"t number": -int(count), "t- number": int(count)}
        stem = "t"
    elif match := re.fullmatch(r"(\D+)(\d+)", text):
        stem, count = match.groups()
    elif match := re.fullmatch(r"(\d+)(?:st|nd|rd|th)\b(\D*)", text):
        count, stem = match.groups()
    else:
        return {}
    if _COUNTS_BACK.search(stem.replace("_", " ")):
        return {}
    stem, found = stem.strip(" _-."), _whole_number(count)
    if stem in ("fy", "y", "year") and len(count) == 2:
        return {"year of the century": int(count), f"{stem} number": int(count)}
    plain = {f"{stem} {kind}": at for kind, at in found.items() if kind not in _CYCLES}
    unit = _UNITS.get(stem)
    if unit in ("quarter", "month") and 1 <= int(count) <= _PER_YEAR[unit]:
        plain[f"{unit} of the year"] = int(count)
    return plain


def _calendar(text: str) -> Meanings:
    """Read by shape: Y is four digits, n one or two, M a month's name and U a unit such as Q."""
    shape, numbers, unit = "", [], ""
    for word in re.findall(r"\d+|[^\W\d_]+", text):
        if word.isdecimal() and len(word) in (1, 2, 4):
            shape += "Y" if len(word) == 4 else "n"
            numbers.append(int(word))
        elif word in _MONTH:
            shape += "M"
            numbers.append(_MONTH[word])
        elif word in _UNITS:
            shape, unit = shape + "U", _UNITS[word]
        elif text in _WEEKDAY:
            return {"day of the week": _WEEKDAY[text]}
        elif word not in _FILLERS:
            return {}
    # "2019-3" may be a quarter, but "2019-03" is not.
    units = "month week" if re.search(r"\b0\d\b", text) else "month week quarter"
    match shape, numbers:
        case "M", [month]:
            return {"month of the year": month}
        case ("YM", [year, month]) | ("MY", [month, year]):
            return _part_of_year(year, month, "month")
        case ("YUn" | "YnU", [year, part]) | ("UnY" | "nUY", [part, year]):
            return _part_of_year(year, part, unit)
        case "Yn", [year, part]:
            found = _part_of_year(year, part, units)
            is_span = re.search(r"\d\d$", text) and 0 < (part - year) % 100 <= 25
            return ({f"{(part - year) % 100} years on": year} if is_span else {}) | found
        case "nY", [part, year]:
            return _part_of_year(year, part, units)
        case "YY", [first, last] if first <= last:
            return {f"{last - first} years on": first, "from": first, "to": last}
        case "nn", [first, last] if (last - first) % 100 == 1 and re.fullmatch(
            r"\D*\d\d\D\d\d", text
        ):
            return {"year of the century": first}
        case ("Mn", [month, other]) | ("nM", [other, month]):
            return {"month of the century": 12 * other + month - 1} | _day_of_year(month, other)
        case ("nUn", [year, part]) | ("Unn", [part, year]) if unit != "week":
            if shape == "nUn" and re.match(r"\d\D", text):  # "1Q19"
                year, part = part, year
            if 1 <= part <= _PER_YEAR[unit]:
                return {f"{unit} of the century": _PER_YEAR[unit] * year + part - 1}
        case ("Ynn" | "YMn", [year, month, day]) | ("nMY", [day, month, year]):
            return _date(year, month, day)
        case "MnY", [month, day, year]:
            return _date(year, month, day)
        case "nnY", [first, second, year]:
            day_first = _date(year, second, first, DAY_ORDERS[:1])
            return day_first | _date(year, first, second, DAY_ORDERS[1:])
    return {}


def _part_of_year(year: int, part: int, units: str) -> Meanings:
    return {
        unit: _PER_YEAR[unit] * year + part - 1
        for unit in units.split()
        if year and 1 <= part <= _PER_YEAR[unit]
    }


def _date(year: int, month: int, day: int, kinds: tuple[str, ...] = DAY_ORDERS) -> Meanings:
    try:
        return dict.fromkeys(kinds, pd.Timestamp(year, month, day))
    except ValueError:
        return {}


def _day_of_year(month: int, day: int) -> Meanings:
    found: Meanings = {}
    for kind, year in (("day of the year", 2001), ("day of a leap year", 2000)):
        with suppress(ValueError):
            found[kind] = datetime.date(year, month, day).timetuple().tm_yday
    return found
