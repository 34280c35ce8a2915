"""Which regressors an argument such as ``endogenous=`` names."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import some
from ..formula.text import names_in, outside_brackets, split_lag


def endogenous_columns(
    endogenous: Any, terms: Mapping[str, list[str]], variables: Collection[str], argument: str
) -> set[str]:
    """The columns that ``endogenous`` names, and those made from them.

    ``variables`` are the columns of the data that a formula uses.
    """

    def ingredients(text: str) -> set[str]:
        names, functions = names_in(text)
        found = {text} & set(variables) or set(names) & set(variables)
        return found | {"W("} if found and "W" in functions else found

    columns = [name for names in terms.values() for name in names]
    known: dict[str, list[str]] = {name: [] for name in variables}
    known |= {name: [name] for name in columns} | dict(terms)
    spelling = {name.replace(" ", ""): name for name in known}
    chosen: set[str] = set()
    for entry in _entries(endogenous, argument):
        name = spelling.get(entry.replace(" ", ""))
        if name is None:
            raise ValueError(
                f"{argument}= has {entry!r}, which is not a regressor. It names regressors that "
                f"are in the model already: {some(terms, 20)}."
            )
        chosen.update(known[name])
        if (name in terms or name in variables) and (parts := ingredients(name)):
            chosen.update(c for term in terms if parts <= ingredients(term) for c in terms[term])
    return chosen | {name for name in columns if split_lag(name)[0] in chosen}


def _entries(endogenous: Any, argument: str) -> list[str]:
    if endogenous is None:
        return []
    if isinstance(endogenous, str):
        ends = np.cumsum([len(part) + 1 for part in outside_brackets(endogenous).split("+")])
        return [endogenous[a : b - 1].strip() for a, b in zip([0, *ends], ends, strict=False)]
    if np.iterable(endogenous) and not isinstance(endogenous, pd.DataFrame):
        entries = list(endogenous)
        if all(isinstance(entry, str) for entry in entries):
            return entries
    raise TypeError(
        f"{argument}= takes the names of regressors, such as ['x2'], not their values or places. "
        "Put those regressors in the model with the others; the columns of an array are named "
        "const, x1, x2 and so on."
    )
