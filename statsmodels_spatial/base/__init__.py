"""The model and results classes that every family extends, and what they declare."""

import sys

from ..data import layout, panel_layout
from ..output import hypothesis, tables
from ..postestimation import bootstrap, impacts, prediction

# Files of format 1 look for these modules in this package.
for _module in (layout, panel_layout, hypothesis, tables, bootstrap, impacts, prediction):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
