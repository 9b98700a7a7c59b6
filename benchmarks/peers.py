"""PDA on ‖Kx − b‖₁ + 0.1‖Dx‖₁ with A = [K; 0.1D], in each library.

Each function returns run(iterations) -> x. The peers blur with SciPy's running-sum filter, which is
faster for this kernel than their own FFT or direct convolutions, and take f = 0 at no cost.
"""

import numpy as np
import odl
import pylops
import pyproximal
from scipy.ndimage import uniform_filter

import splitting as sp


def problem(b):
    K = sp.Convolution(np.full((9,) * b.ndim, 9.0**-b.ndim), b.shape, boundary="wrap")
    return sp.Problem(sp.Zero(), [sp.L1(center=b), sp.L1()], [K, 0.1 * sp.Gradient(b.shape)])


def ours(b, tau, sigma):
    built = problem(b)
    return lambda n: sp.solve(built, "pda", x0=b, tau=tau, sigma=sigma, tol=0, max_iter=n).x


class Nothing(pyproximal.ProxOperator):
    def __call__(self, x):
        return 0.0

    def prox(self, x, tau):
        return x


def with_pyproximal(b, tau, sigma):
    def blur(v):
        return uniform_filter(v.reshape(b.shape), 9, mode="wrap").ravel()

    K = pylops.FunctionOperator(blur, blur, b.size, b.size)
    A = pylops.VStack([K, pylops.Gradient(b.shape, sampling=10, kind="forward")])
    g = pyproximal.VStack(
        [pyproximal.L1(g=b.ravel()), pyproximal.L1()], nn=[b.size, b.ndim * b.size]
    )
    solver = pyproximal.optimization.primaldual.PrimalDual
    return lambda n: solver(Nothing(), g, A, b.ravel(), tau, sigma, niter=n, gfirst=False).reshape(
        b.shape
    )


class Blur(odl.Operator):
    def __init__(self, space):
        super().__init__(space, space, linear=True)

    def _call(self, x, out):
        uniform_filter(x.data, 9, mode="wrap", output=out.data)

    @property
    def adjoint(self):
        return self


def with_odl(b, tau, sigma):
    space, functionals = odl.uniform_discr([0] * b.ndim, b.shape, b.shape), odl.functionals
    D = odl.Gradient(space, pad_mode="order0")
    A = odl.BroadcastOperator(Blur(space), 0.1 * D)
    fit = functionals.L1Norm(space).translated(space.element(b))
    g = functionals.SeparableSum(fit, functionals.L1Norm(D.range))

    def run(n):
        # ODL steps in y first. From y = 0 the others' first x is x0, so it needs one step less.
        x = space.element(b.copy())
        odl.solvers.pdhg(x, functionals.ZeroFunctional(space), g, A, n - 1, tau, sigma)
        return x.data

    return run


PEERS = {"ODL": with_odl, "PyProximal": with_pyproximal}
