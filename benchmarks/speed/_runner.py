"""Timing one contender on one case, in a process of its own."""

import importlib.util
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ._worker import PATIENCE, RUNS
from .case import Case, PythonPeer, RPeer, module_of

R_PROGRAM = """
suppressMessages({{library(Matrix); library({peer.module})}})
data <- read.csv("data.csv"); links <- read.csv("links.csv")
W <- sparseMatrix(links$i, links$j, x = links$x, dims = c({n}, {n}))
{peer.setup}
seconds <- c()
while (length(seconds) < {runs} && sum(seconds) < {patience})
  seconds <- c(seconds, system.time(estimates <- local({{ {peer.fit} }}))[["elapsed"]])
pairs <- paste(sprintf('"%s": %.15g', names(estimates), estimates), collapse = ",")
times <- paste(seconds, collapse = ",")
writeLines(sprintf('{{"seconds": [%s], "estimates": {{%s}}}}', times, pairs), "result.json")
"""
# A small parent, because a child's peak memory starts from that of the process that starts it.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / (1e9 if sys.platform == "darwin" else 1e6))
"""


def is_installed(peer: PythonPeer | RPeer) -> bool:
    if isinstance(peer, PythonPeer):
        return importlib.util.find_spec(peer.module) is not None
    command = ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{peer.module}')))"]
    return bool(shutil.which("Rscript")) and subprocess.run(command).returncode == 0


@contextmanager
def saved_problem(case: Case) -> Iterator[Path]:
    """A folder with the data of a case, for ``run``."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "problem.pickle").write_bytes(pickle.dumps(case.problem()))
        yield Path(folder)


def run(
    case: Case, peer: PythonPeer | RPeer | None, folder: Path, checkout: Path | None = None
) -> dict:
    """The times, estimates and peak memory of a peer, of ourselves, or of another checkout."""
    command = [sys.executable, "-m", f"{__package__}._worker", module_of(case), case.name]
    command += [str(folder), peer.label if peer else "", str(checkout or "")]
    if isinstance(peer, RPeer):
        data, w = pickle.loads((folder / "problem.pickle").read_bytes())
        links = w.tocoo()
        data.to_csv(folder / "data.csv", index=False)
        frame = pd.DataFrame({"i": links.row + 1, "j": links.col + 1, "x": links.data})
        frame.to_csv(folder / "links.csv", index=False)
        program = R_PROGRAM.format(peer=peer, n=w.shape[0], runs=RUNS, patience=PATIENCE)
        (folder / "fit.R").write_text(f"setwd({json.dumps(str(folder))})\n{program}")
        command = ["Rscript", str(folder / "fit.R")]
    done = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{case.name} failed for {peer.label if peer else 'us'}:\n{done.stderr}")
    return json.loads((folder / "result.json").read_text()) | {"gigabytes": float(done.stdout)}
