"""The three definitions of an inexact prox, as checks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import LOCAL, as_number, epsilon
from proxes._base import Function
from proxes._inexact._metric import as_metric
from proxes._inexact._solvers import solver_of
from proxes._subdifferential import pair


def is_inexact_prox(
    f: Function,
    x: ArrayLike,
    v: ArrayLike,
    step: float,
    eps: float,
    *,
    kind: int = 2,
    metric: object = None,
) -> bool:
    """Say whether x approximates x̂ = argmin J, J = f + ‖· − v‖²_M/(2·step), with precision `eps`.

    - `kind=0`: ‖x − x̂‖_M ≤ √(2·step·eps).
    - `kind=1`: J(x) ≤ J(x̂) + eps, that is 0 ∈ ∂_eps J(x).
    - `kind=2`: M(v − x)/step ∈ ∂_eps f(x).

    Each type implies those before it. Round-off is allowed for. Where the answer needs an inner
    solve that does not settle, an ArithmeticError says so.

    Args:
        f: the function.
        x: the point to judge.
        v: the argument of the prox, shaped like x.
        step: a positive number.
        eps: the precision, at least 0.
        kind: the type of approximation: 0, 1 or 2.
        metric: M, as in `Function.inexact_prox`. None means the identity.

    Examples:
        >>> f, x, v = sp.SquaredL2(), [1.5], [2.0]  # x̂ = 1, and J(x) − J(x̂) = 0.25
        >>> [bool(sp.is_inexact_prox(f, x, v, 1.0, eps, kind=1)) for eps in (0.2, 0.3)]
        [False, True]
    """
    if kind not in (0, 1, 2):
        raise ValueError(f"kind must be 0, 1 or 2, not {kind!r}")
    step, eps = as_number(step, "step"), as_number(eps, "eps", ends="[)")
    x, v = pair(f, x, v, "v")
    M = as_metric(metric, v.shape, "metric")
    unit = 100 * max(epsilon(x.dtype), epsilon(v.dtype))  # the relative round-off to forgive
    if kind == 2:
        return f.in_subdifferential(x, M.apply((v - x).ravel()).reshape(v.shape) / step, eps)

    dtype = np.result_type(x, v, np.float64)
    x, v, best = x.astype(dtype), v.astype(dtype), np.empty(v.shape, dtype)
    doubt = solver_of(f, v.shape, dtype, M).solve(v.ravel(), step, 0.0, best.ravel())
    value, away = f(best), M.distance(LOCAL, best, v)
    size = math.sqrt(M.largest) * (LOCAL.norm(v) + LOCAL.norm(best))
    noise = unit * (abs(value) + away * size / step)
    if kind == 1:  # min J lies between J(best) − doubt and J(best)
        excess = f(x) - value + (M.distance(LOCAL, x, v) ** 2 - away**2) / (2 * step) - eps
        lower, upper = excess - noise, excess + doubt - 2 * noise
    else:  # x̂ lies within √(2·step·doubt) of best
        excess = M.distance(LOCAL, x, best) - math.sqrt(2 * step * eps) - unit * size
        lower, upper = (excess + sign * math.sqrt(2 * step * doubt) for sign in (-1, 1))
    if not math.isfinite(value) or (lower <= 0 < upper and doubt > noise):
        raise ArithmeticError(f"the prox of {f!r} was found only to the precision {doubt:.3g}")
    return lower <= 0
