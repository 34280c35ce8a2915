"""Telling installed libraries, whose functions are known by name, from the caller's own code."""

import importlib
import site
import sys
import sysconfig
from functools import cache, reduce
from pathlib import Path
from types import ModuleType

MAIN_MODULES = ("__main__", "__mp_main__")


def is_library(module: object) -> bool:
    """Whether the module of this name is part of Python or of an installed package."""
    if not isinstance(module, str) or module in MAIN_MODULES:
        return False
    package = module.partition(".")[0]
    if package in (*sys.builtin_module_names, "statsmodels_spatial"):
        return True
    file = getattr(sys.modules.get(module) or sys.modules.get(package), "__file__", None)
    return isinstance(file, str) and _is_installed(file)


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        path.is_relative_to(Path(folder).resolve()) for folder in folders if folder != sys.prefix
    )


def library_name(value: object) -> str | None:
    """``"module:name"`` for a library's module, function or class, and otherwise None.

    The module is the outermost that exports it, since the inner ones move between versions.
    """
    if isinstance(value, ModuleType):
        return f"{value.__name__}:" if is_library(value.__name__) else None
    if not callable(value):
        return None
    home = getattr(value, "__module__", None) or type(value).__module__
    if type(value).__name__ == "ufunc":
        modules = ["numpy", "scipy.special"]
    elif is_library(home):
        parts = home.split(".")
        modules = [".".join(parts[: i + 1]) for i in range(len(parts))]
    else:
        return None
    own_name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
    for module in modules:
        exported = vars(sys.modules[module]) if module in sys.modules else {}
        first, *rest = str(own_name).split(".")
        if reduce(lambda owner, n: getattr(owner, n, None), rest, exported.get(first)) is value:
            return f"{module}:{own_name}"
        for name, candidate in list(exported.items()):
            if candidate is value:
                return f"{module}:{name}"
    return None


def import_name(name: str) -> object:
    """What ``"module:name"`` stands for."""
    module, _, path = name.partition(":")
    return reduce(getattr, path.split(".") if path else [], importlib.import_module(module))
