"""The parts of an object that some code reads: of ``df`` in ``df['a']``, one column."""

import inspect
from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd

from .._saved import Saved
from .libraries import library_name

# A step is the name of an attribute, or a subscript in a tuple of its own.
Key: TypeAlias = tuple[object]
Path: TypeAlias = tuple[str | Key, ...]


class Parts(Saved):
    """Stands in for an object, with only some of its attributes and items."""

    def __init__(self, attributes: dict[str, object], items: dict[str, object]) -> None:
        self.__dict__.update(attributes)
        self.__items = items

    def __getitem__(self, key: object) -> object:
        return self.__items[repr(key)]  # lists and slices cannot be hashed


def used_parts(value: Any, paths: Iterable[Path]) -> object:
    """What gives the same as ``value`` along each of ``paths``, and holds as little else as can."""
    paths = list(paths)
    if not all(paths) or isinstance(value, pd.Series | pd.Index) or library_name(value):
        return value
    attributes: dict[str, object] = {}
    items: dict[str, object] = {}
    for spelling, step in {repr(path[0]): path[0] for path in paths}.items():
        try:
            part = value[step[0]] if isinstance(step, tuple) else getattr(value, step)
        except Exception:  # in a branch that is never taken
            return value
        part = used_parts(part, [path[1:] for path in paths if repr(path[0]) == spelling])
        if isinstance(step, tuple):
            items[repr(step[0])] = part
        elif _reads_all(part, value):
            return value
        else:
            attributes[step] = part
    return Parts(attributes, items)


def _reads_all(attribute: object, owner: object) -> bool:
    if isinstance(owner, pd.DataFrame):
        return callable(attribute)  # a method, or an indexer such as loc
    return (
        inspect.isroutine(attribute)
        and getattr(attribute, "__self__", None) is owner
        and (not inspect.ismodule(owner))
    )
