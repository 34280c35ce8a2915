"""The figures that are drawn from the tables in ``docs/evidence``."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.speed import scaling

EVIDENCE = Path(__file__).parents[1] / "evidence"
LEAST = 60  # lower percentages are drawn here
# A label, a table, and patterns for its "design: quantity" without and with the remedy.
CASES = [
    ("400 regions, and the model holds", "cross_section", None, "n = 400:"),
    ("49 regions\nreml=True", "small_samples", "columbus.*, ML:", "columbus.*, REML:"),
    ("35 regions\nreml=True", "small_samples", "java.*, ML:", "java.*, REML:"),
    ('Unequal variances\ncov_type="HC0"', "cross_section", "nonrobust:", "skedastic errors, HC0:"),
    ('Correlated errors, GMM\ncov_type="HAC"', "gmm", "correlated errors, HC0:", "errors, HAC:"),
    ("5% of responses wrong\nSpatialRLM", "robust", "beside", "^SpatialRLM, n = 300, 5% of y"),
    (
        '30% of responses missing\nmissing="latent"',
        "gaps",
        "^Lag.*30% of responses missing: dropped",
        "^Lag.*30% of responses missing: (?!dropped)",
    ),
    (
        'Panel with lasting errors\ncov_type="cluster"',
        "panel",
        "^PanelLag.*serially correlated errors:",
        "^PanelLag.*serially correlated errors, cov_type=cluster:",
    ),
    ('Dynamic panel, 4 periods\nmethod="aqs"', "dynamic", "qml.*T = 4,", "aqs, cig.*T = 4,"),
]


def coverages(table: str, pattern: str) -> pd.Series:
    rows = pd.read_csv(EVIDENCE / f"{table}.csv")
    names = rows["Design"].ffill() + ": " + rows["Quantity"]
    found = 100 * rows.loc[names.str.contains(pattern), "95% coverage"].dropna()
    if found.empty:
        raise ValueError(f"No row of {table}.csv matches {pattern!r}.")
    return found


def draw_coverage(path: Path) -> None:
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(93, 97, color="0.88", label="93% to 97%")
    jitter = np.random.default_rng(0)
    series = [("without the remedy", "x", "#d55e00"), ("with it, or none needed", "o", "#0072b2")]
    for side, (label, marker, color) in enumerate(series):
        x, y = [], []
        for row, (_, table, *patterns) in enumerate(CASES):
            if pattern := patterns[side]:
                found = coverages(table, pattern)
                x.extend(found.clip(lower=LEAST))
                y.extend(row - 0.17 + 0.34 * side + jitter.uniform(-0.1, 0.1, len(found)))
        axes.plot(x, y, marker, color=color, markersize=4, alpha=0.7, label=label)
    for row in range(1, len(CASES)):
        axes.axhline(row - 0.5, color="0.8", linewidth=0.6)
    axes.set_yticks(range(len(CASES)), [case[0] for case in CASES])
    axes.set(xlabel="Percent of 95% intervals that held the truth", xlim=(LEAST - 1, 101))
    ticks = range(LEAST, 101, 5)
    axes.set_xticks(ticks, [f"{LEAST} or less", *map(str, ticks[1:])])
    axes.set_ylim(len(CASES) - 0.5, -0.5)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def draw_scaling(path: Path) -> None:
    scaling.draw(pd.read_csv(EVIDENCE / "scaling.csv", index_col="regions"), path)
