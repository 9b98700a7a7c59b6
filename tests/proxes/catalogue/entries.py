"""Every exported function, each with a model of it that CVXPY states independently."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

import splitting as sp
from tests.support import difference_matrix


class Entry(NamedTuple):
    #: The function. For a set, a map from a scale to the set at that scale.
    f: sp.Function | Callable
    #: x ↦ an expression, a list of constraints, or a pair of both.
    model: Callable
    shape: tuple = (6,)
    complex: bool = False
    #: Tells entries of one class apart.
    variant: str = ""

    @property
    def is_set(self):
        return not isinstance(self.f, sp.Function)

    def function(self, scale=1.0):
        return self.f(scale) if self.is_set else self.f

    @property
    def name(self):
        return "-".join(filter(None, [type(self.function()).__name__, self.variant]))


_rng = np.random.default_rng(1)
C = _rng.standard_normal(6)
W = np.array([0.5, 2.0, 0.0, 1.0, 0.3, 1.5])
POSITIVE = W + 0.25
FALLING = np.sort(W)[::-1]
COUNTS = np.array([3.0, 0.0, 1.0, 0.5, 0.0, 7.0])
SHARES = np.array([[1, 0, 0.2, 0.5], [0, 0, 0.3, 0.5], [0, 1, 0.5, 0]])
ALPHA = np.array([0.5, 0.1, 0.75, 0.97])
LABELS = np.array([7, 2, 7, 5, 2, 7])
TALL, WIDE = _rng.standard_normal((8, 6)), _rng.standard_normal((3, 6))
REDUNDANT = np.vstack([WIDE, WIDE[0] - WIDE[1]])
MATRIX, SQUARE = (3, 4), (3, 3)


def weighted(weights, terms):
    return cp.sum(cp.multiply(weights, terms))


def groups(x, weights):
    return sum(w * cp.norm(x[label == LABELS]) for w, label in zip(weights, (2, 5, 7), strict=True))


def differences(x):
    """One row for each axis."""
    flat = difference_matrix(x.shape) @ cp.vec(x, order="C")
    return cp.reshape(flat, (x.ndim, x.size), order="C")


def distance(x, power):
    z = cp.Variable(x.shape)
    return cp.norm(x - z) ** power / power, [cp.norm1(z) <= 0.8]


def group_huber(x):
    norms = cp.Variable(4)
    return weighted(W[:4], cp.huber(norms, 0.9)) / 2, [cp.norm(x, axis=0) <= norms]


def sorted_l1(x):
    drops = -np.diff(FALLING, append=0)
    largest = [cp.sum_largest(cp.abs(x), k) for k in range(1, len(drops))] + [cp.sum(cp.abs(x))]
    return sum(drop * total for drop, total in zip(drops, largest, strict=True))


FUNCTIONS = [
    Entry(sp.Zero(), lambda x: 0 * cp.sum(x), complex=True),
    Entry(sp.Linear(C), lambda x: C @ x, complex=True),
    Entry(sp.L1(W, C), lambda x: weighted(W, cp.abs(x - C)), complex=True),
    Entry(sp.SquaredL2(W, C), lambda x: weighted(W, cp.square(x - C)) / 2, complex=True),
    Entry(
        sp.ElasticNet(POSITIVE, W),
        lambda x: weighted(POSITIVE, cp.abs(x)) + weighted(W, cp.square(x)) / 2,
        complex=True,
    ),
    Entry(sp.Huber(W, 0.6, C), lambda x: weighted(W, cp.huber(x - C, 0.6)) / 2, complex=True),
    Entry(
        sp.EpsilonInsensitive(W, 0.4, C),
        lambda x: weighted(W, cp.pos(cp.abs(x - C) - 0.4)),
        complex=True,
    ),
    Entry(sp.Pinball(W, 0.8, C), lambda x: weighted(W, 0.8 * cp.pos(C - x) + 0.2 * cp.pos(x - C))),
    Entry(sp.Hinge(W), lambda x: weighted(W, cp.pos(1 - x))),
    Entry(sp.SquaredHinge(W), lambda x: weighted(W, cp.square(cp.pos(1 - x)))),
    Entry(sp.Logistic(W), lambda x: weighted(W, cp.logistic(-x))),
    Entry(
        sp.Poisson(W, COUNTS),
        lambda x: weighted(W, cp.exp(x) - cp.multiply(COUNTS, x) + xlogy(COUNTS, COUNTS) - COUNTS),
    ),
    Entry(
        sp.Multinomial(W[:4], SHARES, axis=0),
        lambda x: weighted(W[:4], cp.log_sum_exp(x, 0) - cp.sum(cp.multiply(SHARES, x), 0)),
        MATRIX,
    ),
    Entry(
        sp.KullbackLeibler(1.5, COUNTS), lambda x: (1.5 * cp.sum(cp.kl_div(COUNTS, x)), [x >= 0])
    ),
    Entry(sp.LogBarrier(POSITIVE), lambda x: -weighted(POSITIVE, cp.log(x))),
    Entry(sp.NegativeEntropy(POSITIVE), lambda x: -weighted(POSITIVE, cp.entr(x))),
    Entry(sp.Exp(W), lambda x: weighted(W, cp.exp(x))),
    Entry(sp.LogSumExp(0.7), lambda x: 0.7 * cp.log_sum_exp(x)),
    Entry(sp.LogSumExp(W[:4], 0), lambda x: W[:4] @ cp.log_sum_exp(x, 0), MATRIX, variant="lines"),
    Entry(
        sp.RelativeEntropy(1.5, COUNTS),
        lambda x: (
            1.5 * cp.sum(cp.kl_div(x[COUNTS > 0], COUNTS[COUNTS > 0])),
            [x[COUNTS == 0] == 0],
        ),
    ),
    *(
        Entry(
            sp.Power(W, p, C),
            lambda x, p=p: weighted(W, cp.abs(x - C) ** p),
            complex=True,
            variant=str(p),
        )
        for p in (1, 1.25, 3)
    ),
    Entry(sp.Power(POSITIVE, 0.5), lambda x: -weighted(POSITIVE, cp.sqrt(x)), variant="root"),
    Entry(sp.Power(POSITIVE, -2), lambda x: weighted(POSITIVE, x**-2), variant="negative"),
    Entry(sp.L2(0.7, C), lambda x: 0.7 * cp.norm(x - C), complex=True),
    Entry(sp.L2(W, C), lambda x: cp.norm(cp.multiply(W, x - C)), complex=True, variant="weights"),
    Entry(sp.LInf(W, C), lambda x: cp.norm_inf(cp.multiply(W, x - C)), complex=True),
    Entry(sp.Max(POSITIVE), lambda x: cp.max(cp.multiply(POSITIVE, x))),
    Entry(
        sp.Max(POSITIVE[:4], axis=0),
        lambda x: POSITIVE[:4] @ cp.max(x, axis=0),
        MATRIX,
        variant="lines",
    ),
    Entry(
        sp.TV(0.3, boundary="periodic"),
        lambda x: 0.3 * (cp.norm1(cp.diff(x)) + cp.abs(x[0] - x[-1])),
        complex=True,
        variant="periodic",
    ),
    Entry(sp.Real(), lambda x: 0 * cp.sum(x), complex=True),
    Entry(sp.SumLargest(0.7, 3), lambda x: 0.7 * cp.sum_largest(x, 3)),
    Entry(sp.SortedL1(FALLING), sorted_l1, complex=True),
    Entry(sp.L21(W[:4]), lambda x: W[:4] @ cp.norm(x, axis=0), MATRIX, complex=True),
    Entry(sp.GroupHuber(W[:4], 0.9), group_huber, MATRIX, complex=True),
    Entry(
        sp.L21(W[:4], center=SHARES),
        lambda x: W[:4] @ cp.norm(x - SHARES, axis=0),
        MATRIX,
        True,
        "centred",
    ),
    Entry(
        sp.GroupHuber(W[:4], 0.9, center=SHARES),
        lambda x: group_huber(x - SHARES),
        MATRIX,
        True,
        "centred",
    ),
    Entry(sp.GroupLasso(W[:3], LABELS), lambda x: groups(x, W[:3]), complex=True),
    Entry(
        sp.SparseGroupLasso(W / 2, W[:3], LABELS),
        lambda x: weighted(W / 2, cp.abs(x)) + groups(x, W[:3]),
        complex=True,
    ),
    Entry(sp.Nuclear(0.7), lambda x: 0.7 * cp.normNuc(x), MATRIX, complex=True),
    Entry(sp.SpectralNorm(0.7), lambda x: 0.7 * cp.sigma_max(x), MATRIX, complex=True),
    Entry(sp.PointwiseNuclear(0.7), lambda x: 0.7 * cp.normNuc(x), (4, 3), complex=True),
    Entry(sp.NegativeLogDet(0.7), lambda x: (-0.7 * cp.log_det(x), [x == x.T]), SQUARE, True),
    Entry(sp.TV(POSITIVE / 2, axes=0), lambda x: POSITIVE[:5] @ cp.abs(cp.diff(x)) / 2, (6,), True),
    Entry(
        sp.TV(0.3), lambda x: 0.3 * cp.sum(cp.norm(differences(x), axis=0)), (2, 3), True, "image"
    ),
    Entry(
        sp.Quadratic(TALL.T @ TALL, C), lambda x: cp.sum_squares(TALL @ x) / 2 + C @ x, complex=True
    ),
    Entry(
        sp.Quadratic(WIDE.T @ WIDE, C),
        lambda x: cp.sum_squares(WIDE @ x) / 2 + C @ x,
        complex=True,
        variant="singular",
    ),
    Entry(
        sp.LeastSquares(0.7, WIDE, C[:3]),
        lambda x: 0.35 * cp.sum_squares(WIDE @ x - C[:3]),
        complex=True,
    ),
    Entry(sp.Distance(1.0, sp.L1Ball(0.8)), lambda x: distance(x, 1), complex=True),
    Entry(sp.SquaredDistance(1.0, sp.L1Ball(0.8)), lambda x: distance(x, 2), complex=True),
]

SETS = [
    Entry(lambda s: sp.Box(s * (C - W), s * (C + W)), lambda x: [x >= C - W, x <= C + W]),
    Entry(lambda s: sp.NonNegative(), lambda x: [x >= 0]),
    Entry(lambda s: sp.Point(s * C), lambda x: [x == C], complex=True),
    Entry(lambda s: sp.LInfBall(s * W, s * C), lambda x: [cp.abs(x - C) <= W], complex=True),
    Entry(lambda s: sp.L1Ball(s * 0.8, s * C), lambda x: [cp.norm1(x - C) <= 0.8], complex=True),
    Entry(lambda s: sp.L2Ball(s * 0.8, s * C), lambda x: [cp.norm(x - C) <= 0.8], complex=True),
    Entry(lambda s: sp.L2InfBall(s * W[:4]), lambda x: [cp.norm(x, axis=0) <= W[:4]], MATRIX, True),
    Entry(lambda s: sp.SpectralBall(s * 0.8), lambda x: [cp.sigma_max(x) <= 0.8], MATRIX, True),
    Entry(lambda s: sp.NuclearBall(s * 1.8), lambda x: [cp.normNuc(x) <= 1.8], MATRIX, True),
    Entry(lambda s: sp.Simplex(s * 2), lambda x: [x >= 0, cp.sum(x) == 2]),
    Entry(
        lambda s: sp.Simplex(s * 2, axis=0),
        lambda x: [x >= 0, cp.sum(x, axis=0) == 2],
        MATRIX,
        variant="lines",
    ),
    Entry(
        lambda s: sp.L1Ball(s * 1.8, s * C[:4], axis=-1),
        lambda x: [cp.norm1(row - C[:4]) <= 1.8 for row in x],
        MATRIX,
        True,
        "lines",
    ),
    Entry(
        lambda s: sp.L2Ball(s * 1.2, s * C[:4], axis=0),
        lambda x: [cp.norm(x[:, j] - C[j]) <= 1.2 for j in range(4)],
        MATRIX,
        True,
        "lines",
    ),
    Entry(lambda s: sp.HalfSpace(C, -0.5 * s), lambda x: [C @ x <= -0.5], complex=True),
    Entry(lambda s: sp.Hyperplane(C, 0.5 * s), lambda x: [C @ x == 0.5], complex=True),
    Entry(
        lambda s: sp.AffineSet(REDUNDANT, s * REDUNDANT @ C),
        lambda x: [WIDE @ x == WIDE @ C],
        complex=True,
    ),
    Entry(lambda s: sp.SecondOrderCone(), lambda x: [cp.norm(x[1:], axis=0) <= x[0]], MATRIX),
    Entry(lambda s: sp.ExponentialCone(), lambda x: [cp.ExpCone(*x)], MATRIX),
    Entry(lambda s: sp.PowerCone(ALPHA, axis=1), lambda x: [cp.PowCone3D(*x.T, ALPHA)], (4, 3)),
    Entry(
        lambda s: sp.L1(POSITIVE, s * C) <= 0.8 * s,
        lambda x: [weighted(POSITIVE, cp.abs(x - C)) <= 0.8],
        complex=True,
    ),
    Entry(
        lambda s: sp.KullbackLeibler(data=s * COUNTS) <= 1.5 * s,
        lambda x: [cp.sum(cp.kl_div(COUNTS, x)) <= 1.5, x >= 0],
        variant="counts",
    ),
    Entry(lambda s: sp.Max() <= -0.3 * s, lambda x: [x <= -0.3], variant="unbounded"),
    Entry(lambda s: sp.PSDCone(), lambda x: [x == x.T, x >> 0], SQUARE, complex=True),
]

COMBINATIONS = [
    Entry(sp.OfSingularValues(sp.L2(0.7)), lambda x: 0.7 * cp.norm(x, "fro"), MATRIX, True),
    Entry(sp.OfEigenvalues(sp.Max()), lambda x: (cp.lambda_max(x), [x == x.T]), SQUARE, True),
    Entry(
        sp.SeparableSum([sp.L2(0.7), sp.Max()], [(2,), (4,)]),
        lambda x: 0.7 * cp.norm(x[:2]) + cp.max(x[2:]),
    ),
]

ENTRIES = FUNCTIONS + SETS + COMBINATIONS
