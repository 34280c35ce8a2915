"""Impacts with their intervals."""

from typing import Any

import numpy as np

from .._checks import check_option
from .._compat import unwrap
from ..base.results import SpatialResultsMixin
from ..base.view import Fit
from ..output import canvas
from ..postestimation.impacts import KINDS, Impacts


def plot_impacts(
    impacts: Impacts | Fit, regressors: Any = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Plot the direct, indirect and total impacts of each regressor, with intervals.

    Parameters
    ----------
    impacts : Impacts or results
        For results, their default ``impacts()``.
    regressors : str or list of str, optional
        The regressors to show, from the top down. By default all.
    alpha : float
        The intervals have the level 1 - ``alpha``.
    ax : Axes, optional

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
    if regressors is not None:
        chosen = [regressors] if isinstance(regressors, str) else list(regressors)
        for name in chosen:
            check_option("regressors", name, list(frame.index))
        frame = frame.loc[chosen]
    if frame.empty:
        raise ValueError("There are no impacts to plot: that needs a regressor that varies.")

    rows = np.arange(len(frame))
    ax = canvas.axes(ax, (6.4, min(1.8 + 0.6 * len(rows), 40)))
    handles = []
    colors = (canvas.BLUE, canvas.RED, canvas.GREEN)
    for kind, offset, color, marker in zip(KINDS, (-0.24, 0, 0.24), colors, "osD", strict=True):
        ax.hlines(rows + offset, frame[f"{kind}_lower"], frame[f"{kind}_upper"], color=color)
        handles += ax.plot(frame[kind], rows + offset, marker, color=color, ms=5, label=kind)
    for row in rows[1::2]:
        ax.axhspan(row - 0.5, row + 0.5, color=canvas.GREY, alpha=0.08, linewidth=0, zorder=0)
    canvas.zero_line(ax.axvline)
    ax.set_yticks(rows, frame.index, **canvas.LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel(f"Estimate and {canvas.percent(alpha)} interval", **canvas.LITERAL)
    ax.set_title(impacts.summary().tables[0].title, **canvas.LITERAL)
    canvas.legend_below(ax, handles)
    return canvas.figure_of(ax)
