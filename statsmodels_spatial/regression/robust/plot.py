"""The regions that a robust fit has down-weighted."""

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_count
from ...output import canvas

_LINEAR_RANGE = 5  # scaled residuals beyond this go on a logarithmic axis, if some are far out


def draw_weights(regions: pd.DataFrame, low: pd.DataFrame, labels: int, ax: Any) -> Any:
    """``regions`` and its ``low`` rows have the columns of ``SpatialRLMResults.downweighted``."""
    check_count("labels", labels, 0)
    ax = canvas.axes(ax)
    colormap = canvas.matplotlib("colors").LinearSegmentedColormap.from_list(
        "weight", [canvas.RED, canvas.GREY, canvas.BLUE]
    )
    style = {
        "cmap": colormap,
        "vmin": 0,
        "vmax": max(1.0, regions["weight"].max()),
        "s": np.clip(10_000 / len(regions), 2, 28),
        "rasterized": len(regions) > canvas.MANY,
    }
    ordered = regions.sort_values("weight", ascending=False, kind="stable")
    kept, replaced = ordered[~ordered["replaced"]], ordered[ordered["replaced"]]
    dots = ax.scatter(kept["fitted"], kept["sresid"], c=kept["weight"], linewidths=0, **style)
    if len(replaced):
        ax.scatter(
            replaced["fitted"], replaced["sresid"], c=replaced["weight"], marker="x", **style
        )
        cross = canvas.key("Treated as missing", color=canvas.RED, marker="x", linestyle="")
        canvas.legend_below(ax, [cross])
    for region in low.head(labels).itertuples():
        ax.annotate(
            str(region.Index),
            (region.fitted, region.sresid),
            (4, 3),
            textcoords="offset points",
            fontsize="small",
            **canvas.LITERAL,
        )
    if regions["sresid"].abs().max() > 10 * _LINEAR_RANGE:
        ax.set_yscale("symlog", linthresh=_LINEAR_RANGE, linscale=2)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.margins(0.1)
    canvas.zero_line(ax.axhline)
    ax.set(title="Weights of the robust fit", xlabel="Fitted value", ylabel="Scaled residual")
    ax.figure.colorbar(dots, ax=ax, label="Weight")
    return canvas.figure_of(ax)
