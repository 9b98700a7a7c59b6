"""Three cases in which small residuals mislead. Each is asked only of a point that would pass.

Each returns a relative error, or 0 if it sees nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Array, Space, epsilon
from splitting._state import Iterates
from splitting._stopping._estimate import Minorant, own_steps, ratio, scaled_norm
from splitting._stopping._point import TermAtPoint
from splitting._stopping._scaling import Scaling


def hidden_descent(
    s: Iterates, scaling: Scaling, below: Minorant, is_late: Callable[[], bool]
) -> float:
    """Return (‖δ‖/‖y‖)², for the least change δ of the duals y that cancels the dual residual.

    Where columns are nearly parallel, a small residual needs a large δ, and the optimum is far off.
    For least squares this is the relative error itself. LSQR approaches it from below, in place:
    the residual is lost.
    """
    (f, *others), columns, u = s._work.terms, scaling.columns, below.residual
    rows, damping = [scaling.rows(i) for i in range(1, 1 + len(others))], epsilon(u.dtype) ** 0.45
    if below.norm <= 2 * damping * math.sqrt(s._work.tol) * below.scale:
        return 0.0  # no direction could show more
    # A few steps find a few outlying singular values. In a large x they must be paid for.
    n = f.space.total(u.size)
    steps = int(min(3 * n, 60, 1 + s.iteration / 40 + 2e5 / n))
    parts = [(term, r, term.zero()) for term, r in zip(others, rows, strict=True)]
    bidiagonal, alpha, beta = np.zeros((steps + 1, steps)), 0.0, below.norm
    for k in range(steps):
        if is_late():
            return math.inf
        for term, r, v in parts:
            v *= -(beta**2) / alpha if k else 0.0
            term.add_image(u, columns**2, r**2, v)
        alpha = math.hypot(*(scaled_norm(term.space, v, 1 / r) for term, r, v in parts)) / beta
        if alpha <= damping**2:
            break
        u *= -(alpha**2)
        for term, _, v in parts:
            term.add_adjoint(v, u)
            v /= beta
        u /= alpha * beta
        bidiagonal[k : k + 2, k] = alpha, (beta := scaled_norm(f.space, u, columns))
        if beta <= damping**2:
            break
    U, S, _ = np.linalg.svd(bidiagonal, full_matrices=False)
    return ratio(below.norm * math.hypot(*U[0] * S / (S**2 + damping**2)), below.scale) ** 2


def unbalanced_descent(space: Space, below: Minorant) -> float:
    """Return the square of the share that is left of a falling term's dual, however slight."""
    shares = np.abs(below.residual) / np.where(below.falling > 0, below.falling, math.inf)
    return space.largest(float(shares.max())) ** 2


def unsettled_multipliers(s: Iterates, points: list[TermAtPoint], duals: list[Array]) -> float:
    """Return the share of a constraint's multipliers that its present violation has built up.

    Until they settle nothing says what the violation costs.
    """
    worst = 0.0
    for point, y, step in zip(points, duals, own_steps(s)[1:], strict=False):
        if point.excess is not None:
            built = max(s.iteration, 1) * point.term.space.norm(point.excess / step)
            worst = max(worst, min(ratio(built, point.term.space.norm(y)), 1.0))
    return worst if worst > 0.25 else 0.0
