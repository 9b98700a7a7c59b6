"""How "auto" fares on the suite, against CVXPY and against named algorithms tuned by a search."""

import functools
import math
import statistics

import splitting as sp
from benchmarks.suite import UNITS, cases
from benchmarks.timing import head, medians, quietly, row

TOL = 1e-6


def main():
    head(
        "problem",
        "auto",
        "iterations",
        "worst scaled",
        "worst error",
        "best tuned",
        "time over best",
    )
    ratios = []
    for name, case in cases().items():
        results = {units: sp.solve(case.objective(**UNITS[units])) for units in UNITS}
        errors = [
            abs(r.objective / UNITS[u].get("value", 1) / case.optimum - 1)
            for u, r in results.items()
        ]
        assert all(r.converged for r in results.values())
        assert max(errors) <= 10 * TOL
        plain, objective = results["plain"], case.objective()
        label, best = tuned(objective, plain)
        seconds = medians({"auto": functools.partial(sp.solve, objective), "best": best})
        ratios.append(seconds["auto"] / seconds["best"])
        worst = max(r.iterations for r in results.values())
        row(
            name,
            plain.algorithm,
            plain.iterations,
            worst,
            f"{max(errors):.0e}",
            label,
            f"{ratios[-1]:.2f}×",
        )
    print(f"\nGeometric mean of auto over the best tuned: {statistics.geometric_mean(ratios):.2f}×")


def tuned(objective, auto):
    """Search every algorithm, with its own choice of β and with 13 fixed ones."""
    best, fastest = None, math.inf
    for name in sp.available_algorithms()[1:]:
        for options in [
            {},
            *({"beta": 10.0**k} for k in (0, 1, -1, 2, -2, 3, -3, 4, -4, 0.5, -0.5, 1.5, -1.5)),
        ]:
            try:
                quietly(objective, name, max_iter=1, **options)  # compiles
            except (TypeError, ValueError):  # it does not apply here, or has no β
                break
            result = quietly(objective, name, max_time=min(fastest, 5 * auto.seconds), **options)
            if result.converged and result.seconds < fastest:
                best, fastest = (name, options), result.seconds
    name, options = best
    label = f"{name}, β = {options['beta']:.3g}" if options else name
    return label, functools.partial(sp.solve, objective, name, **options)
