"""The public names: ``import statsmodels_spatial.api as sms``."""

from importlib import import_module
from typing import Any

from . import __version__, datasets
from .base.bootstrap import Bootstrap
from .base.hypothesis import HypothesisTest
from .base.impacts import Impacts
from .exceptions import ConvergenceWarning, MissingDataError, SpatialWarning
from .regression.ml import SARAR, SpatialDurbin, SpatialDurbinError, SpatialError, SpatialLag
from .regression.slx import SLX
from .weights.core import Weights
from .weights.files import read_weights

__all__ = [
    "SARAR",
    "SLX",
    "Bootstrap",
    "ConvergenceWarning",
    "HypothesisTest",
    "Impacts",
    "MissingDataError",
    "SpatialDurbin",
    "SpatialDurbinError",
    "SpatialError",
    "SpatialLag",
    "SpatialWarning",
    "Weights",
    "__version__",
    "datasets",
    "read_weights",
]

_FAMILIES = (
    "weights.builders",
    "graphics",
    "stats",
    "stats.panel",
    "stats.probit",
    "panel.ml",
    "panel.gmm",
    "dynamic",
    "discrete",
    "regression.gmm",
    "regression.robust",
    "simulation",
)


def __getattr__(name: str) -> Any:
    for family in _FAMILIES:
        try:
            module = import_module(f"{__package__}.{family}")
        except (ImportError, SyntaxError):
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
