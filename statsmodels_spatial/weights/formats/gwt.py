"""GWT files: a header, then an origin, a target and a value on each line."""

import re
from itertools import chain

import numpy as np

from ..core import Weights
from .gal import OWN_NAMES, announced_size, header_for, records
from .links import LIKE_GEODA, Links, from_pairs, to_pairs
from .text import is_number, parse_numbers, quoted

_PADDED_VALUE = re.compile(r"\S+ \S+ {2,}\S+\s*")


def read_gwt(lines: list[str], decimal: str | None) -> Links:
    """The links in the lines of a GWT file."""
    remaining = records(lines)
    line, words = next(remaining)
    is_own = words[2:] == OWN_NAMES
    if len(words) == 3 and is_number(words[2]):
        n, remaining = None, chain([(line, words)], remaining)
    else:
        n = announced_size(line, words)
    numbers, fields = [], []
    for line, words in remaining:
        if len(words) != 3:
            raise ValueError(
                f"Line {line} should hold two ids and a value, separated by spaces, but it is "
                f"{quoted(lines[line - 1])}."
            )
        numbers.append(line)
        fields += words
    if not numbers:
        raise ValueError(f"Line {line} is a header, but no links follow it.")
    link_lines = np.array(numbers)
    values = parse_numbers(fields[2::3], link_lines, decimal)
    links = from_pairs(fields[::3], fields[1::3], values, link_lines, is_own)
    links.n = n
    is_kernel = values[links.rows == links.columns].any()
    if not is_kernel and all(_PADDED_VALUE.fullmatch(lines[i - 1]) for i in numbers[:20]):
        links.may_be_distances = LIKE_GEODA
    return links


def gwt_lines(weights: Weights) -> list[str]:
    """The lines of a GWT file."""
    pairs = zip(*to_pairs(weights, spaces=False), strict=True)
    return [header_for(weights), *map(" ".join, pairs)]
