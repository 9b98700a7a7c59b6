"""Time from the call to an answer with a given relative error of the objective.

Our solve decides for itself when to stop. A peer is told the fewest iterations that will do.
"""

import functools

from skimage.restoration import denoise_tv_chambolle

import splitting as sp
from benchmarks import peers
from benchmarks.timing import first_below, head, medians, ms, row
from examples.workloads import TV_L1_OPTIMUM, blurred_cameraman, noisy_cameraman


def main():
    head("problem", "solver", "iterations", "time", "our speed")
    deblurring()
    denoising()
    lateness()


def report(title, objective, level, jobs):
    """Time jobs {name: (run(count), count)}, the first being ours, and check what they return."""

    def checked(run, count):
        assert objective(run(count)) <= level

    seconds = medians({name: functools.partial(checked, *job) for name, job in jobs.items()}, 3)
    for name, value in seconds.items():
        row(title, name, jobs[name][1], ms(value), f"{value / next(iter(seconds.values())):.1f}×")


def ours(objective, level, tol, **options):
    """Return the jobs of a plain solve, and of one that is stopped as the peers are."""

    def plain(_):
        return sp.solve(objective, tol=tol, **options)

    def told(n):
        return sp.solve(objective, tol=0, max_iter=n, **options).x

    count = first_below(sp.solve(objective, tol=0, max_iter=1500, check_every=5, **options), level)
    return {
        "splitting": (lambda n: plain(n).x, plain(0).iterations),
        "splitting, stopped as the peers are": (told, count),
    }


def deblurring():
    _, K, b = blurred_cameraman()
    objective, level = sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False), TV_L1_OPTIMUM * (1 + 1e-5)
    # All three libraries make the same iterates, so the search for the peers' steps can be ours.
    trial = functools.partial(
        sp.solve, peers.problem(b), "pda", x0=b, tol=0, max_iter=8000, check_every=20
    )
    steps = [(tau, 0.999 / tau) for tau in (0.002, 0.004, 0.007, 0.01, 0.015, 0.03)]
    count, tau, sigma = min((first_below(trial(tau=t, sigma=s), level), t, s) for t, s in steps)
    jobs = ours(objective, level, 1e-5, x0=b)
    jobs |= {f"{k}, τ = {tau}": (build(b, tau, sigma), count) for k, build in peers.PEERS.items()}
    report("TV-L1 256² to 1e-5", objective, level, jobs)


def denoising():
    b = noisy_cameraman()
    objective = sp.SquaredL2(center=b) + sp.TV(0.1)
    best = sp.solve(objective, tol=1e-7)
    level = (best.objective - best.gap) * (1 + 1e-4)

    def chambolle(n):
        return denoise_tv_chambolle(b, weight=0.1, eps=0, max_num_iter=n)

    count = 1000
    while objective(chambolle(count)) > level:
        count += 100
    jobs = ours(objective, level, 1e-4) | {"scikit-image": (chambolle, count)}
    report("TV denoising 512² to 1e-4", objective, level, jobs)


def lateness():
    _, K, b = blurred_cameraman()
    objective, tols = sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False), (1e-3, 1e-4, 1e-5, 1e-6)
    watched = sp.solve(objective, x0=b, tol=0, max_iter=4000, check_every=5)
    head("TV-L1 256²", *(f"tol = {tol:g}" for tol in tols))
    row("the error is below it at", *(first_below(watched, TV_L1_OPTIMUM * (1 + t)) for t in tols))
    row("solve returns at", *(sp.solve(objective, x0=b, tol=tol).iterations for tol in tols))
