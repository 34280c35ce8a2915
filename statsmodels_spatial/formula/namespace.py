"""The caller's functions and values that a formula refers to."""

import ast
import contextlib
import copy
import inspect
import sys
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from .._saved import Saved
from .fingerprint import Watch
from .kept import Kept, Unavailable, own_code_in
from .libraries import is_library
from .parts import Key, Path, used_parts
from .references import references

_KEY_SYNTAX = ast.Constant | ast.Name | ast.Tuple | ast.List | ast.Slice | ast.UnaryOp


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """The names that ``eval_env`` stands for; as a number, it counts frames from the user's."""
    if isinstance(eval_env, Mapping):
        return ChainMap(dict(eval_env), {"np": np})
    if hasattr(eval_env, "namespace"):  # patsy's EvalEnvironment
        return eval_env.namespace
    if eval_env == -1:
        return {"np": np}
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_spatial."):
        frame = frame.f_back
    for _ in range(eval_env or 0):
        frame = frame and frame.f_back
    scopes = [dict(frame.f_locals), frame.f_globals] if frame else []
    return ChainMap(*scopes, {"np": np})


def unavailable_error(name: str, reason: object) -> ValueError:
    """The refusal to predict without something that the formula uses."""
    return ValueError(
        f"Predictions for new data need {name} as it was in the fit, but {reason}, or fit the "
        "model again."
    )


class Namespace(Saved):
    """What ``text`` takes from ``scope``, leaving out the names that are ``columns`` of the data.

    ``row_counts`` are the lengths that mark an array as having a value for each row.
    """

    def __init__(
        self,
        text: str,
        scope: Mapping[str, Any],
        columns: Collection[str],
        row_counts: Collection[int],
    ) -> None:
        self.row_counts = set(row_counts)
        self._given: dict[str, object] = {}  # only until the fit has ended
        self._paths: dict[str, list[Path]] = {}
        self._spellings: dict[str, list[tuple[str, ...]]] = {}  # the trailers of each path
        self._kept: dict[str, Kept] = {}
        for name, called, trailers in references(text):
            if name in columns or name not in scope:
                continue
            if not called or (name != "W" and callable(scope[name])):
                self._given[name] = scope[name]
                self._paths.setdefault(name, []).append(_path(trailers, scope, columns))
                self._spellings.setdefault(name, []).append(trailers)

    @property
    def has_own_code(self) -> bool:
        """Whether the formula calls anything that is not a library's."""
        return any(kept.own_code for kept in self._kept.values())

    @property
    def has_code_that_writes(self) -> bool:
        """Such code may learn from its first call, and its fingerprint leaves that out."""
        return any(code.writes for kept in self._kept.values() for code in kept.own_code)

    @property
    def given(self) -> dict[str, object]:
        """The caller's objects themselves, until the fit has ended."""
        return dict(self._given)

    @property
    def used(self) -> dict[str, object]:
        """The parts of those objects that the formula reads."""
        return {name: self._used(name, value) for name, value in self._given.items()}

    @contextlib.contextmanager
    def fitting(self, still_evaluated: Callable[[], str]) -> Iterator[None]:
        """Keep the caller's objects as the evaluation inside leaves them.

        ``still_evaluated`` then gives the text that predictions evaluate; the rest is not kept.
        """
        watches = {
            id(code): Watch(code) for used in self.used.values() for code in own_code_in(used)
        }
        yield
        needed = {(name, trailers) for name, _, trailers in references(still_evaluated())}
        for name, value in self._given.items():
            spelt = zip(self._paths.pop(name), self._spellings.pop(name), strict=True)
            if paths := [path for path, trailers in spelt if (name, trailers) in needed]:
                self._paths[name] = paths
                self._kept[name] = Kept(self._used(name, value), watches)
        self._given = {}

    @contextlib.contextmanager
    def restored(self, columns: Collection[str]) -> Iterator[dict[str, object]]:
        """The values of the fit, other than those that new data has as ``columns``."""
        names = [name for name in self._paths if name not in columns]
        values = {name: self._value(name) for name in names}
        try:
            yield values
        finally:
            for name in self._kept.keys() & names:
                for code in self._kept[name].own_code:
                    code.allow_own_changes()

    def holds_rows(self, kept: Kept) -> bool:
        """Whether ``kept`` has an array with a value for each row of the data."""
        return bool(kept.lengths & self.row_counts)

    def without_rows(self) -> Self:
        """A copy that lacks the values which hold rows."""
        other = copy.copy(self)
        other._kept = {name: kept for name, kept in self._kept.items() if not self.holds_rows(kept)}
        return other

    def _used(self, name: str, value: object) -> object:
        return used_parts(value, self._paths[name])

    def _value(self, name: str) -> object:
        if name not in self._kept:
            raise unavailable_error(
                repr(name),
                "it has a value for each row, so remove_data() has dropped it. Use a fit that has "
                "its data, or put those values in a column of the data",
            )
        try:
            return self._kept[name].value(partial(self._defined_again, name))
        except Unavailable as reason:
            raise unavailable_error(repr(name), reason) from None

    def _defined_again(self, name: str) -> Iterator[object]:
        """The code that goes by ``name`` in the program that is running now."""
        modules = ["__main__", *(code.module for code in self._kept[name].own_code)]
        scopes: list[Mapping[str, object]] = [
            vars(sys.modules[module]) for module in modules if module in sys.modules
        ]
        frame = inspect.currentframe()
        while frame:
            if not is_library(frame.f_globals.get("__name__")):
                scopes += [frame.f_locals, frame.f_globals]
            frame = frame.f_back
        for value in {id(s[name]): s[name] for s in scopes if name in s}.values():
            yield from own_code_in(self._used(name, value))

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("row_counts", "_paths", "_kept")}


def _path(trailers: tuple[str, ...], scope: Mapping[str, Any], columns: Collection[str]) -> Path:
    """The steps that ``trailers`` take, as far as they do not depend on the data."""
    steps: list[str | Key] = []
    for trailer in trailers:
        step = trailer[1:] if trailer[0] == "." else _fixed_key(trailer, scope, columns)
        if step is None:
            break
        steps.append(step)
    return tuple(steps)


def _fixed_key(trailer: str, scope: Mapping[str, Any], columns: Collection[str]) -> Key | None:
    try:
        subscript = ast.parse(f"_{trailer}", mode="eval")
    except SyntaxError:
        return None
    names = {}
    for node in ast.walk(subscript.body.slice):  # type: ignore[attr-defined]
        if isinstance(node, ast.expr) and not isinstance(node, _KEY_SYNTAX):
            return None
        if isinstance(node, ast.Name):
            names[node.id] = None if node.id in columns else scope.get(node.id)
            if not isinstance(names[node.id], str | int | list):
                return None
    return (copy.copy(eval(compile(subscript, "", "eval"), {**names, "_": np.s_})),)
