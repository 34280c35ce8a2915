"""The names that a formula looks up.

A formula is not Python (``a:b``, backticks), nor is a column name, so this reads their tokens.
"""

import ast
import re
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<string>[rRbBuUfF]{0,2}(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"))
    |(?P<backticks>`[^`]*`)
    |(?P<number>\d\w*(?:\.\w*)?)
    |(?P<name>\w+)
    |(?P<operator>==|\S)""",
    re.VERBOSE,
)


class Reference(NamedTuple):
    """One use of a name. ``trailers`` are the source of what follows it, as ``.a`` or ``['a']``."""

    name: str
    called: bool = False
    trailers: tuple[str, ...] = ()

    @property
    def column(self) -> str | None:
        """The ``a`` of ``df['a']``."""
        first = self.trailers[0] if self.trailers else ""
        return _string(first[1:-1]) if first.startswith("[") else None

    @property
    def attribute(self) -> str | None:
        """The ``a`` of ``df.a``."""
        first = self.trailers[0] if self.trailers else ""
        return first[1:] if first.startswith(".") else None


class _Token(NamedTuple):
    kind: str | None
    text: str
    depth: int  # a bracket has the depth of what is around it


@lru_cache(maxsize=1024)
def references(text: str) -> tuple[Reference, ...]:
    """Every variable and function in ``text``; keywords, attributes and strings are neither."""
    tokens = _tokens(text)
    words = [token.text for token in tokens] + ["", "", "", ""]
    local = _local_positions(tokens)
    found = []
    for at, token in enumerate(tokens):
        following = words[at + 1]
        if token.kind == "backticks":
            found.append(Reference(token.text[1:-1]))
        elif token.kind == "name" and words[at - 1] != "." and following != "=" and at not in local:
            found.append(Reference(token.text, following == "(", _trailers(tokens, at + 1)))
        if token.text == "Q" and following == "(":
            quoted = _string(words[at + 4] if words[at + 3] == "=" else words[at + 2])
            if quoted is not None:
                found.append(Reference(quoted))
    return tuple(found)


def _tokens(text: str) -> list[_Token]:
    tokens, depth = [], 0
    for match in _TOKEN.finditer(text):
        depth -= match[0] in (")", "]", "}")
        tokens.append(_Token(match.lastgroup, match[0], depth))
        depth += match[0] in ("(", "[", "{")
    return tokens


def _string(source: str) -> str | None:
    token = _TOKEN.fullmatch(source.strip())
    if token is None or token.lastgroup != "string":
        return None
    try:
        return str(ast.literal_eval(token[0]))
    except (ValueError, SyntaxError):
        return None


def _next(tokens: list[_Token], start: int, word: str | None) -> int:
    """The position of ``word`` in the same brackets as ``start``, or else of their end."""
    depth = tokens[start].depth
    for at in range(start + 1, len(tokens)):
        if tokens[at].depth < depth or (tokens[at].depth == depth and tokens[at].text == word):
            return at
    return len(tokens)


def _trailers(tokens: list[_Token], at: int) -> tuple[str, ...]:
    trailers = []
    while at + 1 < len(tokens) and tokens[at].text in (".", "["):
        end = at + 1 if tokens[at].text == "." else _next(tokens, at, "]")
        trailers.append(
            tokens[at].text + " ".join(token.text for token in tokens[at + 1 : end + 1])
        )
        at = end + 1
    return tuple(trailers)


def _local_positions(tokens: list[_Token]) -> set[int]:
    """The tokens that stand for the variable of a lambda or of a comprehension."""
    local: set[int] = set()
    for at, token in enumerate(tokens):
        if token.text not in ("lambda", "for") or token.depth <= 0:
            continue
        separator = _next(tokens, at, ":" if token.text == "lambda" else "in")
        if separator == _next(tokens, at, None):
            continue  # a column of that name
        targets = {tokens[i].text for i in range(at + 1, separator) if tokens[i - 1].text != "="}
        if token.text == "lambda":
            scope = range(at, _next(tokens, separator, ","))
        else:
            opening = max(i for i in range(at) if tokens[i].depth < token.depth)
            scope = range(opening, _next(tokens, at, None))
        local.update(i for i in scope if tokens[i].text in targets and tokens[i - 1].text != "in")
    return local
