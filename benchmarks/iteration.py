"""The time of one iteration on TV-L1 deblurring."""

import numpy as np

import splitting as sp
from benchmarks import peers
from benchmarks.timing import head, ms, per_iteration, row
from examples.workloads import blurred_cameraman


def main():
    small = blurred_cameraman(256)[2]
    volume = np.stack([np.roll(small[::2, ::2], k, 1) for k in range(128)])
    head("one PDA iteration", "splitting", *peers.PEERS, "our speed")
    for name, b, count, theirs in [
        ("256²", small, 1000, 40),
        ("1024²", blurred_cameraman(1024)[2], 60, 3),
        ("128³", volume, 25, 2),
    ]:
        runs = {peer: build(b, 0.1, 9.0) for peer, build in peers.PEERS.items()}
        ours = peers.ours(b, 0.1, 9.0)
        for run in runs.values():
            np.testing.assert_allclose(run(5), ours(5), atol=1e-6)
        seconds = per_iteration(
            {"ours": (ours, count)} | {k: (run, theirs) for k, run in runs.items()}
        )
        row(
            name,
            *map(ms, seconds.values()),
            f"{min(map(seconds.get, runs)) / seconds['ours']:.1f}×",
        )

    problem = peers.problem(small)

    def job(name, **options):
        return lambda n: sp.solve(problem, name, x0=small, tol=0, max_iter=n, **options), 600

    jobs = {"pda": job("pda", beta=100), "halpern": job("halpern")}
    for name in ("pdal", "grpdal"):
        jobs |= {name: job(name), f"{name}, β given": job(name, beta=100)}
    seconds = per_iteration(jobs)
    head("one iteration, 256²", "time", "PDA's speed")
    for name, value in seconds.items():
        row(name, ms(value), f"{value / seconds['pda']:.2f}×")
