"""Which instruments each equation gets."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import check_count
from .._typing import Array
from ..formula.text import lag_name
from .arellano_bond import Instruments

if TYPE_CHECKING:
    from .gmm import DynamicPanelGMM

_MAX_MOMENTS = 5000
_MAX_ENTRIES = 250_000_000  # entities times moments


class LaggedSeries(NamedTuple):
    """A grid of all periods whose past is an instrument, ``shift`` periods nearer than y's."""

    grid: Array
    shift: int
    collapse: bool


def lag_limits(instrument_lags: Any) -> tuple[int, int | None]:
    """The nearest and the farthest lag of the response to use."""
    pair = isinstance(instrument_lags, tuple | list) and len(instrument_lags) == 2
    nearest, farthest = instrument_lags if pair else (2, instrument_lags)
    check_count("The nearest of instrument_lags", nearest, 2)
    if farthest is not None:
        check_count("The farthest of instrument_lags", farthest, nearest)
    return nearest, farthest


def instruments_of(model: DynamicPanelGMM) -> Instruments:
    """Those that the model's options and terms call for, as if the panel were balanced."""
    lagged = _lagged_series(model)
    pairs = [pair for pair in model._sources.values() if pair[0] not in lagged]
    in_levels = [
        model._shifted(model._series[n], lag) for n, lag in pairs if n in model._uncorrelated
    ]
    pairs = [pair for pair in pairs if pair[0] not in model._constant_names]
    if (lag_name(model.endog_names), 1) in model._sources.values():
        pairs += [(name, lag + 1) for name, lag in pairs if lag < model._initial]
    exogenous = {(name, lag): model._shifted(model._series[name], lag) for name, lag in pairs}
    for (name, lag), grid in list(exogenous.items()):
        if model._has_neighbours_response and lag_name(name) not in lagged:
            exogenous[lag_name(name), lag] = model._spatial_lag(grid)
    differenced = list(exogenous.values())
    (in_levels if model.system else differenced).extend(map(model._column, model._dummies))
    return _by_equation(
        list(lagged.values()),
        differenced,
        in_levels if model.system else None,
        model._initial,
        model._instrument_lags,
    )


def _lagged_series(model: DynamicPanelGMM) -> dict[str, LaggedSeries]:
    """The series that are not strictly exogenous, and the spatial lags that help them."""
    y = model.endog_names
    shifts = dict.fromkeys([y, *model._endogenous], 0) | dict.fromkeys(model._predetermined, 1)
    lagged = {n: LaggedSeries(model._series[n], shifts[n], model._collapse) for n in shifts}
    if not model._has_neighbours_response:
        return lagged
    for name, shift in shifts.items():
        # Each of these smooth instruments biases rho far more than an ordinary one does.
        spatial = LaggedSeries(model._spatial_lag(model._series[name]), shift, collapse=True)
        lagged.setdefault(lag_name(name), spatial)
    return lagged


def _by_equation(
    lagged: Sequence[LaggedSeries],
    differenced: Sequence[Array],
    in_levels: Sequence[Array] | None,
    initial: int,
    limits: tuple[int, int | None],
) -> Instruments:
    """Instruments for the periods after the ``initial`` ones; a system if ``in_levels`` is given.

    Each grid of the fitted periods in ``differenced`` and ``in_levels`` gives one moment.
    """
    n_periods, n_entities = lagged[0].grid.shape
    # An equation maps a key for each of its moments to the instrument.
    changes: dict[int, dict[Hashable, Array]] = {t: {} for t in range(initial + 1, n_periods)}
    levels: dict[int, dict[Hashable, Array]] = {
        t: {} for t in range(initial, n_periods) if in_levels is not None
    }
    for j, (series, shift, collapse) in enumerate(lagged):
        nearest, farthest = limits[0] - shift, (limits[1] or n_periods) - shift
        for t, equation in changes.items():
            for lag in range(nearest, min(t, farthest) + 1):
                equation["lag", j, lag, None if collapse else t] = series[t - lag]
        for t, equation in levels.items():
            if t >= nearest:
                change = series[t - nearest + 1] - series[t - nearest]
                equation["change", j, None if collapse else t] = change
    for j, grid in enumerate(differenced):
        _add_moment(changes.values(), ("differenced", j), np.diff(grid, axis=0))
    for j, grid in enumerate(in_levels or []):
        _add_moment(levels.values(), ("level", j), grid)
    return _assemble([*changes.values(), *levels.values()], n_entities)


def _add_moment(equations: Iterable[dict[Hashable, Array]], key: Hashable, grid: Array) -> None:
    for equation, values in zip(equations, grid, strict=True):
        if values.any():
            equation[key] = values


def _assemble(equations: list[dict[Hashable, Array]], n_entities: int) -> Instruments:
    keys = dict.fromkeys(key for equation in equations for key in equation)
    if len(keys) > _MAX_MOMENTS or len(keys) * n_entities > _MAX_ENTRIES:
        raise ValueError(
            f"There would be {len(keys):,} instruments for each of {n_entities:,} entities, too "
            "many to hold. Use collapse=True or instrument_lags=; with many periods, "
            "DynamicPanelLag is the better estimator."
        )
    position = {key: at for at, key in enumerate(keys)}
    return Instruments(
        [np.array([position[key] for key in equation], dtype=int) for equation in equations],
        [np.array(list(equation.values())).reshape(-1, n_entities).T for equation in equations],
        len(keys),
    )
