"""Impacts with their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import check_option
from .._compat import unwrap
from ..base.results import SpatialResultsMixin
from ..base.view import Fit
from ..output import canvas
from ..postestimation.impacts import KINDS, Impacts, row_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_STYLES = dict(
    zip(KINDS, [(canvas.BLUE, "o"), (canvas.RED, "s"), (canvas.GREEN, "D")], strict=True)
)
_MOST_PANELS = 30


def plot_impacts(
    impacts: Impacts | Fit,
    regressors: str | Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    """Plot the direct, indirect and total impacts of each regressor, with intervals.

    Each regressor has a panel with a scale of its own. Impacts at several values of one numeric
    variable, from ``impacts(at=...)``, are drawn as curves.

    Parameters
    ----------
    impacts : Impacts or results
        For results, their default ``impacts()``.
    regressors : str or list of str, optional
        The regressors to show, from the top down. By default all; for curves, those whose impacts
        change along them.
    alpha : float
        The intervals have the level 1 - ``alpha``.
    ax : Axes, optional
        Draw here, on one scale. It takes the curves of one regressor only.

    Returns
    -------
    Figure
    """
    if not isinstance(impacts, Impacts):
        results = unwrap(impacts)
        if not isinstance(results, SpatialResultsMixin):
            raise TypeError(
                "plot_impacts needs the results of a spatial model, or their impacts(), not "
                f"{type(impacts).__name__}."
            )
        impacts = results.impacts()
    frame = impacts.summary_frame(alpha)
    along = _curve_level(frame.index)
    groups = dict(list(frame.groupby(level=0, sort=False)))
    if regressors is None:
        chosen = list(groups) if along is None else _changing(groups)
    else:
        chosen = [regressors] if isinstance(regressors, str) else list(regressors)
        for name in chosen:
            check_option("regressors", name, list(groups))
    if not chosen:
        raise ValueError("There are no impacts to plot: that needs a regressor that varies.")
    parts, level = [groups[name] for name in chosen], canvas.percent(alpha)
    if along is None:
        if ax is not None or len(parts) > _MOST_PANELS:
            parts = [pd.concat(parts)]
        panels = _panels(ax, [0.35 + 0.6 * len(part) for part in parts], share_x=False)
        handles = [_draw_points(*pair) for pair in zip(panels, parts, strict=True)][-1]
        panels[-1].set_xlabel(f"Estimate and {level} interval", **canvas.LITERAL)
    else:
        if len(parts) > (_MOST_PANELS if ax is None else 1):
            raise ValueError("There is no room for so many curves. Choose with regressors=.")
        panels = _panels(ax, [2.8] * len(parts), share_x=True)
        for panel, part, name in zip(panels, parts, chosen, strict=True):
            handles = _draw_curves(panel, part, along)
            panel.set_ylabel(f"Impact of {name}\nand {level} interval", **canvas.LITERAL)
        panels[-1].set_xlabel(str(frame.index.names[along]), **canvas.LITERAL)
    panels[0].set_title(impacts.summary().tables[0].title, **canvas.LITERAL)
    canvas.legend_below(panels[-1], handles)
    return canvas.figure_of(panels[0])


def _curve_level(index: pd.Index) -> int | None:
    """The level of the one variable that takes several values, if those are numbers."""
    varying = [at for at in range(1, index.nlevels) if len(index.unique(at)) > 1]
    if len(varying) == 1 and index.unique(varying[0]).dtype.kind in "iuf":
        return varying[0]
    return None


def _changing(groups: dict[str, pd.DataFrame]) -> list[str]:
    """The regressors whose curves are not flat; all, if there are none."""
    values = {name: part[list(KINDS)].to_numpy() for name, part in groups.items()}
    found = [name for name, v in values.items() if np.ptp(v, axis=0).max() > 1e-6 * np.abs(v).max()]
    return found or list(groups)


def _panels(ax: Axes | None, heights: list[float], share_x: bool) -> list[Axes]:
    if ax is not None:
        return [canvas.axes(ax)]
    figure = canvas.new_figure((6.4, min(1.4 + sum(heights), 40)))
    panels = figure.subplots(len(heights), sharex=share_x, height_ratios=heights, squeeze=False)
    return list(panels[:, 0])


def _bounded(frame: pd.DataFrame) -> pd.DataFrame:
    """The estimates and limits, with an infinite limit put beyond all the others."""
    values = frame[[kind + end for kind in KINDS for end in ("", "_lower", "_upper")]]
    finite = np.append(values.to_numpy()[np.isfinite(values.to_numpy())], 0)
    return values.clip(finite.min() - np.ptp(finite) / 2, finite.max() + np.ptp(finite) / 2)


def _draw_points(ax: Axes, frame: pd.DataFrame) -> list[Line2D]:
    rows, handles, shown = np.arange(len(frame)), [], _bounded(frame)
    for (kind, (color, marker)), offset in zip(_STYLES.items(), (-0.24, 0, 0.24), strict=True):
        ax.hlines(rows + offset, shown[f"{kind}_lower"], shown[f"{kind}_upper"], color=color)
        for end, arrow in ((f"{kind}_lower", "<"), (f"{kind}_upper", ">")):
            if (is_open := np.isinf(frame[end].to_numpy())).any():
                ax.plot(shown[end][is_open], rows[is_open] + offset, arrow, color=color, ms=5)
        handles += ax.plot(frame[kind], rows + offset, marker, color=color, ms=5, label=kind)
    for row in rows[1::2]:
        ax.axhspan(row - 0.5, row + 0.5, color=canvas.GREY, alpha=0.08, linewidth=0, zorder=0)
    canvas.zero_line(ax.axvline)
    ax.set_yticks(rows, row_labels(frame.index), **canvas.LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return handles


def _draw_curves(ax: Axes, frame: pd.DataFrame, along: int) -> list[Line2D]:
    frame = frame.droplevel([at for at in range(frame.index.nlevels) if at != along]).sort_index()
    handles, shown = [], _bounded(frame)
    for kind, (color, marker) in _STYLES.items():
        limits = shown[f"{kind}_lower"], shown[f"{kind}_upper"]
        for end, arrow in ((f"{kind}_lower", "v"), (f"{kind}_upper", "^")):
            if (is_open := np.isinf(frame[end].to_numpy())).any():
                ax.plot(frame.index[is_open], shown[end][is_open], arrow, color=color, ms=5)
        ax.fill_between(frame.index, *limits, color=color, alpha=0.15, linewidth=0)
        handles += ax.plot(frame.index, frame[kind], marker=marker, color=color, ms=3, label=kind)
    canvas.zero_line(ax.axhline)
    return handles
