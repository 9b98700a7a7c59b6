"""Programs written against the documentation of release 0.1.0. They must never be edited."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

import splitting as sp

B = np.array([0.0, 2.0, 4.0])
DATA = sp.SquaredL2(center=B)
IMAGE = (np.arange(20).reshape(4, 5) ** 2 % 7) / 7


class AtLeastOne(sp.Function):
    def __call__(self, x):
        return 0.0 if (x >= 1).all() else math.inf

    def prox(self, v, step):
        return np.maximum(v, 1)


class Smooth(sp.Function):
    lipschitz = strong_convexity = 1.0

    def __call__(self, x):
        return 0.5 * float(np.sum((x - B) ** 2))

    def gradient(self, x):
        return x - B


class Near(Smooth):
    def prox(self, v, step):
        return (v + step * B) / (1 + step)

    def conjugate_value(self, p):
        return float(0.5 * p @ p + p @ B)


class Inexact(sp.Function):
    def __call__(self, x):
        return float(np.abs(x).sum())

    def inexact_prox(self, v, step, eps, metric=None, warm=None):
        return sp.L1().inexact_prox(v, step, eps, metric=metric, warm=warm)


class Ramp(sp.Elementwise):
    @staticmethod
    def scalar_value(x, weight, knee):
        return weight * max(x - knee, 0.0)

    @staticmethod
    def scalar_prox(v, step, weight, knee):
        return v - min(max(v - knee, 0.0), step * weight)

    @staticmethod
    def scalar_conjugate_value(p, weight, knee):
        return p * knee

    @staticmethod
    def scalar_conjugate_nearest(p, weight, knee):
        return min(max(p, 0.0), weight)


class Capped(sp.L1):
    def __call__(self, x):
        return super().__call__(x) if (np.asarray(x) <= 1).all() else math.inf

    def prox(self, v, step):
        return np.minimum(super().prox(v, step), 1)


class RunningSum(sp.LinearOperator):
    def __init__(self, n):
        self.in_shape = self.out_shape = (n,)

    def forward(self, x):
        return np.cumsum(x)

    def adjoint(self, y):
        return np.cumsum(y[::-1])[::-1]


class Doubled(sp.Gradient):
    def forward(self, x):
        return 2 * super().forward(x)

    def adjoint(self, y):
        return 2 * super().adjoint(y)


@dataclass(frozen=True)
class DualFirst(sp.Strategy):
    ratio: float = 1.0

    def start(self, s):
        s.tau, s.sigma = 0.4 / self.ratio, 0.4 * self.ratio
        s.y_old = np.empty_like(s.y)

    def step(self, s):
        s.y_old[...] = s.y
        s.g.ascend(s.y, s.A(s.x), s.sigma, s.y)
        s.f.descend(s.x, s.At(2 * s.y - s.y_old), s.tau, s.x)
        s.backtracks += s.iteration % 2


class Twice(sp.PDA):
    def start(self, s):
        super().start(s)
        s.count = 0

    def step(self, s):
        super().step(s)
        super().step(s)
        s.count += 2
        s.backtracks = s.count


SUMS = sp.Problem(sp.L1(0.5), DATA, RunningSum(3))


def solved(problem, algorithm="auto"):
    result = sp.solve(problem, algorithm, tol=1e-10)
    return [result.status, result.x, result.objective]


def stepped(algorithm, **options):
    result = sp.solve(SUMS, algorithm, tol=0, max_iter=7, average=True, **options)
    return [result.algorithm, result.x, result.y, result.x_average, result.backtracks]


def function():
    f = AtLeastOne()
    return [*solved(f + DATA), (2 * f).prox(B, 1.0), f.conjugate().prox(B, 0.5)]


def elementwise():
    f = Ramp(weight=2.0, knee=1.0)
    return [f(B), f.prox(B, 1.0), f.conjugate_value([1.0]), *solved(f + DATA)]


def inexact_prox():
    answer = Inexact().inexact_prox(B, 1.0, 1e-9)
    problem = sp.Problem(Inexact(), DATA, RunningSum(3))
    return [isinstance(answer, sp.InexactProx), answer.x, *solved(problem)]


def operator():
    A = RunningSum(3)
    return [A @ B, A.H @ B, (2 * A @ A + A) @ B, *solved(SUMS)]


def statuses():
    class Broken(sp.PDA):
        def step(self, s):
            s.x[...] = math.nan

    def interrupt(view):
        raise KeyboardInterrupt

    ones = np.ones((1, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sp.ConvergenceWarning)
        results = [
            sp.solve(SUMS),
            sp.solve(SUMS, max_iter=1),
            sp.solve(SUMS, max_time=0),
            sp.solve(SUMS, callback=lambda view: True),
            sp.solve(SUMS, callback=interrupt),
            sp.solve(SUMS, Broken()),
            sp.solve(sp.Problem(sp.Box(0, 1), sp.Box(3, 4), ones)),
            sp.solve(sp.Problem(sp.Linear(np.array([1.0, -1.0])), sp.Box(3, 4), ones)),
        ]
    return [result.status for result in results]


PROGRAMS = {
    "function": function,
    "function with a conjugate": lambda: solved(sp.Problem(sp.L1(0.5), Near(), RunningSum(3))),
    "smooth function": lambda: solved(sp.L1(0.5) + Smooth() + AtLeastOne() + 0.5 * DATA),
    "subclass of a function": lambda: solved(Capped(0.5) + DATA),
    "elementwise": elementwise,
    "inexact prox": inexact_prox,
    "operator": operator,
    "subclass of an operator": lambda: solved(
        sp.Problem(sp.SquaredL2(center=IMAGE), sp.L21(0.05), Doubled(IMAGE.shape))
    ),
    "strategy": lambda: stepped(DualFirst(), ratio=2.0),
    "subclass of a strategy": lambda: stepped(Twice(tau=0.4, sigma=0.4)),
    "statuses": statuses,
}
