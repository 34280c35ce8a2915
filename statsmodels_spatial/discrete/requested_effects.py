"""The table that ``impacts(by=, at=)`` asks of a latent model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._checks import still_there
from .._typing import Array, Seed
from ..formula.text import lag_depth
from ..postestimation.impacts import Impacts, check_impact_options
from ..postestimation.request import At, ImpactsRequest
from .effects import AverageEffects, Effects
from .latent import Precision
from .variable_effects import VariableEffects

if TYPE_CHECKING:
    from .latent_results import LatentResults
    from .model import LatentModel


def requested_effects(model: LatentModel, request: ImpactsRequest) -> Iterator[AverageEffects]:
    """Those of each point of the request."""
    if not request.by_variable:
        yield Effects(model, still_there(model.exog))
        return
    precision, depth = model._precision, max(lag_depth(name) for name in ["", *model.exog_names])
    if depth > max(request.record.max_power, 1):
        precision = Precision(model._operator, depth)
    for point in request.points:
        yield VariableEffects(model, precision, request, request.scenario(point))


def _linearized(results: LatentResults, effects: AverageEffects) -> tuple[Array, Array]:
    estimates, slopes = effects.linearized(results._uncertainty)
    return estimates, np.linalg.norm(slopes, axis=-1)


def linearized_by_column(results: LatentResults) -> tuple[Array, Array]:
    """The estimates and standard errors of the default table."""
    return _linearized(results, Effects(results.model, still_there(results.model.exog)))


def average_impacts(
    results: LatentResults,
    title: str,
    method: str,
    by: str | None,
    at: At | None,
    draws: int,
    rng: Seed,
    scale: int | None = None,
) -> Impacts:
    """The work of ``impacts``; ``scale`` chooses one of the model's several scales."""
    check_impact_options(method, draws)
    request = results.model._requested_impacts(by, at)
    request.warn_of_shared()
    names, parts, drawn = [], [], []
    if method == "delta" and not request.by_variable:
        names, parts = [request.record.regressors], [results._delta_impacts]
    else:
        for effects in requested_effects(results.model, request):
            names.append(effects.names)
            parts.append(_linearized(results, effects))
            if method == "simulation":
                drawn.append(effects.simulated(results._uncertainty, draws, rng))
    if scale is None:
        index, order = request.table([results._effect_names(listed) for listed in names])
    else:
        index, order = request.table(names)
        order = [row * len(results._effect_names([""])) + scale for row in order]
    estimates, errors = np.concatenate(parts, axis=-1)[..., order]
    simulated = np.concatenate(drawn, axis=-1)[..., order] if drawn else None
    if simulated is not None:
        errors = simulated.std(axis=0, ddof=1)
    notes = request.notes if request.by_variable else request.column_notes()
    return Impacts(index, estimates, errors, simulated, title, notes, results._t_df)
