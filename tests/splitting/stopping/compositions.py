"""Random sums of two to four terms, each with a twin in CVXPY, and a judge of what a solve claims.

`python -m tests.splitting.stopping.compositions FIRST LAST` judges the cases with these seeds.
"""

import collections
import functools
import math
import sys
import warnings

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

import splitting as sp
from benchmarks.timing import quietly


class Data:
    """The parameters of one function of an array of this shape, and the pieces of its model."""

    def __init__(self, rng, shape, dtype, decades):
        self.shape, self.size, self.constraints = shape, math.prod(shape), []
        self.c = self.draw(rng, shape, dtype)
        self.w = 10.0 ** (decades * rng.uniform(-0.5, 0.5, shape)) * rng.uniform(0.5, 2, shape)
        self.r, self.counts = rng.uniform(0.5, 3), rng.poisson(2, shape).astype(self.c.real.dtype)
        self.M = self.draw(rng, (rng.choice([2, self.size + 2]), self.size), dtype)
        self.A = sp.as_operator(self.M, in_shape=shape)
        self.labels = np.arange(self.size).reshape(shape) // 2
        self.shares = np.eye(shape[-1], dtype=self.counts.dtype)[self.counts.argmax(-1)]

    @staticmethod
    def draw(rng, shape, dtype):
        """Quarters, whose products with a whole offset are exact."""
        parts = np.round(4 * rng.standard_normal((2, *shape))) / 4
        parts[0].flat[0] = parts[0].flat[0] or 1
        return (parts[0] + 1j * parts[1] if dtype.kind == "c" else parts[0]).astype(dtype)

    def sum(self, entries):
        return cp.sum(cp.multiply(self.w, entries))

    def where(self, *constraints, value=0):
        self.constraints += constraints
        return value

    def free(self):
        return cp.Variable(self.shape, complex=self.c.dtype.kind == "c")

    def above(self, moduli):
        t = cp.Variable(moduli.shape)
        return self.where(moduli <= t, value=t)

    def dot(self, z):
        product = cp.sum(cp.multiply(self.c.conj(), z))
        return cp.real(product) if product.is_complex() else product

    def groups(self, z):
        return sum(cp.norm(flat(z)[k : k + 2]) for k in range(0, self.size, 2))

    def distance(self, z):
        return self.where(
            cp.abs((inside := self.free()) - self.c) <= self.r, value=norm(z - inside)
        )


def flat(z):
    return cp.vec(z, order="C")


def norm(z, p=2):
    return cp.norm(flat(z), p)


def columns(z):
    return cp.hstack([cp.norm(z[:, j]) for j in range(z.shape[1])])


def total_variation(z):
    if z.ndim == 1:
        return norm(z[1:] - z[:-1], 1)
    return norm(z[1:] - z[:-1], 1) + norm(z[:, 1:] - z[:, :-1], 1)


def slope(d, z):
    moduli = flat(d.above(cp.abs(z)))
    return cp.sum(moduli) + cp.max(moduli)


