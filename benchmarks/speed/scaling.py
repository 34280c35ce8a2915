"""Plot the time of a lag model against the number of regions, beside the installed peers."""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

import statsmodels_spatial.api as sms

from .. import maps
from ._runner import is_installed, run, saved_problem
from .case import Case
from .cross_section import ours, problem, spatialreg, spreg

SIZES = [100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
SPREG_UNITS = 3000  # its standard errors need n by n arrays
CASES = [
    Case(
        f"scaling, {n:,}",
        partial(problem, maps.delaunay, n, {"rho": 0.6}),
        partial(ours, sms.SpatialLag),
        [spatialreg("lag", "Matrix", None), *([spreg("lag", None)] if n <= SPREG_UNITS else [])],
        slow=True,
    )
    for n in SIZES
]


def measure(largest: int, patience: float) -> pd.DataFrame:
    """Seconds by size (rows) and program. A peer stops after a run longer than ``patience``."""
    times: dict[str, dict[int, float]] = {}
    for n, case in zip(SIZES, CASES, strict=True):
        if n > largest:
            break
        with saved_problem(case) as folder:
            for peer in [None, *filter(is_installed, case.peers)]:
                label = peer.label if peer else "statsmodels_spatial"
                earlier = times.setdefault(label, {})
                if not peer or max(earlier.values(), default=0) <= patience:
                    earlier[n] = min(run(case, peer, folder)["seconds"])
                    print(f"{label}, {n:,}: {earlier[n]:.3g} s", flush=True)
    return pd.DataFrame(times).rename_axis("regions")


def draw(times: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for label, marker in zip(times, "os^", strict=False):
        axes.loglog(times[label].dropna(), marker=marker, label=label)
    axes.set(xlabel="Regions", ylabel="Seconds", title="Lag model on a Delaunay map")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.scaling", description=__doc__)
    parser.add_argument("figure", type=Path, help="the times go beside it, in a .csv file")
    parser.add_argument("--largest", type=int, default=SIZES[-1], help="the most regions")
    parser.add_argument("--patience", type=float, default=30, help="with a peer, in seconds")
    options = parser.parse_args()
    times = measure(options.largest, options.patience)
    times.to_csv(options.figure.with_suffix(".csv"), float_format="%.3g")
    draw(times, options.figure)


if __name__ == "__main__":
    main()
