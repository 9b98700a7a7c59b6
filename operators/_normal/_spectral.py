"""Systems that the FFT or the DCT makes diagonal, exactly or nearly enough to precondition.

No operator has to declare this. Its response to an impulse gives the only possible eigenvalues,
and a random vector shows whether they are right.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._algebra._prepared import Prepared
from operators._costs import STEP
from operators._normal._basis import Basis
from operators._normal._system import Cost, Method, Solve, System, Weights
from operators._runtime import LOCAL, Array, epsilon


class Symbol(NamedTuple):
    """The eigenvalues of B*B in a basis, and by what share they miss its product with a vector."""

    values: Array
    miss: float


def _symbols(B: Prepared, system: System, bases: list[Basis]) -> list[Symbol]:
    def gram(x: Array) -> Array:
        return B.adjoint.value(B.forward.value(x)).astype(system.double)

    probe = system.X.random((system.size,), system.dtype)
    image, symbols = gram(probe), []
    # Not by BLAS, whose threads would then spin against those of the kernels.
    length = LOCAL.norm(image) or 1.0
    for basis in bases:
        impulse = np.zeros(system.shape, system.dtype)
        # Where it is farthest from a wall, or else has a share of every cosine.
        impulse[tuple(n // 2 if basis.name == "FFT" else 0 for n in system.shape)] = 1
        flat = basis.forward(impulse.astype(system.double))
        values = np.abs(basis.forward(gram(impulse.ravel())) / flat)
        miss = LOCAL.norm(basis.multiplied(probe, values) - image) / length
        if not miss < 0.5:  # then a multiple of the identity is no worse
            values, miss = np.full_like(values, LOCAL.inner(probe, image) / system.size), 1.0
        symbols.append(Symbol(values, miss))
    return symbols


class Spectral(Method):
    """Divides by the eigenvalues. Each Rᵢ, D and the diagonal of P count as their means."""

    takes_arrays = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        bases = [Basis(name, system.shape, system.dtype.kind == "f") for name in ("FFT", "DCT")]
        found = [_symbols(B, system, bases) for B in system.blocks]
        misses = [sum(symbols[i].miss for symbols in found) for i in range(len(bases))]
        best = int(np.argmin(misses))
        self._basis, self._values = bases[best], [symbols[best].values for symbols in found]
        self.is_direct = system.P is None and misses[best] <= epsilon(system.dtype) ** 0.6
        self.name = self._basis.name if self.is_direct else "conjugate gradients"
        n = system.size
        self.cost = Cost(5 * n, STEP + n * math.log2(n + 1), (len(found) + 4) * 8 * n)

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        P = self.system.P
        total = np.mean(weights.diagonal) + (0 if P is None else P.diagonal().real.mean())
        for R, values in zip(weights.rows, self._values, strict=True):
            total = total + np.mean(R) * values
        # What is 0 but for round-off stays unsolved. An inexact symbol must not come that close.
        least = np.max(total) * (epsilon(self.system.dtype) ** 0.8 if self.is_direct else 1e-6)
        inverse = 1 / np.maximum(total, least or 1.0)
        return lambda r: self._basis.multiplied(r, inverse)
