"""The matrix of a quadratic function, with solves that keep it sparse."""

from __future__ import annotations

import functools
import math
import threading

import numpy as np

from operators import FunctionOperator, as_operator
from operators._algebra._prepared import Prepared
from operators._costs import FACTORISATION
from operators._normal import MOST_PRODUCTS, Iterated, Method, Solve, System, Weights, best_method
from operators._runtime import Array, Matrix
from proxes._numerics import double, inner, length, slack

#: With a diagonal of ones, an eigenvalue below this counts as 0.
_FLAT = 1e-11
#: The shifts whose factors are kept.
_KEPT = 4


class Hessian:
    """H = M, or with `gram` H = M*M. It is positive semidefinite. Vectors are flat."""

    def __init__(self, M: Matrix, gram: bool = False) -> None:
        self.matrix, self._gram, self.size = M, gram, M.shape[1]
        self._adjoint = M.conj().T if gram else None
        self._factors: dict[float | None, Solve] = {}
        self._lock = threading.Lock()  # solves in several threads may share a function

    def __reduce__(self) -> tuple[type, tuple[Matrix, bool]]:
        return Hessian, (self.matrix, self._gram)

    @functools.cached_property
    def method(self) -> Method:
        """How it is factored."""
        M, shape = self.matrix, (self.size,)
        dtype = np.result_type(M.dtype, np.float64)
        blocks = [Prepared(as_operator(M), dtype)] if self._gram else []
        system = System(blocks, shape, dtype, None if self._gram else M)
        is_dense = isinstance(M, np.ndarray)
        most_work = math.inf if is_dense else max(FACTORISATION, MOST_PRODUCTS * M.size)
        return best_method(system, most_work)

    def solver(self, added: float | Array, strict: bool = False) -> Solve:
        """Prepare solves with H + added: by factors, or by conjugate gradients to round-off."""
        method = self.method if self.method.is_direct else Iterated(self.method)
        return method.factor(Weights([1.0] * self._gram, added), strict)

    @functools.cached_property
    def _diagonal(self) -> Array:
        return self.method.system.diagonal(Weights([1.0] * self._gram, 0.0))

    def __matmul__(self, x: Array) -> Array:
        image = self.matrix @ x
        return image if self._adjoint is None else self._adjoint @ image

    def sizes(self, x: Array) -> Array:
        """Return |H|·|x|, the size on which Hx is rounded, shaped like x."""
        image = abs(self.matrix) @ np.abs(x).ravel()
        return (image if self._adjoint is None else abs(self._adjoint) @ image).reshape(x.shape)

    def __mul__(self, factor: float) -> Hessian:
        return Hessian(factor ** (0.5 if self._gram else 1) * self.matrix, self._gram)

    def roughly(self, r: Array, shift: float | None = None) -> Array:
        """Return (H + shift·I)⁻¹r but for round-off. No shift stands for a trace of damping."""
        with self._lock:
            if shift not in self._factors:
                if len(self._factors) == _KEPT:
                    del self._factors[next(iter(self._factors))]
                added = _FLAT * self._diagonal if shift is None else shift
                self._factors[shift] = self.solver(added)
            solve = self._factors[shift]
        if r.dtype.kind == "c" and self.matrix.dtype.kind != "c":
            return solve(r.real) + 1j * solve(r.imag)
        return solve(r)

    def shifted(self, r: Array, shift: float) -> Array:
        """Return (H + shift·I)⁻¹r."""
        x = self.roughly(r, shift)
        for _ in range(2):
            x = x + self.roughly(r - self @ x - shift * x, shift)
        return x

    def preimage(self, r: Array, allowed: float) -> Array | None:
        """Return an x with Hx = r, or None if r is farther than `allowed` from the range of H."""
        x, left, before = np.zeros(self.size), r, math.inf
        while allowed < (miss := length(left)) < before / 2:
            # The product between the two solves removes what the first has added in the kernel.
            x, before = x + self.roughly(self @ self.roughly(left)), miss
            left = r - self @ x
        noise = 2.0**-46 * length(self._diagonal * x)
        return x if miss <= allowed + noise else None

    def least_eigenvalue(self) -> float:
        """Return a lower bound, within about 1% unless H is all but singular."""
        inverse = FunctionOperator(self.roughly, self.roughly, self.size, self.size)
        if not self._diagonal.all():
            return 0.0
        return max(1 / inverse.norm() - 2 * _FLAT * float(self._diagonal.max()), 0.0)

    def prox(self, v: Array, step: float, c: Array) -> Array:
        """Return the prox of ⟨x, Hx⟩/2 + ⟨c, x⟩."""
        x = self.shifted(double(v).ravel() / step - c, 1 / step)
        return np.asarray(x, v.dtype).reshape(v.shape)

    def conjugate_value(self, p: Array, c: Array) -> float:
        """Return the value of its conjugate, ⟨p − c, H⁺(p − c)⟩/2 on c + the range of H."""
        r = p.ravel() - c
        x = self.preimage(r, slack(p.dtype) * (length(p) + length(c)))
        return math.inf if x is None else inner(x, r - self @ x / 2)

    def conjugate_nearest(self, p: Array, c: Array) -> Array:
        """Project onto c + the range of H, by the shortest step that `conjugate_prox` resolves."""
        return self.conjugate_prox(p, _FLAT**2 * float(self._diagonal.max()) or 1.0, c)

    def conjugate_prox(self, v: Array, step: float, c: Array) -> Array:
        """Return the prox of its conjugate, c + H(H + step·I)⁻¹(v − c)."""
        u = self.shifted(r := double(v).ravel() - c, step)
        # A short step blows up the part of r in the kernel, whose round-off H would not remove.
        if (gain := length(self._diagonal * u)) > 1e8 * length(r):
            u = self.shifted(r, max(step, 4.0 ** round(math.log(1e-8 * gain / length(u), 4))))
        return np.asarray(c + self @ u, v.dtype).reshape(v.shape)
