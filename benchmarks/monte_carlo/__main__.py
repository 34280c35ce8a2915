"""Run the studies of each family and write its table to docs/evidence/FAMILY.csv."""

import argparse
import importlib
import pkgutil
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_spatial.api as sms

from .study import Outcome, Study

HERE = Path(__file__).parent
COLUMNS = ["Design", "Quantity", "Truth", "Bias", "RMSE", "95% coverage", "5% size", "Replications"]


def attempt(study: Study, generator: np.random.Generator) -> Outcome:
    """A draw that the estimator refuses counts against the number of replications."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return study.draw(generator)
        except (ValueError, np.linalg.LinAlgError):
            return {}


def summarize(study: Study, outcomes: list[Outcome]) -> list[list]:
    rows = []
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome):
        values = np.array([outcome[name] for outcome in outcomes if name in outcome])
        if values.ndim == 1:
            figures = [np.nan] * 4 + [np.mean(values < 0.05)]
        else:
            truth, estimate, *limits = values.T
            error = estimate - truth
            if len(limits) == 1:
                limits = estimate + np.outer([-1.959964, 1.959964], limits[0])
            covered = np.mean((limits[0] < truth) & (truth < limits[1]))
            figures = [truth.mean(), error.mean(), np.sqrt(np.mean(error**2)), covered, np.nan]
        rows.append(["" if rows else study.name, name, *figures, len(values)])
    if not rows:
        study.draw(np.random.default_rng(0))  # shows the error that stopped every replication
    return rows


def main() -> None:
    found = [
        m.name for m in pkgutil.iter_modules([str(HERE)]) if m.name not in ("__main__", "study")
    ]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.monte_carlo", description=__doc__)
    parser.add_argument("families", nargs="*", help=f"any of {', '.join(found)}; by default all")
    parser.add_argument("--replications", type=int, help="by default each study's own")
    parser.add_argument("--n-jobs", type=int, default=None)
    parser.add_argument("--only", default="", help="studies whose name has this; writes nothing")
    options = parser.parse_args()
    for family in options.families or found:
        rows = []
        for study in importlib.import_module(f"{__package__}.{family}").STUDIES:
            if options.only in study.name:
                outcomes = sms.replicate(
                    partial(attempt, study),
                    options.replications or study.replications,
                    rng=0,
                    n_jobs=options.n_jobs,
                    disp=sys.stderr.isatty(),
                )
                rows += summarize(study, outcomes)
        table = pd.DataFrame(rows, columns=COLUMNS)
        print(table.to_string(index=False, float_format="%.3f", na_rep=""), flush=True)
        if not options.only:
            path = HERE.parents[1] / "docs" / "evidence" / f"{family}.csv"
            table.to_csv(path, index=False, float_format="%.3f")


if __name__ == "__main__":
    main()
