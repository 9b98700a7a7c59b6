"""A path of 20 weights against 20 cold solves, and one warm start against a cold one."""

import functools

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import PolynomialFeatures

import splitting as sp
from benchmarks.fits import with_intercept
from benchmarks.timing import head, medians, ms, row
from examples.workloads import blurred_cameraman, sparse_recovery


def lasso(A, b, free=1.0):
    """From a half of the weight that leaves nothing, down to a hundredth."""
    largest = abs(A.T @ (b - b.mean())).max()
    weights = largest * np.geomspace(0.5, 0.01, 20)
    return lambda weight: sp.SquaredL2(center=b) @ A + sp.L1(weight * free), weights


def deblurring():
    image = blurred_cameraman()[0].reshape(128, 2, 128, 2).mean(axis=(1, 3))
    K = sp.Convolution(np.full((5, 5), 1 / 25), image.shape)
    b = K @ image + 0.01 * np.random.default_rng(0).standard_normal(image.shape)
    return lambda weight: sp.SquaredL2(center=b) @ K + sp.TV(weight), np.geomspace(0.02, 0.002, 20)


def main():
    X, progress = load_diabetes(return_X_y=True, scaled=False)
    A, free = with_intercept(PolynomialFeatures(2, include_bias=False).fit_transform(X))
    families = {
        "lasso 100 × 100": lasso(*sparse_recovery(100, 100, 10)),
        "lasso 1000 × 2000": lasso(*sparse_recovery(1000, 2000, 100)),
        "lasso on raw quadratic features": lasso(A, progress, free),
        "TV deblurring 128²": deblurring(),
    }
    cases = [(name, *family, 1e-6) for name, family in families.items()]
    cases.append(("the same at tol = 1e-4", *deblurring(), 1e-4))
    head(
        "20 weights",
        "cold",
        "path",
        "the path's speed",
        "in iterations",
        "that of x0 and y0, in iterations",
    )
    for name, build, weights, tol in cases:
        solve = functools.partial(sp.solve, tol=tol)
        jobs = {
            "cold": lambda b=build, w=weights, solve=solve: [solve(b(weight)) for weight in w],
            "path": functools.partial(sp.path, build, weights, tol=tol),
        }
        cold, path = (job() for job in jobs.values())
        pairs = zip(weights[1:], cold, strict=False)
        warm = [cold[0], *(solve(build(weight), x0=r.x, y0=r.y) for weight, r in pairs)]
        for one, other in zip(cold, path, strict=True):
            assert other.converged
            assert abs(other.objective / one.objective - 1) < 3 * tol
        seconds, counts = (
            medians(jobs, 5),
            [sum(r.iterations for r in rs) for rs in (cold, path, warm)],
        )
        ratios = seconds["cold"] / seconds["path"], counts[0] / counts[1], counts[0] / counts[2]
        row(name, *map(ms, seconds.values()), *(f"{ratio:.2f}×" for ratio in ratios))
