"""Run each case beside the peers that are installed; print a Markdown table."""

import argparse
import sys
from pathlib import Path

from ._runner import is_installed, run, saved_problem
from .case import Case, all_cases

CHECKOUT_GAP = 1e-3  # the estimates include the log-likelihood and the impacts


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def print_row(case: str, program: str, result: dict, *rest: str) -> None:
    cpu = f"{min(result['cpu']):.3g}" if "cpu" in result else ""
    times = f"{min(result['seconds']):.3g} | {result['seconds'][0]:.3g} | {cpu}"
    print(
        f"| {case} | {program} | {times} | {result['gigabytes']:.2f} | {' | '.join(rest)} |",
        flush=True,
    )


def print_rival(
    label: str, theirs: dict, ours: dict, target: float | None, tolerance: float, clock: str
) -> bool:
    """Print a row with the ratio of the times; return whether the estimates agree."""
    ratio = min(theirs[clock]) / min(ours[clock])
    gap = max(abs(value - ours["estimates"][name]) for name, value in theirs["estimates"].items())
    shown = f"{gap:.0e}" + ("" if gap <= tolerance else " DISAGREES")
    met = verdict(f"{target:g}×", ratio >= target) if target else ""
    print_row(
        "", label, theirs, f"{ratio:.1f}×" + (" in CPU" if clock == "cpu" else ""), shown, met
    )
    return gap <= tolerance


def report(case: Case, with_peers: bool, checkout: Path | None, folder: Path) -> bool:
    """Print the rows of a case; return whether the others' estimates agree with ours."""
    ours = run(case, None, folder)
    limits = [
        (case.max_seconds, min(ours["seconds"]), "s"),
        (case.max_gigabytes, ours["gigabytes"], "GB"),
    ]
    targets = [verdict(f"{limit:g} {unit}", used < limit) for limit, used, unit in limits if limit]
    print_row(case.name, "ours", ours, "", "", ", ".join(targets))
    agree = True
    if checkout:
        try:
            theirs = run(case, None, folder, checkout)
        except RuntimeError as error:  # it may lack the model
            print(f"| | {checkout.name} | | | | | | {str(error).splitlines()[-1]} | |", flush=True)
        else:
            agree = print_rival(checkout.name, theirs, ours, case.gain, CHECKOUT_GAP, case.clock)
    for peer in filter(is_installed, case.peers if with_peers else []):
        theirs = run(case, peer, folder)
        agree &= print_rival(peer.label, theirs, ours, peer.target, peer.tolerance, "seconds")
    return agree


def checkout_folder(text: str) -> Path:
    if not (Path(text) / "statsmodels_spatial" / "__init__.py").exists():
        raise argparse.ArgumentTypeError(f"{text} has no package statsmodels_spatial")
    return Path(text).resolve()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose name has one of these")
    parser.add_argument("--slow", action="store_true", help="include the cases that take minutes")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument(
        "--against", type=checkout_folder, metavar="FOLDER", help="time this other checkout too"
    )
    parser.add_argument(
        "--cliffs", action="store_true", help="only the cases with a gain to make on release 0.1.0"
    )
    options = parser.parse_args()
    print(
        "| Case | Program | Best, s | First, s | CPU, s | Peak GB | Ratio | Largest gap | Target |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|---|")
    agree = True
    for name, case in all_cases().items():
        wanted = case.gain if options.cliffs else options.slow or not case.slow
        if wanted and any(word in name for word in options.words or [""]):
            with saved_problem(case) as folder:
                agree &= report(case, not options.no_peers, options.against, folder)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
