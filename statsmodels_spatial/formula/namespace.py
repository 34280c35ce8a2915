"""The caller's functions and values that a formula refers to."""

import contextlib
import importlib
import inspect
import pickle
from collections import ChainMap
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np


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


def freeze(namespace: Mapping[str, Any]) -> dict[str, str | bytes]:
    """A form of ``namespace`` that always pickles, without whatever does not (such as lambdas)."""
    frozen: dict[str, str | bytes] = {}
    for name, value in namespace.items():
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
            frozen[name] = value.__name__ if isinstance(value, ModuleType) else pickle.dumps(value)
    return frozen


def thaw(frozen: Mapping[str, str | bytes]) -> dict[str, Any]:
    """Undo ``freeze``. What is absent here is left out: only predictions for new data need it."""
    namespace = {}
    for name, value in frozen.items():
        with contextlib.suppress(ImportError, AttributeError):
            if isinstance(value, str):
                namespace[name] = importlib.import_module(value)
            else:
                namespace[name] = pickle.loads(value)
    return namespace
