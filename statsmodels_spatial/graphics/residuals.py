"""Residual diagnostics."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import check_option, counted
from .._typing import Array
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView
from ..output import canvas
from ..stats.fitted import matched_weights
from .moran import draw_slope

_LABELS = {
    "fitted": ("Residuals against predictions", "Prediction", "Residual"),
    "qq": ("Normal quantiles", "Normal quantile", "Standardised residual"),
    "scale": ("Spread against predictions", "Prediction", "Root |standardised|"),
    "lag": ("Residuals and their spatial lag", "Residual", "Spatial lag"),
    "histogram": ("Distribution", "Standardised residual", "Density"),
}


def plot_residuals(
    results: Fit,
    w: Any = None,
    *,
    which: Any = None,
    ids: Any = None,
    standardize: str | None = "auto",
    ax: Any = None,
) -> Any:
    """Plot diagnostics of the residuals, which in a spatial model are the innovations.

    The predictions on the x axes are the reduced form, if the model has one. Standardised
    residuals allow for any observation weights.

    Parameters
    ----------
    results : results
        A linear model of this package or of statsmodels.
    w, ids, standardize
        The weights of the panel "lag", as in ``moran_test``; by default the model's own.
    which : str or list of str, optional
        Any of "fitted", "qq", "scale", "lag" and "histogram". The default is the first four, with
        "histogram" in place of "lag" if there are no weights.
    ax : Axes or sequence of Axes, optional
        One for each panel, or a single one, which is divided.

    Returns
    -------
    Figure
    """
    fit = view_of(results).with_data()
    if not fit.has_innovations:
        raise TypeError(
            f"plot_residuals needs a linear model, not {fit.name}. "
            "For the dependence in its residuals use plot_moran."
        )
    if fit.spec.gaps and fit.spec.gaps.is_latent:
        fit.refuse_gaps("plot_residuals")
    resid, fitted = fit.resid, fit.predictions
    lag = _residual_lag(fit, w, ids, standardize)
    if which is None:
        which = ["fitted", "qq", "scale", "histogram" if lag is None else "lag"]
    which = [which] if isinstance(which, str) else list(which)
    for kind in which or [None]:
        check_option("which", kind, tuple(_LABELS))
    if "lag" in which and lag is None:
        raise ValueError("The panel 'lag' needs weights. Pass them as w=.")

    used = np.isfinite(resid)  # a dynamic panel has none in its first periods
    panels = _panels(ax, len(which))
    for kind, panel in zip(which, panels, strict=True):
        shown = resid if kind in ("fitted", "lag") else fit.whiten(resid)
        _draw(kind, panel, shown[used], fitted[used], None if lag is None else lag[used])
        title, x_label, y_label = _LABELS[kind]
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel(x_label)
        panel.set_ylabel(y_label, **canvas.LITERAL)
    return canvas.figure_of(panels[0])


def _residual_lag(fit: FitView, w: Any, ids: Any, standardize: str | None) -> Array | None:
    if fit.spec.panel:
        if w is not None or ids is not None:
            raise ValueError("A panel's residuals are lagged by its own weights. Leave out w=.")
        return fit.layout.lag(fit.resid)
    if w is None and fit.spec.layout is None:
        return None
    return matched_weights(fit, w, ids, standardize)._matrix @ fit.resid


def _panels(ax: Any, count: int) -> list[Any]:
    columns = min(count, 2)
    rows = -(-count // columns)
    if ax is None:
        figure = canvas.new_figure((4.4 * columns, 3.4 * rows))
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    given = [canvas.axes(each) for each in np.ravel(ax)]
    if len(given) == count:
        return given
    if len(given) != 1:
        raise ValueError(
            f"ax has {len(given)} axes for {counted(count, 'panel')}. Give one for each, or choose "
            "the panels with which=."
        )
    given[0].set_axis_off()
    width, height = 1 / columns, 1 / rows
    corners = [((i % 2 + 0.2) * width, 1 - (i // 2 + 0.78) * height) for i in range(count)]
    return [given[0].inset_axes((*corner, 0.75 * width, 0.66 * height)) for corner in corners]


def _draw(kind: str, ax: Any, resid: Array, fitted: Array, lag: Array | None) -> None:
    standard = (resid - resid.mean()) / resid.std()
    if kind == "qq":
        quantiles = special.ndtri((np.arange(len(resid)) + 0.5) / len(resid))
        canvas.scatter(ax, quantiles, np.sort(standard), min(len(resid), 1000))
        ax.plot(quantiles[[0, -1]], quantiles[[0, -1]], color="black", linewidth=1.2)
    elif kind == "histogram":
        bins = int(np.clip(2 * len(resid) ** (1 / 3), 5, 80))
        ax.hist(standard, bins, density=True, color=canvas.BLUE, alpha=0.6)
        z = np.linspace(min(standard.min(), -3), max(standard.max(), 3), 400)
        ax.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color="black", linewidth=1.2)
    elif kind == "lag" and lag is not None:
        canvas.scatter(ax, resid, lag)
        draw_slope(ax, resid, lag)
    else:
        y = resid if kind == "fitted" else np.sqrt(np.abs(standard))
        canvas.scatter(ax, fitted, y)
        groups = np.array_split(
            np.argsort(fitted, kind="stable"), int(np.clip(np.sqrt(len(y)) / 1.5, 2, 30))
        )
        means = np.array([[fitted[group].mean(), y[group].mean()] for group in groups])
        ax.plot(*means.T, color=canvas.RED, linewidth=1.5)
        canvas.zero_line(ax.axhline)
