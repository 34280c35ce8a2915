"""The text of formulas and of column names."""

import re
from collections.abc import Iterator

import pandas as pd

from .references import Reference, references

_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`""")
_LAG_CALL = re.compile(r"(?<![\w.])W\s*\(")


def _masked(text: str) -> str:
    """``text`` with what is inside quotes blanked out, at the same length."""
    return _QUOTED.sub(lambda match: "'" + " " * (len(match[0]) - 2) + "'", text)


def outside_brackets(text: str) -> str:
    """``text`` with what is inside quotes and brackets blanked out, at the same length."""
    depth, kept = 0, []
    for character in _masked(text):
        depth -= character in ")]}"
        kept.append(" " if depth else character)
        depth += character in "([{"
    return "".join(kept)


def split_sides(formula: str) -> tuple[str, str]:
    """The response and the regressors."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'y ~ x', not {type(formula).__name__}.")
    at = outside_brackets(formula).find("~")
    if at < 0 or not formula[:at].strip() or not formula[at + 1 :].strip():
        raise ValueError(f"The formula {formula!r} must have the form 'y ~ x1 + x2'.")
    return formula[:at].strip(), formula[at + 1 :].strip()


def lag_calls(text: str) -> Iterator[tuple[int, int, str]]:
    """The start, end and argument of each outermost W(...)."""
    masked, position = _masked(text), 0
    while match := _LAG_CALL.search(masked, position):
        length = outside_brackets(text[match.end() - 1 :]).find(")")
        argument = text[match.end() : match.end() + length - 1].strip()
        if length < 0 or not argument:
            raise ValueError(f"W( needs a term and a closing bracket, as in W(x): see {text!r}.")
        position = match.end() + length
        yield match.start(), position, argument


def lag_depth(text: str) -> int:
    """How deep the calls of W are nested."""
    return max((1 + lag_depth(argument) for _, _, argument in lag_calls(text)), default=0)


def names_in(text: str) -> tuple[list[str], list[str]]:
    """The names that may be variables, and those that are called as functions."""
    variables: list[str] = []
    functions: list[str] = []
    for reference in references(text):
        (functions if reference.called else variables).append(reference.name)
        if reference.column is not None:
            variables.append(reference.column)
        elif reference.attribute and _may_be_column(reference, text):
            variables.append(reference.attribute)
    return list(dict.fromkeys(variables)), functions


def _may_be_column(reference: Reference, text: str) -> bool:
    """True for ``df.a``, but not for ``np.log(x)`` or ``x.values``."""
    name = reference.attribute or ""
    is_called = re.search(rf"\.\s*{re.escape(name)}\s*\(", text)
    return not (is_called or reference.name == "np" or hasattr(pd.DataFrame, name))


def replace_name(text: str, name: str, stand_in: str) -> str:
    """``text`` with ``stand_in`` wherever ``name`` is a variable."""
    pattern = rf"(?<![\w.]){re.escape(name)}(?!\w|\s*\(|\s*=[^=])"
    for match in reversed(list(re.finditer(pattern, _masked(text)))):
        text = text[: match.start()] + stand_in + text[match.end() :]
    return text


def is_bare(name: str, text: str) -> bool:
    """Whether the column ``name`` is used as it stands, not only inside a function such as C()."""
    plain = re.sub(
        r"""Q\(\s*(['"])(.*?)\1\s*\)|`(.*?)`""",
        lambda m: "_bare_" if name in (m[2], m[3]) else "_",
        text,
    )
    plain, enclosing = _masked(plain), []
    for token in re.finditer(r"([\w.]*)\s*\(|\)|[\w.]+", plain):
        if token[0].endswith("("):
            enclosing.append(token[1])
        elif token[0] == ")":
            enclosing = enclosing[:-1]
        elif token[0] in (name, "_bare_") and set(enclosing) <= {"", "W"}:
            return True
    return False


def lag_name(name: str) -> str:
    """The name of the spatial lag of a column."""
    return f"W({name})"


def split_lag(name: str) -> tuple[str, int]:
    """The column that ``name`` is a lag of, and how often it is lagged."""
    power = 0
    while name.startswith("W(") and outside_brackets(name).replace(" ", "") == "W()":
        name, power = name[2:-1], power + 1
    return name, power
