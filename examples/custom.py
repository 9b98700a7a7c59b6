"""Your own function and operator: recover a non-negative rate from its noisy running sums."""

import math

import numpy as np
from matplotlib.figure import Figure
from panels import save

import splitting as sp
from splitting.testing import check_function, check_operator


class RunningSum(sp.LinearOperator):
    def __init__(self, n):
        self.in_shape = self.out_shape = (n,)

    def forward(self, x):
        return np.cumsum(x)

    def adjoint(self, y):
        return np.cumsum(y[::-1])[::-1]


class Rate(sp.Function):
    """The indicator of {x ≥ 0}."""

    def __call__(self, x):
        return 0.0 if (x >= 0).all() else math.inf

    def prox(self, v, step):
        return np.maximum(v, 0)


def main(n=200):
    S = RunningSum(n)
    check_operator(S)
    check_function(Rate(), 5)

    rate = np.repeat([0.0, 2.0, 0.5, 0.0, 1.0], n // 5)
    sums = S @ rate + 0.5 * np.random.default_rng(0).standard_normal(n)
    result = sp.solve(sp.SquaredL2(center=sums) @ S + sp.TV(10.0) + Rate(), tol=1e-4)
    print(result)

    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(np.diff(sums, prepend=0), ".", color="0.7", label="differences of the data")
    axes.plot(rate, "k--", label="true rate")
    axes.plot(result.x, label="recovered")
    axes.set(xlabel="sample", ylabel="rate")
    axes.legend()
    save(figure, "custom.png")
    return result, rate


if __name__ == "__main__":
    main()
