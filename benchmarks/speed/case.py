"""What a benchmark consists of. Each module of cases has a list ``CASES``."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

import pandas as pd
from scipy import sparse

Fit = Callable[[pd.DataFrame, sparse.csr_array], Mapping[str, float]]


@dataclass(frozen=True)
class PythonPeer:
    """``fit(data, setup(w))`` is timed and returns estimates under our names."""

    label: str
    module: str
    fit: Callable[[pd.DataFrame, object], Mapping[str, float]]
    setup: Callable[[sparse.csr_array], object] = lambda w: w
    target: float | None = None  # how many times faster we mean to be
    tolerance: float = 1e-4


@dataclass(frozen=True)
class RPeer:
    """R code that sees ``data`` and the sparse ``W``; ``fit`` is timed and gives a named vector."""

    label: str
    module: str
    fit: str
    setup: str = ""
    target: float | None = None
    tolerance: float = 1e-4


@dataclass(frozen=True)
class Case:
    """``problem()`` gives the data and a SciPy matrix; ``fit(data, setup(data, w))`` is timed."""

    name: str
    problem: Callable[[], tuple[pd.DataFrame, sparse.csr_array]]
    fit: Fit
    peers: list[PythonPeer | RPeer] = field(default_factory=list)
    max_seconds: float | None = None
    max_gigabytes: float | None = None
    slow: bool = False  # left out unless asked for
    setup: Callable[[pd.DataFrame, sparse.csr_array], object] = lambda data, w: w
    gain: float | None = None  # how many times faster than release 0.1.0 we mean to be
    clock: str = "seconds"  # or "cpu", for that gain


def _modules() -> list[ModuleType]:
    names = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name[0] != "_"]
    return [importlib.import_module(f"{__package__}.{name}") for name in names]


def _cases(module: ModuleType) -> dict[str, Case]:
    return {case.name: case for case in getattr(module, "CASES", [])}


def all_cases() -> dict[str, Case]:
    return {name: case for module in _modules() for name, case in _cases(module).items()}


def module_of(case: Case) -> str:
    return next(m.__name__ for m in _modules() if case.name in _cases(m))
