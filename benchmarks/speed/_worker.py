"""Runs one contender on one saved problem, in a process of its own."""

import contextlib
import importlib
import json
import pickle
import sys
import time
from pathlib import Path

from .case import all_cases

RUNS, PATIENCE = 5, 10  # up to this many runs, while they have taken less than this many seconds


def main(case_name: str, label: str, folder: str) -> None:
    case = all_cases()[case_name]
    data, w = pickle.loads((Path(folder) / "problem.pickle").read_bytes())
    fit, setup = case.fit, lambda matrix: matrix
    for peer in case.peers:
        if peer.label == label:
            importlib.import_module(peer.module)
            fit, setup = peer.fit, peer.setup
    seconds: list[float] = []
    while len(seconds) < RUNS and sum(seconds) < PATIENCE:
        weights = setup(w.copy())
        start = time.perf_counter()
        with contextlib.redirect_stdout(None):
            estimates = fit(data, weights)
        seconds.append(time.perf_counter() - start)
    values = {name: float(value) for name, value in dict(estimates).items()}
    (Path(folder) / "result.json").write_text(json.dumps({"seconds": seconds, "estimates": values}))


if __name__ == "__main__":
    main(*sys.argv[1:])
