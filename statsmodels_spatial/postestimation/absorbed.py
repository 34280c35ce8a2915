"""Variables whose effect a panel with fixed effects cannot tell."""

import itertools

import numpy as np
import pandas as pd

from .._checks import still_there
from .._typing import Array
from ..data.fixed_effects import FixedEffects
from ..data.panel_layout import Panel
from .request import ImpactsRequest


def is_absorbed(request: ImpactsRequest, name: str, fixed: FixedEffects | None) -> bool:
    """As z in x + x:z, if z does not change over time and so can have no term of its own."""
    layout, frame = request.columns.layout, request.scenario({}).frame
    if not fixed or not isinstance(layout, Panel) or name not in frame:
        return False
    column = frame[name]
    values = column.to_numpy() if column.dtype.kind in "iuf" else pd.factorize(column)[0]
    terms = still_there(request.columns.values)[:, request.record.columns_of(name)]
    explained = _explained(np.column_stack([values, terms]), layout, fixed)
    return bool(explained[0] and not explained[1:].any())


def _explained(values: Array, panel: Panel, fixed: FixedEffects) -> Array:
    """For each column, whether the effects leave nothing of it; the panel may have gaps."""
    groups = [panel.entity_codes] * fixed.entity + [panel.time_codes] * fixed.time
    found = np.zeros(values.shape[1], dtype=bool)
    for order in itertools.permutations(groups):
        rest = pd.DataFrame(values)
        for codes in order:
            rest = rest - rest.groupby(codes).transform("mean")
        found |= rest.abs().max().to_numpy() <= 1e-11 * np.nanmax(np.abs(values), axis=0)
    return found
