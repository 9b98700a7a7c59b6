"""A dear operator: the projections and back-projections that sparse-view CT takes."""

import math

import numpy as np
import scipy.sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import splitting as sp
from benchmarks.timing import head, ms, quietly, row

LEVELS = 1e-2, 1e-3, 1e-4


def projector(n, views, detectors):
    """Return parallel beams as a sparse matrix, with each pixel shared by its two detectors."""
    i, j = (np.mgrid[:n, :n] - (n - 1) / 2).reshape(2, 1, -1)
    angles = np.linspace(0, np.pi, views, endpoint=False)[:, None]
    place = j * np.cos(angles) + i * np.sin(angles) + (detectors - 1) / 2
    rows, share = np.floor(place) + detectors * np.arange(views)[:, None], place % 1
    entries = np.r_[1 - share, share].ravel()
    at = np.r_[rows, rows + 1].ravel().astype(int), np.tile(np.arange(n * n), 2 * views)
    return scipy.sparse.csr_array((entries, at), shape=(views * detectors, n * n))


class Counted(sp.LinearOperator):
    """A matrix on images, as another library's projector would come. It counts its uses."""

    def __init__(self, matrix, shape):
        self.matrix, self.in_shape, self.out_shape = matrix, shape, matrix.shape[:1]
        self.uses = 0

    def forward(self, x):
        self.uses += 1
        return self.matrix @ x.ravel()

    def adjoint(self, y):
        self.uses += 1
        return (self.matrix.T @ y).reshape(self.in_shape)


def scan(n=128, views=45, detectors=184, noise=0.3):
    """Return the matrix, and the objective ½‖Ax − b‖² + 2·TV(x) with x ≥ 0 for an operator A."""
    matrix, image = projector(n, views, detectors), resize(shepp_logan_phantom(), (n, n))
    b = matrix @ image.ravel() + noise * np.random.default_rng(0).standard_normal(views * detectors)
    return matrix, lambda A: sp.SquaredL2(center=b) @ A + sp.TV(2.0) + sp.NonNegative()


def uses(matrix, objective, optimum, algorithm="auto"):
    """Return the uses until each level is reached, set-up and tests included."""
    shape = (math.isqrt(matrix.shape[1]),) * 2
    A, judge, found = Counted(matrix, shape), objective(Counted(matrix, shape)), {}

    def watch(state):
        error = judge(state.x) / optimum - 1
        found.update({level: A.uses for level in LEVELS if error <= level and level not in found})
        return len(found) == len(LEVELS)

    quietly(objective(A), algorithm, callback=watch, max_iter=2000)
    return [found.get(level, "-") for level in LEVELS]


def main():
    matrix, objective = scan()
    optimum = sp.solve(objective(Counted(matrix, (128, 128))), tol=1e-7).objective
    head("CT 128², 45 views", *(f"uses to {level:g}" for level in LEVELS), "returns at tol = 1e-3")
    for algorithm in ("auto", "pdal"):
        A = Counted(matrix, (128, 128))
        result = sp.solve(objective(A), algorithm, tol=1e-3)
        returned = f"{A.uses} uses, {ms(result.seconds)}"
        row(result.algorithm, *uses(matrix, objective, optimum, algorithm), returned)
