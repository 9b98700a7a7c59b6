"""Small problems of many kinds, each in several systems of units, with optima from CVXPY."""

import functools
import math
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import scipy.sparse

import splitting as sp


@dataclass
class Term:
    """weight·h(Bx − center) for a kind of h from KINDS; B = None is the identity."""

    kind: str
    B: object = None
    weight: float = 1.0
    center: object = 0.0


def flat(a):
    return cp.vec(a, order="C")


def huber(z):
    return cp.sum(cp.huber(z, 0.5)) / 2


# For each kind: our function of u·z, given (weight, center, unit u), and CVXPY's of (z, center).
KINDS = {
    "l1": (lambda w, c, u: sp.L1(w / u, u * c), lambda z, c: cp.sum(cp.abs(z - c))),
    "squares": (
        lambda w, c, u: sp.SquaredL2(w / u**2, u * c),
        lambda z, c: cp.sum_squares(z - c) / 2,
    ),
    "l2": (lambda w, c, u: sp.L2(w / u, u * c), lambda z, c: cp.norm(flat(z - c))),
    "linf": (lambda w, c, u: sp.LInf(w / u, u * c), lambda z, c: cp.max(cp.abs(z - c))),
    "l21": (
        lambda w, c, u: sp.L21(w / u),
        lambda z, c: cp.sum(cp.norm(cp.reshape(z, (z.shape[0], -1), order="C"), axis=0)),
    ),
    "huber": (lambda w, c, u: sp.Huber(w / u**2, 0.5 * u, u * c), lambda z, c: huber(z - c)),
    "hinge": (lambda w, c, u: sp.Hinge(w), lambda z, c: cp.sum(cp.pos(1 - z))),
    "logistic": (lambda w, c, u: sp.Logistic(w), lambda z, c: cp.sum(cp.logistic(-z))),
    "kl": (
        lambda w, c, u: sp.KullbackLeibler(w / u, data=u * c),
        lambda z, c: cp.sum(cp.kl_div(c, z)),
    ),
    "max": (lambda w, c, u: sp.Max(w / u), lambda z, c: cp.max(z)),
    "nuclear": (lambda w, c, u: sp.Nuclear(w / u), lambda z, c: cp.normNuc(z)),
    "linear": (lambda w, c, u: sp.Linear(w * c / u), lambda z, c: cp.sum(cp.multiply(c, z))),
    "equal": (lambda w, c, u: sp.Point(u * c), lambda z, c: [z == c]),
    "above": (lambda w, c, u: sp.Box(u * c, None), lambda z, c: [z >= c]),
    "simplex": (lambda w, c, u: sp.Simplex(u), lambda z, c: [z >= 0, cp.sum(z) == 1]),
    "ball": (lambda w, c, u: sp.L2Ball(u * 0.5, u * c), lambda z, c: [cp.norm(z - c) <= 0.5]),
    "psd": (lambda w, c, u: sp.PSDCone(), lambda z, c: [z >> 0, z == z.T]),
}
UNITLESS = {"hinge", "logistic"}
ENTRYWISE = {"l1", "squares", "linear", "equal", "above", "kl"}


@dataclass
class Case:
    shape: tuple
    terms: list = field(default_factory=list)

    @functools.cached_property
    def optimum(self):
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
        return self.twin().solve(cp.CLARABEL, **accuracy)

    def twin(self):
        """Return the problem in CVXPY."""
        x, objective, constraints = cp.Variable(self.shape), 0, []
        for term in self.terms:
            z = x
            if term.B is not None:
                B = sp.as_operator(term.B)
                basis = np.eye(math.prod(self.shape)).reshape(-1, *self.shape)
                matrix = scipy.sparse.csr_array(np.stack([(B @ e).ravel() for e in basis], axis=1))
                shape = (B.out_shape[0], -1) if term.kind == "l21" else B.out_shape
                z = cp.reshape(matrix @ flat(x), shape if len(shape) < 3 else -1, order="C")
            part = KINDS[term.kind][1](z, term.center)
            if isinstance(part, list):
                constraints += part
            else:
                objective += term.weight * part
        return cp.Problem(cp.Minimize(objective), constraints)

    def objective(self, variable=1.0, data=1.0, value=1.0, ragged=False):
        """Return `value` times the objective, of variable·x, with each Bx in units of `data`.

        `ragged` also gives each term its own units and, where the functions allow it, each row and
        column of a matrix: all spread over four decades.
        """
        rng, parts = np.random.default_rng(1), []
        explicit = all(t.kind in ENTRYWISE if t.B is None else is_matrix(t.B) for t in self.terms)
        if ragged and explicit:
            variable = variable * 10 ** rng.uniform(-2, 2, self.shape)
        for t in self.terms:
            unit = data * 10 ** rng.uniform(-2, 2) if ragged else data
            if t.B is None:
                parts.append(KINDS[t.kind][0](value * t.weight, t.center, variable))
                continue
            if ragged and is_matrix(t.B) and t.kind in ENTRYWISE:
                unit = unit * 10 ** rng.uniform(-2, 2, t.B.shape[0])
            unit = 1.0 if t.kind in UNITLESS else unit
            B = (
                t.B * (np.reshape(unit, (-1, 1)) / variable)
                if is_matrix(t.B)
                else unit / variable * t.B
            )
            parts.append(KINDS[t.kind][0](value * t.weight, t.center, unit) @ B)
        return sum(parts)

    def violation(self, x):
        """Return the largest relative distance from a constraint, in the original units."""
        worst = 0.0
        for t in self.terms:
            if t.kind in ("equal", "above", "simplex", "ball", "psd"):
                z = x if t.B is None else t.B @ x
                nearest = KINDS[t.kind][0](1.0, t.center, 1.0).prox(z, 1.0)
                worst = max(worst, np.linalg.norm(z - nearest) / (np.linalg.norm(z) or 1.0))
        return worst


