"""The Python expressions in a formula, evaluated without an engine in order to examine them."""

import ast
import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .text import outside_brackets

# The engines' functions that treat each row alone, once they have learnt from the fit.
TRANSFORMS = {"C", "W", "center", "standardize", "scale", "bs", "cr", "cc", "cs", "te", "poly"}
_FORMULAIC_MATH = {"log": np.log, "log10": np.log10, "log2": np.log2, "exp": np.exp}
_STATEFUL_MARKS = ("__patsy_stateful_transform__", "__is_stateful_transform__")


def factors(text: str, engine: str) -> Iterator[tuple[int, str]]:
    """The start and source of each part between the operators of a formula, also inside W()."""
    between = r"[^-+*/:~^]+" if engine == "formulaic" else r"[^-+*/:~]+"
    for match in re.finditer(between, outside_brackets(text)):
        source = text[match.start() : match.end()]
        start, source = match.start() + len(source) - len(source.lstrip()), source.strip()
        group = re.fullmatch(r"(W\s*)?\(( *)\)", outside_brackets(source))
        inner = source[group.start(2) : -1] if group else ""
        if group and (not group[1] or ":" in outside_brackets(inner)):
            for at, part in factors(inner, engine):
                yield start + group.start(2) + at, part
        elif source:
            yield start, source


def parse(source: str) -> ast.expr | None:
    """The tree of a factor, or None if it is not Python."""
    source = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", source)
    if source.startswith("{") and source.endswith("}"):
        source = source[1:-1]
    try:
        return ast.parse(f"({source})", mode="eval").body
    except SyntaxError:
        return None


def is_transform(name: str, namespace: Mapping[str, object]) -> bool:
    """Whether a function of this name keeps what it has learnt from the fit."""
    if name == "W" or name not in namespace:
        return name in TRANSFORMS
    return any(hasattr(namespace[name], mark) for mark in _STATEFUL_MARKS)


def _unchanged(values: object, *arguments: object, **options: object) -> object:
    return values


def value_of(node: ast.expr, frame: pd.DataFrame, namespace: Mapping[str, object]) -> object:
    """What ``node`` gives if transforms pass their argument on, or None if it fails."""
    scope: dict[str, object] = {"np": np, **_FORMULAIC_MATH, "I": _unchanged, **namespace}
    scope |= {str(name): column for name, column in frame.items()}

    class Calls(ast.NodeTransformer):
        def visit_Call(self, call: ast.Call) -> ast.expr:
            name = call.func.id if isinstance(call.func, ast.Name) else ""
            if call.args and (name == "I" or is_transform(name, namespace)):
                call = ast.Call(ast.Name("_unchanged_", ast.Load()), call.args[:1], [])
            elif name == "Q":
                call.func = ast.Name("_quoted_", ast.Load())
            self.generic_visit(call)
            return call

    scope |= {"_unchanged_": _unchanged, "_quoted_": scope.get}
    # Failures and warnings are the engine's to report.
    with contextlib.suppress(Exception), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        tree = Calls().visit(ast.parse(ast.unparse(node), mode="eval"))
        return eval(compile(ast.fix_missing_locations(tree), "<formula>", "eval"), scope)
    return None


def same_values(first: object, second: object) -> bool:
    """Whether two arrays are equal up to rounding, with missing values in the same places."""
    a, b = np.asarray(first), np.asarray(second)
    if a.shape != b.shape:
        return False
    if a.dtype.kind in "iufb" and b.dtype.kind in "iufb":
        a, b = a.astype(float), b.astype(float)
        size = np.abs(a[np.isfinite(a)]).max(initial=0)
        return bool(np.allclose(a, b, rtol=0, atol=1e-12 * size, equal_nan=True))
    absent = pd.isna(a)
    return bool((absent == pd.isna(b)).all() and (a[~absent] == b[~absent]).all())
