"""Run each case beside the peers that are installed; print a Markdown table."""

import argparse
import importlib.util
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from ._worker import PATIENCE, RUNS
from .case import Case, PythonPeer, RPeer, all_cases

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


def run(case: Case, peer: PythonPeer | RPeer | None, folder: Path) -> dict:
    command = [sys.executable, "-m", f"{__package__}._worker", case.name]
    command += [peer.label if peer else "", str(folder)]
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


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def print_row(case: str, program: str, result: dict, *rest: str) -> None:
    times = f"{min(result['seconds']):.3g} | {result['seconds'][0]:.3g}"
    print(
        f"| {case} | {program} | {times} | {result['gigabytes']:.2f} | {' | '.join(rest)} |",
        flush=True,
    )


def report(case: Case, with_peers: bool, folder: Path) -> bool:
    """Print the rows of a case; return whether the peers' estimates agree with ours."""
    (folder / "problem.pickle").write_bytes(pickle.dumps(case.problem()))
    ours = run(case, None, folder)
    limits = [
        (case.max_seconds, min(ours["seconds"]), "s"),
        (case.max_gigabytes, ours["gigabytes"], "GB"),
    ]
    targets = [verdict(f"{limit:g} {unit}", used < limit) for limit, used, unit in limits if limit]
    print_row(case.name, "ours", ours, "", "", ", ".join(targets))
    agree = True
    for peer in filter(is_installed, case.peers if with_peers else []):
        theirs = run(case, peer, folder)
        ratio = min(theirs["seconds"]) / min(ours["seconds"])
        gap = max(
            abs(value - ours["estimates"][name]) for name, value in theirs["estimates"].items()
        )
        agree &= gap <= peer.tolerance
        target = verdict(f"{peer.target:g}×", ratio >= peer.target) if peer.target else ""
        shown = f"{gap:.0e}" + ("" if gap <= peer.tolerance else " DISAGREES")
        print_row("", peer.label, theirs, f"{ratio:.1f}×", shown, target)
    return agree


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose name has one of these")
    parser.add_argument("--slow", action="store_true", help="include the cases that take minutes")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    print("| Case | Program | Best, s | First, s | Peak GB | Ratio | Largest gap | Target |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    agree = True
    for name, case in all_cases().items():
        if any(word in name for word in options.words or [""]) and (options.slow or not case.slow):
            with tempfile.TemporaryDirectory() as folder:
                agree &= report(case, not options.no_peers, Path(folder))
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