def is_matrix(B):
    return isinstance(B, np.ndarray)


#: The arguments of `Case.objective` for each system of units.
UNITS = {
    "plain": {},
    "data 1e4": {"variable": 1e4, "data": 1e4},
    "data 1e-4": {"variable": 1e-4, "data": 1e-4},
    "operator 1e4": {"variable": 1e-4},
    "operator 1e-4": {"variable": 1e4},
    "objective 1e4": {"value": 1e4},
    "objective 1e-4": {"value": 1e-4},
    "ragged": {"ragged": True},
}


def imaging(n, rng):
    i, j = np.mgrid[:n, :n] / n
    image = 0.2 + 0.5 * ((i - 0.4) ** 2 + (j - 0.5) ** 2 < 0.08) + 0.3 * (i > 0.75) * j
    shape, noisy = image.shape, image + 0.1 * rng.standard_normal((n, n))
    D, K = sp.Gradient(shape), sp.Convolution(np.full((3, 3), 1 / 9), shape)
    salted = np.where(rng.random(shape) < 0.2, rng.random(shape).round(), K @ image)
    known, counts = rng.random(shape) < 0.5, rng.poisson(50 * (K @ image)) / 50
    terms = {
        "TV denoising": [Term("squares", center=noisy), Term("l21", D, 0.1)],
        "TV-L1 deblurring": [Term("l1", K, center=salted), Term("l1", D, 0.1)],
        "TV-L2 deblurring": [Term("squares", K, center=K @ noisy), Term("l21", D, 0.01)],
        "Poisson deblurring": [Term("kl", K, center=counts), Term("l21", D, 0.05), Term("above")],
        "inpainting": [Term("equal", sp.Mask(known), center=image[known]), Term("l21", D)],
    }
    return {name: Case(shape, parts) for name, parts in terms.items()}


def learning(n, rng):
    wide, tall = rng.standard_normal((2 * n, 4 * n)) / n**0.5, rng.standard_normal((6 * n, n))
    sparse = rng.standard_normal(4 * n) * (rng.random(4 * n) < 0.1)
    b = wide @ sparse + 0.05 * rng.standard_normal(2 * n)
    t = tall @ rng.standard_normal(n) + rng.standard_t(2, 6 * n)
    signed, steps = np.sign(t)[:, None] * tall, np.diff(np.eye(4 * n), axis=0)
    fit = Term("squares", wide, center=b)
    on_wide = {
        "lasso": [fit, Term("l1", weight=0.05)],
        "elastic net": [fit, Term("l1", weight=0.05), Term("squares", weight=0.1)],
        "fused lasso": [fit, Term("l1", weight=0.02), Term("l1", steps, 0.02)],
        "square-root lasso": [Term("l2", wide, center=b), Term("l1", weight=0.3)],
        "basis pursuit": [Term("equal", wide, center=wide @ sparse), Term("l1")],
        "basis pursuit denoising": [Term("ball", wide, center=b), Term("l1")],
    }
    on_tall = {
        "non-negative least squares": [Term("squares", tall, center=t), Term("above")],
        "least absolute deviations": [Term("l1", tall, center=t)],
        "Huber regression": [Term("huber", tall, center=t)],
        "Chebyshev fit": [Term("linf", tall, center=t)],
        "support vector machine": [Term("hinge", signed), Term("squares")],
        "sparse logistic regression": [Term("logistic", signed), Term("l1")],
    }
    return {k: Case((4 * n,), v) for k, v in on_wide.items()} | {
        k: Case((n,), v) for k, v in on_tall.items()
    }


def programs(n, rng):
    A, game = rng.standard_normal((n, 3 * n)), rng.random((2 * n, 2 * n))
    cost = A.T @ rng.standard_normal(n) + rng.random(3 * n)
    k = n // 2
    sums = np.vstack([np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))])
    supply, cover = rng.dirichlet(np.ones(k), 2).ravel(), rng.random((2 * n, n)) ** 4
    low_rank = rng.standard_normal((k, 2)) @ rng.standard_normal((2, k))
    spiked, seen = low_rank + 5 * (rng.random((k, k)) < 0.1), rng.random((k, k)) < 0.6
    symmetric = np.triu(rng.uniform(-1, 1, (k, k)), 1)
    diagonal = Term("equal", sp.Mask(np.eye(k, dtype=bool)), center=np.ones(k))

    def linear(c, rows):
        return Case(c.shape, [Term("linear", center=c), Term("above"), rows])

    return {
        "linear program": linear(cost, Term("equal", A, center=A @ rng.random(3 * n))),
        "covering program": linear(1 + rng.random(n), Term("above", cover, center=np.ones(2 * n))),
        "optimal transport": linear(rng.random(k * k), Term("equal", sums, center=supply)),
        "matrix game": Case((2 * n,), [Term("simplex"), Term("max", game)]),
        "robust PCA": Case((k, k), [Term("nuclear"), Term("l1", None, k**-0.5, spiked)]),
        "matrix completion": Case(
            (k, k), [Term("nuclear"), Term("equal", sp.Mask(seen), center=low_rank[seen])]
        ),
        "nearest correlation": Case(
            (k, k), [Term("psd"), Term("squares", center=symmetric + symmetric.T), diagonal]
        ),
    }


def cases(n=20, seed=0):
    """Return the problems by name. Their sides are a small multiple of n."""
    rng = np.random.default_rng(seed)
    return imaging(n, rng) | learning(n, rng) | programs(n, rng)
