"""Values as they were at the fit, in a form that always pickles and always loads.

Data is copied. A library's code is named. The caller's own code is never saved: it is recognised
by its fingerprint. Nothing is unpacked until a prediction needs it.
"""

import contextlib
import copyreg
import io
import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from .._saved import Saved
from .fingerprint import NOTHING, Ignored, Watch, fingerprint
from .libraries import import_name, is_library, library_name


class Unavailable(Exception):
    """A kept value cannot be had as it was. The text says why."""


class Kept(Saved):
    """A value that later changes to the original do not reach.

    ``watches`` were set on its code, by ``id``, before that ran.
    """

    def __init__(self, value: object, watches: Mapping[int, Watch] | None = None) -> None:
        packer = _pack(value)
        self._bytes, self.lengths = packer.file.getvalue(), packer.lengths
        self.own_code = [OwnCode(code, (watches or {}).get(id(code))) for code in packer.own_code]

    def value(self, candidates: Callable[[], Iterable[object]] = tuple) -> Any:
        """A new copy. ``candidates`` gives further objects that may be the caller's code."""
        own_code = [code.find(candidates) for code in self.own_code]
        try:
            return _Unpacker(self._bytes, own_code).load()
        except Exception as error:
            raise Unavailable(
                f"it cannot be read here ({error}). Install the packages that the fit used"
            ) from error

    def __deepcopy__(self, memo: object) -> Self:
        return self


def own_code_in(value: object) -> list[object]:
    """The caller's functions and classes that ``value`` is, or holds."""
    return _pack(value).own_code


class OwnCode(Saved):
    """A function or class of the caller's, or an object that cannot be pickled."""

    _in_this_process: "weakref.WeakValueDictionary[int, OwnCode]" = weakref.WeakValueDictionary()

    _written: Ignored = NOTHING  # what it changes as it runs, such as a counter or a cache

    def __init__(self, code: object, before_running: Watch | None) -> None:
        self.module = str(getattr(code, "__module__", ""))
        self._name = str(getattr(code, "__qualname__", type(code).__name__))
        self._record(code, before_running.changes() if before_running else {})

    @property
    def writes(self) -> bool:
        return bool(self._written)

    def _record(self, code: object, written: Ignored) -> None:
        self._written = written
        self._fingerprint = fingerprint(code, written)
        self._hold(code, Watch(code, written))

    def _hold(self, code: object, watch: Watch | None) -> None:
        self._code, self._watch = code, watch
        if code is not None:
            self._in_this_process[id(self)] = self

    def find(self, candidates: Callable[[], Iterable[object]]) -> object:
        """The object itself, or else one that computes the same."""
        if self._code is not None and not (self._watch and self._watch.changes()):
            return self._code
        for candidate in self._candidates(candidates):
            if fingerprint(candidate, self._written) == self._fingerprint:
                self._hold(candidate, Watch(candidate, self._written))
                return candidate
        raise Unavailable(
            "its code is not defined here, or it differs from that of the fit, or a value or "
            "function that it reads does. Define or import it exactly as it was for the fit (a "
            "worker process finds it only in a module that it can import)"
        )

    def _candidates(self, others: Callable[[], Iterable[object]]) -> Iterator[object]:
        named = self._code
        if named is not None:
            yield named
        with contextlib.suppress(Exception):
            named = import_name(f"{self.module}:{self._name}")
        if named is not self._code:
            yield named
        yield from others()

    def allow_own_changes(self) -> None:
        """Call this after running it, so that what it wrote does not count against it."""
        if self._watch and (changes := self._watch.changes()):
            self._record(self._code, {**self._written, **changes})

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_code": None, "_watch": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        for reference in self._in_this_process.valuerefs():
            other = reference()
            if other is not None and other._fingerprint == self._fingerprint:
                self._hold(other._code, other._watch)


class _Packer(pickle.Pickler):
    def __init__(self, opaque: object = None) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file, protocol=4)
        self.own_code: list[object] = [] if opaque is None else [opaque]
        self.lengths: set[int] = set()

    def persistent_id(self, value: Any) -> str | int | None:
        for position, code in enumerate(self.own_code):
            if code is value:
                return position
        if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
            self.lengths.update(value.shape)
        elif isinstance(value, list | dict):
            self.lengths.add(len(value))
        elif name := library_name(value):
            return name
        elif _is_own_code(value):
            self.own_code.append(value)
            return len(self.own_code) - 1
        return None

    def reducer_override(self, value: object) -> Any:
        # Patsy's transforms and contrasts are plain attributes, but refuse to be pickled.
        if getattr(type(value).__getstate__, "__module__", None) == "patsy.util":
            return copyreg.__newobj__, (type(value),), vars(value)  # type: ignore[attr-defined]
        return NotImplemented


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, own_code: list[object]) -> None:
        super().__init__(io.BytesIO(packed))
        self._own_code = own_code

    def persistent_load(self, key: str | int) -> object:
        return import_name(key) if isinstance(key, str) else self._own_code[key]


def _is_own_code(value: object) -> bool:
    if isinstance(value, type):
        return not is_library(value.__module__)
    is_wrapper = callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
    return isinstance(value, FunctionType | ModuleType | np.ufunc | np.vectorize) or is_wrapper


def _pack(value: object) -> _Packer:
    packer = _Packer()
    try:
        packer.dump(value)
    except Exception:
        packer = _Packer(opaque=value)
        packer.dump(value)
    return packer