# d ↦ a function, and (d, z) ↦ its model.
COMPLEX = [
    (lambda d: sp.Zero(), lambda d, z: 0),
    (lambda d: sp.Linear(d.c), Data.dot),
    (lambda d: sp.L1(d.w, d.c), lambda d, z: d.sum(cp.abs(z - d.c))),
    (lambda d: sp.L1(d.w), lambda d, z: d.sum(cp.abs(z))),
    (lambda d: sp.SquaredL2(d.w, d.c), lambda d, z: d.sum(cp.abs(z - d.c) ** 2) / 2),
    (lambda d: sp.SquaredL2(1.0, d.c), lambda d, z: cp.sum_squares(z - d.c) / 2),
    (lambda d: sp.ElasticNet(d.w, d.r), lambda d, z: d.sum(cp.abs(z)) + d.r * norm(z) ** 2 / 2),
    (
        lambda d: sp.Huber(d.w, d.r, d.c),
        lambda d, z: d.sum(cp.huber(d.above(cp.abs(z - d.c)), d.r)) / 2,
    ),
    (
        lambda d: sp.EpsilonInsensitive(d.w, 0.5, d.c),
        lambda d, z: d.sum(cp.pos(cp.abs(z - d.c) - 0.5)),
    ),
    (lambda d: sp.L2(d.w, d.c), lambda d, z: norm(cp.multiply(d.w, z - d.c))),
    (lambda d: sp.LInf(d.w, d.c), lambda d, z: cp.max(cp.multiply(d.w, cp.abs(z - d.c)))),
    (lambda d: sp.SortedL1(np.r_[2.0, np.ones(d.size - 1)]), slope),
    (lambda d: sp.GroupLasso(1.0, d.labels), Data.groups),
    (
        lambda d: sp.SparseGroupLasso(d.w, 1.0, d.labels),
        lambda d, z: d.sum(cp.abs(z)) + d.groups(z),
    ),
    (lambda d: sp.TV(isotropic=False), lambda d, z: total_variation(z)),
    (
        lambda d: sp.LeastSquares(1.0, d.A, d.M[:, 0]),
        lambda d, z: cp.sum_squares(d.M @ flat(z) - d.M[:, 0]) / 2,
    ),
    (
        lambda d: sp.Quadratic(sp.as_operator(d.M.conj().T @ d.M, d.shape, d.shape), d.c),
        lambda d, z: cp.sum_squares(d.M @ flat(z)) / 2 + d.dot(z),
    ),
    (lambda d: sp.Distance(to=sp.LInfBall(d.r, d.c)), Data.distance),
    (lambda d: sp.SquaredDistance(to=sp.LInfBall(d.r, d.c)), lambda d, z: d.distance(z) ** 2 / 2),
    (lambda d: sp.Point(d.c), lambda d, z: d.where(z == d.c)),
    (lambda d: sp.LInfBall(d.r, d.c), lambda d, z: d.where(cp.abs(z - d.c) <= d.r)),
    (lambda d: sp.L1Ball(2 * d.r, d.c), lambda d, z: d.where(norm(z - d.c, 1) <= 2 * d.r)),
    (lambda d: sp.L2Ball(d.r, d.c), lambda d, z: d.where(norm(z - d.c) <= d.r)),
    (lambda d: sp.HalfSpace(d.c, -d.r), lambda d, z: d.where(d.dot(z) <= -d.r)),
    (lambda d: sp.Hyperplane(d.c, d.r), lambda d, z: d.where(d.dot(z) == d.r)),
    (
        lambda d: sp.AffineSet(sp.as_operator(d.M[:1], d.shape), d.M[0, :1]),
        lambda d, z: d.where(d.M[0] @ flat(z) == d.M[0, 0]),
    ),
    (lambda d: sp.Power(d.w, 1.5, d.c), lambda d, z: d.sum(cp.abs(z - d.c) ** 1.5)),
    (lambda d: sp.Power(d.w, 3), lambda d, z: d.sum(cp.abs(z) ** 3)),
    (lambda d: sp.LInf(center=d.c) <= d.r, lambda d, z: d.where(cp.abs(z - d.c) <= d.r)),
    (lambda d: sp.L1(d.w).conjugate(), lambda d, z: d.where(cp.abs(z) <= d.w)),
    (lambda d: sp.L2Ball(d.r, d.c).conjugate(), lambda d, z: d.r * norm(z) + d.dot(z)),
]
REAL = [
    (
        lambda d: sp.Pinball(d.w, 0.8, d.c),
        lambda d, z: d.sum(cp.maximum(0.8 * (d.c - z), 0.2 * (z - d.c))),
    ),
    (lambda d: sp.Hinge(d.w), lambda d, z: d.sum(cp.pos(1 - z))),
    (lambda d: sp.SquaredHinge(d.w), lambda d, z: d.sum(cp.pos(1 - z) ** 2)),
    (lambda d: sp.Logistic(d.w), lambda d, z: d.sum(cp.logistic(-z))),
    (
        lambda d: sp.KullbackLeibler(d.w, d.counts),
        lambda d, z: d.where(z >= 0, value=d.sum(cp.kl_div(d.counts, z))),
    ),
    (
        lambda d: sp.Poisson(d.w, d.counts),
        lambda d, z: d.sum(
            cp.exp(z) - cp.multiply(d.counts, z) + xlogy(d.counts, d.counts, dtype=float) - d.counts
        ),
    ),
    (
        lambda d: sp.Multinomial(d.r, d.shares),
        lambda d, z: (
            d.r * (cp.sum(cp.log_sum_exp(z, z.ndim - 1)) - cp.sum(cp.multiply(d.shares, z)))
        ),
    ),
    (lambda d: sp.LogBarrier(d.w), lambda d, z: -d.sum(cp.log(z))),
    (lambda d: sp.NegativeEntropy(d.w), lambda d, z: -d.sum(cp.entr(z))),
    (lambda d: sp.NegativeEntropy().conjugate(), lambda d, z: cp.sum(cp.exp(z - 1))),
    (lambda d: sp.Exp(d.w), lambda d, z: d.sum(cp.exp(z))),
    (lambda d: sp.LogSumExp(d.r), lambda d, z: d.r * cp.log_sum_exp(z)),
    (
        lambda d: sp.RelativeEntropy(d.w, d.counts + 1),
        lambda d, z: d.sum(cp.kl_div(z, d.counts + 1)),
    ),
    (lambda d: sp.Power(d.w, 0.5), lambda d, z: -d.sum(cp.sqrt(z))),
    (lambda d: sp.Power(d.w, -1), lambda d, z: d.sum(cp.inv_pos(z))),
    (lambda d: sp.Exp() <= 4 * d.r, lambda d, z: d.where(cp.sum(cp.exp(z)) <= 4 * d.r)),
    (
        lambda d: sp.KullbackLeibler(data=d.counts) <= d.r,
        lambda d, z: d.where(z >= 0, cp.sum(cp.kl_div(d.counts, z)) <= d.r),
    ),
    (lambda d: sp.Max(d.w), lambda d, z: cp.max(cp.multiply(d.w, z))),
    (lambda d: sp.SumLargest(1.0, 2), lambda d, z: cp.sum_largest(flat(z), 2)),
    (lambda d: sp.Box(d.c - d.r, d.c + d.w), lambda d, z: d.where(z >= d.c - d.r, z <= d.c + d.w)),
    (lambda d: sp.Box(upper=d.c), lambda d, z: d.where(z <= d.c)),
    (lambda d: sp.NonNegative(), lambda d, z: d.where(z >= 0)),
    (lambda d: sp.Real(), lambda d, z: 0),
    (lambda d: sp.Simplex(d.r), lambda d, z: d.where(z >= 0, cp.sum(z) == d.r)),
]
COMPLEX_MATRICES = [
    (lambda d: sp.L21(), lambda d, z: cp.sum(columns(z))),
    (
        lambda d: sp.GroupHuber(1.0, d.r),
        lambda d, z: cp.sum(cp.huber(d.above(columns(z)), d.r)) / 2,
    ),
    (lambda d: sp.L21(center=d.c), lambda d, z: cp.sum(columns(z - d.c))),
    (lambda d: sp.L2InfBall(d.r), lambda d, z: d.where(columns(z) <= d.r)),
    (lambda d: sp.Nuclear(), lambda d, z: cp.normNuc(z)),
    (lambda d: sp.SpectralNorm(), lambda d, z: cp.sigma_max(z)),
]
REAL_MATRICES = [
    (lambda d: sp.PointwiseNuclear(), lambda d, z: cp.normNuc(z)),
    (lambda d: sp.OfSingularValues(sp.L2()), lambda d, z: norm(z)),
    (
        lambda d: sp.OfEigenvalues(sp.Max()),
        lambda d, z: d.where(z == z.T, value=cp.lambda_max((z + z.T) / 2)),
    ),
    (lambda d: sp.NegativeLogDet(), lambda d, z: d.where(z == z.T, value=-cp.log_det(z))),
    (lambda d: sp.PSDCone(), lambda d, z: d.where(z == z.T, z >> 0)),
    (lambda d: sp.SpectralBall(d.r), lambda d, z: d.where(cp.sigma_max(z) <= d.r)),
    (lambda d: sp.NuclearBall(d.r), lambda d, z: d.where(cp.normNuc(z) <= d.r)),
    (lambda d: sp.ExponentialCone(), lambda d, z: d.where(cp.ExpCone(*z))),
    (lambda d: sp.PowerCone(0.3), lambda d, z: d.where(cp.PowCone3D(*z, 0.3))),
    (lambda d: sp.SecondOrderCone(), lambda d, z: d.where(columns(z[1:]) <= z[0])),
]
VECTORS = [
    (
        lambda d: sp.SeparableSum([sp.L2(), sp.L1Ball()], [1, d.size - 1]),
        lambda d, z: d.where(norm(z[1:], 1) <= 1, value=cp.abs(z[0])),
    ),
]
CATALOGUE = COMPLEX + REAL + COMPLEX_MATRICES + REAL_MATRICES + VECTORS


