"""Text as people and programs save it: encodings, line ends, numbers and ids."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..._checks import some
from ..._typing import Array

FALLBACK_ENCODING = "cp1252"
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # begins like the next, so it comes first
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_INVISIBLE = "\ufeff\u200b\x1a"  # byte-order mark, zero-width space, the end-of-file mark of DOS
_UNWRITABLE = re.compile(f"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff{_INVISIBLE}]")
_WORDS = {"true": 1.0, "false": 0.0, "-": 0.0, "\N{EN DASH}": 0.0, "\N{EM DASH}": 0.0}
_NUMERIC = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+|/\d+)?")
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def read_lines(path: Path, encoding: str | None) -> tuple[list[str], int | None]:
    """The lines of a file, and the first line at which its encoding had to be guessed, if any."""
    raw, guessed_at = path.read_bytes(), None
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError as error:
        guessed_at = len(_split(raw[: error.start].decode(encoding or "utf-8", "replace")))
        if encoding:
            raise ValueError(
                f"Line {guessed_at} is not {encoding} text. Pass the right encoding=."
            ) from None
        text = raw.decode(FALLBACK_ENCODING, "replace")
    if "\0" in text:
        line = len(_split(text.partition("\0")[0]))
        raise ValueError(f"Line {line} holds binary data. Save it as text, or pass encoding=.")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return _split(text), guessed_at


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero for every other byte.
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _split(text: str) -> list[str]:
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def damaged(kind: str, cause: object) -> ValueError:
    """The error for a binary file that is not what it says it is."""
    return ValueError(f"This is not a readable {kind} ({cause}). Save or fetch it again.")


def quoted(text: str) -> str:
    """The start of a line or cell, for a message."""
    return repr(text.strip()[:40]) + ("..." if len(text.strip()) > 40 else "")


def folded(name: str) -> str:
    """``name`` without the differences of case and of the coding of accents."""
    return unicodedata.normalize("NFKC", name).casefold()


def is_number(cell: str) -> bool:
    """Whether ``cell`` is written like a weight."""
    return bool(_NUMERIC.fullmatch(cell)) or cell.lower() in _WORDS


def is_word(cell: str) -> bool:
    """Whether ``cell`` holds something that cannot be a weight."""
    return bool(cell) and not is_number(cell)


def rough_value(cell: str) -> float:
    """The value of ``cell`` with either decimal mark, or NaN; for telling ids from weights."""
    return _value(cell, "," if "," in cell else ".")


def parse_numbers(
    cells: Sequence[str], lines: Array, decimal: str | None, separator: str = ""
) -> Array:
    """The weights in ``cells``, which stand on ``lines``."""
    codes, uniques = pd.factorize(np.array(cells, dtype=object))
    spellings = uniques.tolist()

    def place(cell: str) -> str:
        return f"Line {lines[cells.index(cell)]} has {quoted(cell)}"

    if decimal is None:
        marked = {m: [s for s in spellings if m in s] for m in ".,"}
        commas = list(filter(is_number, marked[","]))
        if commas and (points := list(filter(is_number, marked["."]))):
            raise ValueError(
                f"{place(commas[0])}, with a comma, but other numbers have a point, such as "
                f"{quoted(points[0])}. Use one decimal mark, or pass decimal= if the other "
                "separates thousands."
            )
        decimal = "," if commas else "."
        doubtful = commas or (marked["."] if separator == ";" else [])
        if doubtful and all(map(_THOUSANDS[decimal].fullmatch, doubtful)):
            raise ValueError(
                f"{place(doubtful[0])}, in which {decimal!r} may mark decimals or thousands. "
                "Pass decimal=',' or decimal='.'."
            )
    values = np.array([_value(spelling, decimal) for spelling in spellings], dtype=float)
    unreadable = np.flatnonzero(~np.isfinite(values))
    if unreadable.size:
        raise ValueError(
            f"{place(spellings[unreadable[0]])} where a weight belongs. Write a finite number "
            f"with {decimal!r} for the decimal mark, and 0 for units that are not neighbours."
        )
    return values[codes]


def _value(cell: str, decimal: str) -> float:
    other = "." if decimal == "," else ","
    if other in cell:
        if not _THOUSANDS[other].fullmatch(cell.partition(decimal)[0]):
            return np.nan
        cell = cell.replace(other, "")
    try:
        return np.nan if "_" in cell else float(cell.replace(decimal, "."))
    except ValueError:
        top, _, bottom = cell.partition("/")
        if top.isdecimal() and bottom.isdecimal() and float(bottom):
            return float(top) / float(bottom)
        return _WORDS.get(cell.lower(), np.nan)


def number_texts(values: Array) -> list[str]:
    """The shortest texts that read back as exactly ``values``."""
    return [repr(value).removesuffix(".0") for value in values.tolist()]


def id_texts(ids: pd.Index, *, spaces: bool) -> list[str]:
    """The ids as text, for a format that can or cannot hold ``spaces`` within them."""
    texts = [str(label).strip() for label in ids.tolist()]
    if unwritable := [text for text in texts if not text or _UNWRITABLE.search(text)]:
        raise ValueError(
            f"Ids that are empty or hold control characters cannot be written: {some(unwritable)}. "
            "Give others, with Weights(w, ids=...)."
        )
    if not spaces and (spaced := [text for text in texts if len(text.split()) > 1]):
        raise ValueError(
            f"GAL and GWT files cannot hold ids with spaces: {some(spaced)}. "
            "Write a .csv file with format='edges', which can."
        )
    return texts
