"""An operator prepared for arrays of one dtype, and what is learnt by applying it."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._base import LinearOperator, algebra
from operators._costs import CALL, DENSE_ENTRY, TRANSFORM
from operators._runtime import LOCAL, Action, Array, DType, Matrix, combine, epsilon, own_dtype

# From a random start, k Lanczos steps miss the top eigenvalue by a share ε with probability at
# most 1.65·√n·exp(−(2k−1)·√ε) (Kuczyński and Woźniakowski, 1992). Here ε = 2%, or 1% of the norm,
# and the probability is below 1e-4.
_MARGIN = 1.01
#: The most that an entry is taken to cost: what reaches farther is likely to be a transform.
_FARTHEST = 500


class Prepared:
    """A from X to Y, in this dtype or else its own. It owns work arrays, so it serves one solve."""

    def __init__(self, A: LinearOperator, dtype: DType | None = None) -> None:
        self.operator, self.traits = A, A._traits
        self._dtype = dtype
        self.X, self.Y = self.traits.domain, self.traits.range
        self.in_shape, self.out_shape = tuple(A.in_shape), tuple(A.out_shape)

    @functools.cached_property
    def dtype(self) -> DType:
        """That of the arrays. Finding the operator's own may take a product."""
        return (
            own_dtype(self.traits.kinds, self.traits.trusted)
            if self._dtype is None
            else self._dtype
        )

    @functools.cached_property
    def forward(self) -> Action:
        """A on flat arrays."""
        return self.operator._action(self.dtype)

    @functools.cached_property
    def adjoint(self) -> Action:
        """A* on flat arrays."""
        return self.operator._action(self.dtype, adjoint=True)

    @functools.cached_property
    def matrix(self) -> Matrix | None:
        """The entries, or None if they are not stored."""
        return self.operator._matrix()

    @functools.cached_property
    def density(self) -> Array | None:
        """How crowded each flat entry of the output is, if the operator knows."""
        return self.operator._density()

    @functools.cached_property
    def ramp(self) -> Array | None:
        """The filter that AA* is on each line of the output, if the operator knows one."""
        return self.operator._ramp()

    @property
    def rough_norm(self) -> float:
        """A bound on ‖A‖ if one is declared, and else its `gain`: enough to start a line search."""
        return self.traits.bound if self.traits.bound < math.inf else self.gain

    @functools.cached_property
    def norm(self) -> float:
        """An upper bound on ‖A‖ that is tight enough for step sizes."""
        return self.operator._step_norm()

    @functools.cached_property
    def gain(self) -> float:
        """‖A*d‖/‖d‖ for a seeded random d: a lower bound on ‖A‖ that costs one product."""
        d = self.Y.random(self.out_shape, self.dtype).ravel()
        return self.X.norm(self.adjoint.value(d)) / self.Y.norm(d)

    @functools.cached_property
    def cost(self) -> float:
        """The work of one product, in entries of a sparse one. All processes agree on it."""
        n, m = math.prod(self.in_shape), math.prod(self.out_shape)
        if self.traits.work:
            work = self.traits.work + TRANSFORM * (m + n)
        elif self.forward.cheap:
            work = float(m + n)
        elif (count := self.operator._entry_count()) is not None:
            work = count + m
        elif (M := self.matrix) is not None:
            work = DENSE_ENTRY * M.size if isinstance(M, np.ndarray) else M.size + m
        elif self.traits.trusted:
            work = TRANSFORM * (m + n)
        else:  # the entries that an impulse reaches, as if they were stored
            impulse = np.zeros(self.in_shape, self.dtype)
            impulse[tuple(size // 2 for size in self.in_shape)] = 1
            image = np.abs(self.forward.value(impulse.ravel()))
            reach = int(np.sum(image > epsilon(self.dtype) ** 0.5 * image.max(initial=0)))
            work = n * min(reach, _FARTHEST) + 4 * (m + n)
        return self.Y.largest(work + CALL)

    @functools.cached_property
    def is_matrix(self) -> bool:
        """Whether A(ix) = iAx. A user's map of complex arrays may be linear over the reals only."""
        if self.traits.trusted or self.dtype.kind != "c":
            return True
        x = self.X.random(self.in_shape, self.dtype).ravel()
        turned = 1j * self.forward.value(x)
        return self.Y.distance(self.forward.value(1j * x), turned) <= 1e-3 * self.Y.norm(turned)

    def any_rank(self, flag: bool) -> bool:
        """Say whether any process that shares the operator raises this flag."""
        return bool(flag) if self.Y is LOCAL else self.X.total(self.Y.total(float(flag))) > 0

    def adjoint_mismatch(self) -> float:
        """Return |⟨Ax, y⟩ − ⟨x, A*y⟩| for random x and y, relative to the size of such products."""
        X, Y = self.X, self.Y
        x, y = X.random(self.in_shape, self.dtype, 1), Y.random(self.out_shape, self.dtype, 2)
        Ax, Aty = self.forward.value(x.ravel()), self.adjoint.value(y.ravel())
        # A product with a normal vector is about as large as the other factor's norm.
        scale = self._finite(Y.norm(Ax) + X.norm(Aty))
        return abs(Y.inner(Ax, y) - X.inner(x, Aty)) / scale if scale else 0.0

    def estimate_norm(self) -> tuple[float, float]:
        """Return a lower bound on ‖A‖ and a safe upper one, by the Lanczos bidiagonalisation."""
        X, Y, eps, bound = self.X, self.Y, epsilon(self.dtype), self.traits.bound
        v, u = X.random(self.in_shape, self.dtype).ravel(), np.zeros(self.forward.size, self.dtype)
        steps = int((math.log(1.65e4 * math.sqrt(X.total(v.size))) / math.sqrt(0.02) + 1) / 2) + 1
        v /= X.norm(v)
        B = np.zeros((steps, steps + 1))
        beta = lower = 0.0
        for k in range(steps):
            alpha = B[k, k] = Y.norm(combine(u, -beta, u, 1.0, self.forward.value(v)))
            if alpha > 0:
                u /= alpha
            beta = B[k, k + 1] = X.norm(combine(v, -alpha, v, 1.0, self.adjoint.value(u)))
            self._finite(alpha + beta)
            exhausted = min(alpha, beta) <= 16 * eps * B.max()
            if exhausted or k % 4 == 3 or k == steps - 1:
                left, values, _ = np.linalg.svd(B[: k + 1, : k + 1])
                lower, residual = float(values[0]), beta * abs(float(left[-1, 0]))
                # The residual is tiny only once the top singular value is found, or its start
                # vector had as tiny a share of it.
                if exhausted or residual <= 1e-9 * lower:
                    return lower, min(bound, (lower + residual) * (1 + 64 * eps))
                if bound <= _MARGIN * lower:
                    break
            v /= beta
        return lower, min(bound, _MARGIN * lower)

    def _finite(self, size: float) -> float:
        if not math.isfinite(size):
            raise ValueError(f"A returned NaN or inf for a finite input: {self.operator!r}")
        return size


algebra.estimate_norm = lambda A: Prepared(A).estimate_norm()