class Case:
    """`objective` is `scale` times the `model`, with x moved by `offset`."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.dtype = dtype = np.dtype(rng.choice([*"ddddddffD"]))
        self.shape = [(5,), (3, 3)][rng.integers(2)]
        far = rng.choice([0, 0, 1e3 if dtype == "f" else 10.0 ** rng.integers(3, 10)])
        self.offset = (
            far * rng.choice([[1, 1], [-1, 1]])[rng.integers(2, size=self.shape)]
        ).astype(dtype)
        # The decades of the weights: between the terms, and between the entries of each.
        between, self._within = [(0, 0), (0, 0), (4, 2), (15, 0), (0, 15), (8, 7)][rng.integers(6)]
        self.scale = 10.0 ** rng.uniform(-7.5, 7.5) if rng.random() < 0.5 else 1.0
        self.x = cp.Variable(self.shape, complex=dtype.kind == "c")
        self.constraints, self.largest, terms = [], 0.0, []
        for _ in range(rng.integers(2, 5)):
            terms.append(self._term(rng, 10.0 ** (between * rng.uniform(-0.5, 0.5))))
        self.objective, self.centred, self.model = map(sum, zip(*terms, strict=True))

    def _operator(self, rng):
        """Return a matrix, and its shape of Bx: the identity's, or one that may be singular."""
        n, kind = (
            math.prod(self.shape),
            rng.choice(["plain", "diagonal", "layout", "matrix"], p=[0.45, 0.05, 0.1, 0.4]),
        )
        if kind == "plain":
            return np.eye(n, dtype=self.dtype), self.shape, None
        if kind == "diagonal":
            d = (2.0 ** rng.integers(-3, 4, self.shape)).astype(self.dtype)
            return np.diag(d.ravel()), self.shape, sp.Diagonal(d)
        if kind == "layout":
            x = sp.Identity(self.shape)
            ways = sp.Transpose(self.shape), x[::-1], x[[0, 0, 2]], sp.Sum(self.shape, -1)
            B = ways[rng.integers(4 if len(self.shape) > 1 else 3)]
            return B._matrix().toarray().astype(self.dtype), B.out_shape, B
        shape = [(2,), (5,), (8,), (3, 3)][rng.integers(4)]
        M = Data.draw(rng, (math.prod(shape), n), self.dtype)
        if rng.random() < 0.3:
            M[:, -1] = M[:, 0] + M[:, 1] * rng.integers(2)
        if rng.random() < 0.2:
            M[-1] = M[0]
        if rng.random() < 0.8:
            return M, shape, sp.as_operator(M, self.shape, shape)
        forward, adjoint = (
            (lambda x: (M @ x.ravel()).reshape(shape)),
            lambda y: (M.conj().T @ y.ravel()).reshape(self.shape),
        )
        return M, shape, sp.FunctionOperator(forward, adjoint, self.shape, shape)

    def _term(self, rng, weight):
        M, shape, B = self._operator(rng)
        is_real, is_matrix = self.dtype.kind == "f", len(shape) == 2
        choices = (
            COMPLEX
            + REAL * is_real
            + (COMPLEX_MATRICES + REAL_MATRICES * is_real if is_matrix else VECTORS)
        )
        (build, model), d = (
            choices[rng.integers(len(choices))],
            Data(rng, shape, self.dtype, self._within),
        )
        h, z = build(d), cp.reshape(M @ flat(self.x), shape, order="C")
        rule = rng.choice(["none", "envelope", "constant", "translate"], p=[0.7, 0.1, 0.1, 0.1])
        if rule == "envelope" and not isinstance(h, sp.TV | sp.LeastSquares):
            h, value = h.envelope(d.r), model(d, u := d.free()) + cp.sum_squares(z - u) / (2 * d.r)
        elif rule == "translate":
            h, value = h.translate(-d.c), model(d, z + d.c)
        else:
            h, value = h - 3 * (rule == "constant"), model(d, z) - 3 * (rule == "constant")
        self.constraints += d.constraints
        self.largest = max(self.largest, weight * d.w.max())
        h = self.scale * weight * h
        shift = (M @ self.offset.ravel()).reshape(shape)
        if B:
            return h @ (B - shift if self.offset.any() else B), h @ B, weight * value
        return h.translate(shift) if self.offset.any() else h, h, weight * value

    @functools.cached_property
    def reference(self):
        """CVXPY's status, its optimum, and its x."""
        problem = cp.Problem(
            cp.Minimize(self.model / self.largest + 0 * norm(self.x)), self.constraints
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return "error", math.nan, None
        return problem.status, problem.value * self.largest * self.scale, self.x.value

    def solve(self, *algorithm, **options):
        x0 = np.zeros(self.shape, self.dtype)
        return quietly(self.objective, *algorithm, x0=x0, **{"max_iter": 5000} | options)

    def faults(self, result):
        """Return what is false among the claims of a result."""
        (status, optimum, x), found = self.reference, []
        tol, eps = (1e-4, 2.0**-23) if self.dtype == "f" else (1e-6, 2.0**-52)
        unit = self.scale * self.largest
        # What x can resolve. And CVXPY's errors are absolute, beside the largest weight.
        noise = (
            50
            * eps
            * unit
            * (1 + np.abs(self.offset).max() + np.abs(result.x - self.offset).max() / 10)
        )
        doubt = 1e-7 * abs(optimum) + 1e-7 * unit + noise
        upper = optimum + doubt if status == "optimal" else math.inf
        if x is not None:  # the value at any feasible point holds without that doubt
            value = self.centred(x)
            upper = min(
                upper, value + 1e-9 * abs(value) + noise * (self._within == 0 or abs(value) < noise)
            )
        if result.bound is not None and result.bound > upper:
            found.append(f"the bound is above {upper}")
        if result.gap is not None and result.objective - result.gap > upper:
            found.append(f"the gap is too small for {upper}")
        if result.converged:
            if result.objective > upper + 2 * tol * abs(upper):
                found.append(f"converged above {upper}")
            # CVXPY may stop short. A feasible x shows that, by its value.
            least = min(
                optimum,
                self.centred(
                    result.x - self.offset.astype(complex if self.dtype == "D" else float)
                ),
            )
            if status == "optimal" and result.objective < least - doubt - 2 * tol * abs(least):
                found.append(f"converged below {optimum}")
            if status in ("infeasible", "unbounded"):
                found.append(f"converged, but it is {status}")
        if result.status == "infeasible" and status in ("optimal", "unbounded"):
            found.append("it is feasible")
        if result.status == "unbounded" and not self._falls(result.ray):
            found.append("it does not fall along the ray")
        return found

    def _falls(self, ray):
        """Say whether CVXPY agrees, or has only missed a slope that is slight beside its errors."""
        status, _, x = self.reference
        if x is None:
            return status != "infeasible"
        far, farther = (self.centred(x + t * ray) for t in (1e3, 1e4))
        return farther < far or math.isinf(farther)


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        result = (case := Case(seed)).solve()
        counts[case.reference[0], result.status] += 1
        if faults := case.faults(result):
            counts["false"] += 1
            print(seed, result.objective, *faults, flush=True)
    print(*(f"{key}: {count}" for key, count in counts.items()), sep="\n")
