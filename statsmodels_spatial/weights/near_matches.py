"""The id that a mistyped one was probably meant to be."""

import difflib
import re
import unicodedata

import numpy as np
import pandas as pd

from .._typing import Array

_MOST_SHOWN = 4
_MOST_COMPARED = 20_000  # difflib takes about a second for this many


def did_you_mean(labels: pd.Index, known: pd.Index, positions: Array) -> str:
    """A question, with a space before it, about the labels whose position in ``known`` is -1.

    It is empty if none is like an id that is still free. Numbers are never alike.
    """
    unknown = [label for label in labels[positions < 0].unique() if isinstance(label, str)]
    if not unknown:
        return ""
    free = known[np.setdiff1d(np.arange(len(known)), positions)]
    spellings = {_folded(name): name for name in free.tolist() if isinstance(name, str)}
    guesses = []
    for label in unknown[:_MOST_SHOWN]:
        closest = _closest(_folded(label), spellings)
        if closest is not None:
            guesses.append(f"{str(closest)!r} for {str(label)!r}")
    return f" Did you mean {', '.join(guesses)}?" if guesses else ""


def _folded(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _closest(folded: str, spellings: dict[str, str]) -> str | None:
    if folded in spellings or len(spellings) > _MOST_COMPARED:
        return spellings.get(folded)
    digits = re.findall(r"\d+", folded)
    # "District 12" is no slip for "District 13".
    candidates = [other for other in spellings if re.findall(r"\d+", other) == digits]
    close = difflib.get_close_matches(folded, candidates, 1, 0.75)
    return spellings[close[0]] if close else None
