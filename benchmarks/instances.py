"""Folders of MPS, Maros–Mészáros or SDPA files: we, PDLP and SCS, each judged by the true optimum.

python -m benchmarks.instances FOLDER [FOLDER ...] [--tol T ...] [--algorithm NAME ...]
"""

import argparse
import functools
import math
import statistics
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.program_peers import by_pdlp, by_scs, by_splitting
from benchmarks.programs import INFEASIBLE, UNBOUNDED, read_folder
from benchmarks.timing import head, ms, row

#: A claim is false if it misses by this many times tol.
LEEWAY = 10


def verdict(program, outcome, tol):
    """Return "solved", "false" or "unsolved"; "unchecked" if no reference settles the program."""
    optimum, claims = program.optimum, {"infeasible": INFEASIBLE, "unbounded": UNBOUNDED}
    if math.isnan(optimum):
        return "unchecked"
    if outcome.status in claims:
        return "solved" if optimum == claims[outcome.status] else "false"
    # The reference is good to about this. It also gives an optimum of 0 a scale.
    doubt = 1e-9 * (abs(optimum) + abs(program.constant)) + 1e-10 if math.isfinite(optimum) else 0
    if outcome.bound > optimum + doubt:
        return "false"
    if outcome.status != "converged":
        return "unsolved"
    close = (
        abs(program.value(outcome.x) - optimum) <= LEEWAY * tol * abs(optimum) + doubt < math.inf
    )
    return "solved" if close and program.violation(outcome.x) <= LEEWAY * tol else "false"


def report(programs, solvers, tol):
    """Print a row for each program, and a summary against the first solver."""
    head(f"tol = {tol:g}", *solvers)
    runs = {solver: {} for solver in solvers}
    for name, program in programs.items():
        cells = []
        for solver, run in solvers.items():
            if (outcome := run(program, tol)) is None:
                cells.append("does not apply")
                continue
            runs[solver][name] = verdict(program, outcome, tol), outcome
            cells.append(f"{runs[solver][name][0]}, {outcome.iterations:,}, {ms(outcome.seconds)}")
        row(name, *cells)
    first, ours = next(iter(runs.items()))
    head("solver", "solved", "false", f"{first}'s speed in iterations", "in time")
    for solver, own in runs.items():
        verdicts = [word for word, _ in own.values()]
        both = [
            (ours[n][1], o)
            for n, (word, o) in own.items()
            if word == "solved" == ours.get(n, "?")[0]
        ]
        ratios = [
            [max(b.iterations, 1) / max(a.iterations, 1), b.seconds / a.seconds] for a, b in both
        ]
        means = [f"{statistics.geometric_mean(r):.2f}×" for r in zip(*ratios, strict=True)]
        solved = f"{verdicts.count('solved')} of {len(own)}"
        row(solver, solved, verdicts.count("false"), *(means or ["-", "-"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--tol", nargs="+", type=float, default=[1e-4, 1e-6])
    parser.add_argument("--algorithm", nargs="+", default=["auto"])
    parser.add_argument("--max-time", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    solvers = {name: functools.partial(by_splitting, algorithm=name) for name in args.algorithm}
    solvers |= {} if args.no_peers else {"PDLP": by_pdlp, "SCS": by_scs}
    solvers = {
        name: functools.partial(run, max_time=args.max_time) for name, run in solvers.items()
    }
    for folder in args.folders:
        if not (programs := dict(read_folder(folder)) if folder.is_dir() else {}):
            parser.error(f"{folder} is no folder with .mps, .mps.gz, .mat or .dat-s files")
        print(f"\n## {folder.name}")
        with threadpool_limits(1):
            for program in programs.values():
                by_splitting(program, 0.1, 0.01)  # compiles
            for tol in args.tol:
                report(programs, solvers, tol)


if __name__ == "__main__":
    main()
