"""Where an inexact prox pays: the projections that CT takes, with TV in the stack or as f."""

import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import splitting as sp
from benchmarks.timing import head, ms, quietly, row
from benchmarks.tomography import LEVELS, counting, projector

MOST = 1500
#: A metric that is given takes the place of the ramp.
PLAIN = sp.IPGRPDAL(T=1.0)


def forms(views):
    """Return ½‖Ax − b‖² + 2·TV(x) over x ≥ 0 as a sum, and with the last two terms as f."""
    A = projector(views=views)
    b = A @ resize(shepp_logan_phantom(), A.in_shape)
    b += 0.3 * np.random.default_rng(0).standard_normal(b.shape)
    fit, prior = sp.SquaredL2(center=b), sp.TV(2.0) + sp.NonNegative()
    return {"stacked": fit @ A + prior, "inexact prox": sp.Problem(prior, fit, A)}


def work(views, form, algorithm, optimum):
    """Return (iterations, uses of A or A*, inner iterations) on first reaching each level."""
    judge, found, size = forms(views)["stacked"], {}, np.prod(projector(views=views).out_shape)

    def watch(state):
        error = judge(state.x) / optimum - 1
        rays.pop()  # the judge's
        now = state.iteration, round(sum(rays) / size), state.inner_iterations
        found.update({level: now for level in LEVELS if error <= level and level not in found})
        return len(found) == len(LEVELS)

    problem = forms(views)[form]  # a new projector, whose norm is not yet known
    with counting() as rays:
        quietly(problem, algorithm, callback=watch, max_iter=MOST)
    return found


def main():
    for views in (45, 360):
        table(views)


def table(views):
    optimum = sp.solve(forms(views)["stacked"], tol=1e-7).objective
    uses = [f"uses to {level:g}" for level in LEVELS]
    head(f"{views} views", "TV", *uses, "inner iterations", "time")
    for algorithm, form in (
        ("ip-grpdal", "inexact prox"),
        (PLAIN, "inexact prox"),
        ("ip-grpdal", "stacked"),
        ("grpdal", "stacked"),
        ("pdal", "stacked"),
        ("pdal", "inexact prox"),
        ("fista", "inexact prox"),
        ("auto", "stacked"),
        ("spdhg", "stacked"),
    ):
        found = work(views, form, algorithm, optimum)
        counts, rest = [f"{found[level][1]:,}" if level in found else "-" for level in LEVELS], "--"
        if LEVELS[-1] in found:  # timed without the judge
            iterations, _, inner = found[LEVELS[-1]]
            rest = (
                f"{inner:,}",
                ms(quietly(forms(views)[form], algorithm, max_iter=iterations).seconds),
            )
        name = "ip-grpdal, T = 1" if algorithm is PLAIN else algorithm
        row(name, "its choice" if algorithm == "auto" else form, *counts, *rest)
