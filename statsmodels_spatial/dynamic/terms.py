"""Lags in time in a formula: the terms L(x), L(x, 2), W(L(x)) and L(W(x)).

The formula engines never see them. They evaluate x for every period, and the model shifts it.
"""

import re
from dataclasses import dataclass, field

from ..data.source import FormulaSource, Source
from ..formula.text import lag_name, names_in, outside_brackets, split_lag

_CALL = re.compile(r"([LW])\s*\((.*)\)", re.DOTALL)
UNLAGGED = "the terms without L()"


def time_lag_name(name: str, lag: int) -> str:
    """The name of a column ``lag`` periods earlier; spatial lags stay outermost."""
    base, power = split_lag(name)
    if lag:
        base = f"L({base})" if lag == 1 else f"L({base}, {lag})"
    return "W(" * power + base + ")" * power


def without_time_lag(name: str, lag: int) -> str:
    """Undo ``time_lag_name``."""
    base, power = split_lag(name)
    if lag:
        base = base[2:-1].removesuffix(f", {lag}")
    return "W(" * power + base + ")" * power


@dataclass
class TimeLags:
    """The lags in time that a formula asks for."""

    response: set[tuple[int, int]] = field(default_factory=set)  # (power of W, lag)
    regressors: list[tuple[str, int]] = field(default_factory=list)  # (term, lag)
    unlagged: str = "1"

    @property
    def extras(self) -> dict[str, str]:
        """Parts of the formula to evaluate on their own, to learn which columns each gives."""
        parts = {term: term for term, _ in self.regressors}
        return parts | {UNLAGGED: self.unlagged} if parts else {}


def take_time_lags(source: Source) -> TimeLags:
    """Replace each L(x) in the formula of ``source`` by x, and remove those of the response."""
    found = TimeLags()
    if not isinstance(source, FormulaSource) or "L" not in names_in(source._regressors)[1]:
        return found
    kept = []
    for sign, term in _signed_terms(source._regressors):
        if "L" not in names_in(term)[1]:
            kept.append(f"{sign} {term}")
            continue
        base, power, lag = _unwrap(term)
        if sign == "-" or "L" in names_in(base)[1]:
            raise ValueError(
                f"The term {term!r} is not understood. A lag in time must be added as a term of "
                "its own, with L() outermost: write L(np.log(x)), L(x:z) or W(L(x, 2))."
            )
        if _is_response(base, source):
            found.response.add((power, lag))
        else:
            for _ in range(power):
                base = lag_name(base)
            found.regressors.append((base, lag))
    found.unlagged = " ".join(kept).removeprefix("+ ") or "1"
    source._regressors = " + ".join([found.unlagged, *(term for term, _ in found.regressors)])
    return found


def _signed_terms(text: str) -> list[tuple[str, str]]:
    text = text if text.startswith("-") else "+" + text
    starts = [match.start() for match in re.finditer(r"[-+]", outside_brackets(text))]
    ends = [*starts[1:], len(text)]
    return [(text[i], text[i + 1 : j].strip()) for i, j in zip(starts, ends, strict=True)]


def _unwrap(term: str) -> tuple[str, int, int]:
    """What is inside the calls of W and L, how often W is applied, and the lag in all."""
    power = lag = 0
    while re.fullmatch(r"[LW]\s*\(\s*\)", outside_brackets(term)) and (
        call := _CALL.fullmatch(term)
    ):
        inner = call[2].strip()
        if call[1] == "W":
            term, power = inner, power + 1
            continue
        comma = outside_brackets(inner).find(",")
        argument, count = (inner, "1") if comma < 0 else (inner[:comma], inner[comma + 1 :])
        if not argument or not re.fullmatch(r"\s*[1-9]\d*\s*", count):
            raise ValueError(
                f"{term} is not understood. Write L(x) for one period earlier and L(x, 2) for "
                "two, with a term for each lag."
            )
        term, lag = argument.strip(), lag + int(count)
    if re.search(r"[-+*/]", outside_brackets(term)) and "L" not in names_in(term)[1]:
        term = f"I({term})"  # as inside any other function of a formula, operators are arithmetic
    return term, power, lag


def _is_response(term: str, source: FormulaSource) -> bool:
    response = source._response
    if response.replace(" ", "") == term.replace(" ", ""):
        return True
    if term == "y" and "y" not in source._frame.columns:
        return True  # as the documentation writes it, whatever the response is called
    made_from = set(names_in(response)[0]) & set(source._frame.columns)
    if made_from and made_from <= set(names_in(term)[0]):
        raise ValueError(
            f"L({term}) is computed from the response {response}, so it is not exogenous. Only "
            f"L({response}) itself and its spatial lag can be regressors."
        )
    return False
