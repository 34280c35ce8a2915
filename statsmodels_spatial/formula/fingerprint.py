"""A digest of a function and of all that it reads, which is the same in every process.

Files hold these digests, so a change to how they are made would refuse the functions of old files.
"""

import contextlib
import copyreg
import functools
import hashlib
import importlib
import os
from collections.abc import Iterator, Mapping
from itertools import islice
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .bytecode import imports, operations, outer_reads
from .libraries import is_library, library_name
from .parts import Parts, used_parts

_THIS_PROCESS = os.urandom(16)
_SCALARS = (type(None), bool, int, float, complex, str, bytes, slice, range, type(...))


# Where a part lies in a value: its position among the contents at each depth.
Place: TypeAlias = tuple[int, ...]
# Places that do not count, except for so many first entries of a dict that has grown.
Ignored: TypeAlias = Mapping[Place, int]
NOTHING: Ignored = MappingProxyType({})


def fingerprint(value: object, ignored: Ignored = NOTHING) -> str:
    """Equal for two values only if they compute the same. Libraries count by name alone."""
    return _Digests(ignored=ignored).of(value).hex()


def reachable(value: object) -> list[object]:
    """``value``, and the objects that it holds or reads."""
    digests = _Digests(by_identity=True)
    digests.of(value)
    return [part for part, _ in digests._known.values()]


class Watch:
    """Notices when an object of this process changes, other than in the ``ignored`` places.

    A library's objects fill caches as they are used, so here they count by their identity. A frame
    may gain columns.
    """

    def __init__(self, value: object, ignored: Ignored = NOTHING) -> None:
        digests = _Digests(True, ignored)
        digests.of(value)
        self._value, self._ignored = value, ignored
        self._places, self._widths, self._sizes = digests.places, digests.widths, digests.sizes
        self._identified = digests.identified  # alive, so that no other object gets their ids

    def changes(self) -> dict[Place, int]:
        """The smallest parts of the value, or of what it reads, that are not as they were."""
        now = _Digests(True, self._ignored, self._widths)
        now.of(self._value)
        found: dict[Place, int] = {}
        pending: list[Place] = [()]
        while pending:
            place = pending.pop()
            before, after = self._places.get(place), now.places.get(place)
            if before == after:
                continue
            if before and after and before[1] == after[1] > 0:
                pending += [(*place, position) for position in range(before[1])]
            else:
                size = self._sizes.get(place, 0)
                found[place] = size if now.sizes.get(place, 0) > size else 0
        return found


class _Digests:
    def __init__(
        self,
        by_identity: bool = False,
        ignored: Ignored = NOTHING,
        widths: Mapping[int, int] | None = None,
    ) -> None:
        self._by_identity, self._ignored = by_identity, ignored
        self._known: dict[int, tuple[object, bytes]] = {}
        self.identified: list[object] = []
        self.places: dict[Place, tuple[bytes, int]] = {}  # the digest, and the number of contents
        self.sizes: dict[Place, int] = {}  # of the dicts
        self.widths = dict(widths or {})  # how many columns of each frame count

    def of(self, value: object, place: Place = ()) -> bytes:
        if place in self._ignored:
            if not self._ignored[place] or type(value) is not dict:
                return b"ignored"
            value = dict(islice(value.items(), self._ignored[place]))
        if type(value) is dict:
            self.sizes[place] = len(value)
        parts: list[bytes] = []
        if type(value) in _SCALARS:
            text = value if type(value) is bytes else ascii(value).encode()
            digest = hashlib.sha256(text).digest()
        elif id(value) in self._known:
            digest = self._known[id(value)][1]
        else:
            self._known[id(value)] = value, b"itself"
            try:
                contents = self._contents(value)
                parts = [self.of(part, (*place, at)) for at, part in enumerate(contents)]
            except Exception:  # what cannot be looked into equals only itself
                contents = self._identity(value)
                parts = [self.of(part, (*place, at)) for at, part in enumerate(contents)]
            digest = hashlib.sha256(b"".join(parts)).digest()
            self._known[id(value)] = value, digest
        self.places[place] = digest, len(parts)
        return digest

    def _identity(self, value: object) -> list[object]:
        self.identified.append(value)
        return [_THIS_PROCESS, id(value)]

    def _contents(self, value: Any) -> list[object]:
        kind = type(value)
        if name := library_name(value):
            return ["library", name]
        if value is np.random.mtrand._rand:  # SciPy's distributions all hold it
            return ["library", "numpy.random"]
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (set, frozenset):
            return ["set", *sorted(self.of(member, (-1,)) for member in value)]
        if kind in (dict, MappingProxyType):
            return ["dict", *value, *value.values()]
        if kind is Parts:
            return ["parts", vars(value)]
        if isinstance(value, pd.DataFrame):
            columns = [column for _, column in value.items()]
            return ["frame", *columns[: self.widths.setdefault(id(value), len(columns))]]
        if kind is np.ndarray or isinstance(value, pd.Series | pd.Index):
            return _data_contents(value)
        if code := _code_contents(value):
            return code
        if self._by_identity and _is_library_object(value):
            return self._identity(value)
        reducer = copyreg.dispatch_table.get(kind)
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # a wrapper that pickles by name, as from functools.cache
            return [kind, value.__wrapped__]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_library_object(value: object) -> bool:
    plain = np.generic | dict | list | functools.partial
    module = type(value).__module__
    return (
        is_library(module) and module not in ("builtins", "types") and not isinstance(value, plain)
    )


def _data_contents(value: Any) -> list[object]:
    if isinstance(value, np.ndarray):
        entries = value.tolist() if value.dtype.hasobject else value.tobytes()
        return ["array", str(value.dtype), value.shape, entries]
    labels = value.index if isinstance(value, pd.Series) else None
    levels = value.dtype.categories if isinstance(value.dtype, pd.CategoricalDtype) else None
    return ["column", value.name, value.to_numpy(), labels, levels]


def _code_contents(value: Any) -> list[object] | None:
    if isinstance(value, CodeType):
        return operations(value)
    if isinstance(value, FunctionType):
        return _function_contents(value)
    if isinstance(value, MethodType):
        return ["method", value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, property):
        return ["property", value.fget]
    if isinstance(value, functools.cached_property):
        return ["property", value.func]
    if isinstance(value, np.vectorize):
        return ["vectorize", value.pyfunc, value.otypes, value.excluded, value.signature]
    if isinstance(value, type) and is_library(value.__module__):
        return ["library", value.__qualname__]
    if isinstance(value, type | ModuleType):
        members = {
            name: member
            for name, member in sorted(vars(value).items())
            if callable(member) or not name.startswith(("__", "_abc_"))
        }
        return ["members", getattr(value, "__bases__", None), members]
    return None


def _function_contents(function: FunctionType) -> list[object]:
    code, cells = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            cells[name] = cell.cell_contents
    if is_library(function.__globals__.get("__name__")):
        # A library's wrapper of other code. That of singledispatch also holds a cache.
        return ["wrapper", code.co_qualname, vars(function).get("registry", cells)]
    scope = function.__globals__ | cells
    reads = {n: used_parts(scope[n], paths) for n, paths in outer_reads(code).items() if n in scope}
    for name in imports(code):
        with contextlib.suppress(ImportError):
            reads[f"import {name}"] = importlib.import_module(name, scope.get("__package__"))
    return [code, function.__defaults__, function.__kwdefaults__, vars(function), reads]
