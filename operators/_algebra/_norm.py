"""What a solve needs to know about an operator and can only learn by applying it."""

from __future__ import annotations

import math

import numpy as np

from operators._base import LinearOperator, algebra
from operators._runtime import DType, combine, epsilon, working_dtype

# From a random start, k Lanczos steps miss the top eigenvalue by a share ε with probability at
# most 1.65·√n·exp(−(2k−1)·√ε) (Kuczyński and Woźniakowski, 1992). Here ε = 2%, or 1% of the norm,
# and the probability is below 1e-4.
_MARGIN = 1.01


def estimate_norm(A: LinearOperator) -> tuple[float, float]:
    """Return a lower bound on ‖A‖ and a safe upper one, by the Lanczos bidiagonalisation."""
    traits, bound = A._traits, A._bound()
    dtype = working_dtype(traits.kinds)
    X, Y, eps = traits.domain, traits.range, epsilon(dtype)
    forward, adjoint = A._action(dtype), A._action(dtype, adjoint=True)
    v, u = X.random(tuple(A.in_shape), dtype).ravel(), np.zeros(forward.size, dtype)
    steps = int((math.log(1.65e4 * math.sqrt(X.total(v.size))) / math.sqrt(0.02) + 1) / 2) + 1
    v /= X.norm(v)
    B = np.zeros((steps, steps + 1))
    beta = lower = 0.0
    for k in range(steps):
        alpha = B[k, k] = Y.norm(combine(u, -beta, u, 1.0, forward.value(v)))
        if alpha > 0:
            u /= alpha
        beta = B[k, k + 1] = X.norm(combine(v, -alpha, v, 1.0, adjoint.value(u)))
        if not math.isfinite(alpha + beta):
            raise ValueError(f"A returned NaN or inf for a finite input: {A!r}")
        exhausted = min(alpha, beta) <= 16 * eps * B.max()
        if exhausted or k % 4 == 3 or k == steps - 1:
            left, values, _ = np.linalg.svd(B[: k + 1, : k + 1])
            lower, residual = float(values[0]), beta * abs(float(left[-1, 0]))
            # The residual is tiny only once the top singular value is found, or its start vector
            # had as tiny a share of it.
            if exhausted or residual <= 1e-9 * lower:
                return lower, min(bound, (lower + residual) * (1 + 64 * eps))
            if bound <= _MARGIN * lower:
                break
        v /= beta
    return lower, min(bound, _MARGIN * lower)


def adjoint_mismatch(A: LinearOperator, dtype: DType) -> float:
    """Return |⟨Ax, y⟩ − ⟨x, A*y⟩| for random x and y, relative to the size of such products."""
    traits = A._traits
    X, Y = traits.domain, traits.range
    x, y = X.random(tuple(A.in_shape), dtype, 1), Y.random(tuple(A.out_shape), dtype, 2)
    Ax, Aty = A._action(dtype).value(x.ravel()), A._action(dtype, adjoint=True).value(y.ravel())
    # A product with a normal vector is about as large as the other factor's norm.
    scale = Y.norm(Ax) + X.norm(Aty)
    if not math.isfinite(scale):
        raise ValueError(f"A returned NaN or inf for a finite input: {A!r}")
    return abs(Y.inner(Ax, y) - X.inner(x, Aty)) / scale if scale else 0.0


def typical_gain(A: LinearOperator, dtype: DType) -> float:
    """Return ‖A*d‖/‖d‖ for a seeded random d: a lower bound on ‖A‖ that costs one product."""
    traits = A._traits
    d = traits.range.random(tuple(A.out_shape), dtype).ravel()
    return traits.domain.norm(A._action(dtype, adjoint=True).value(d)) / traits.range.norm(d)


algebra.estimate_norm = estimate_norm
