"""Newton's method on the active set, which takes a good guess at a sparse fit to its solution."""

from __future__ import annotations

import numpy as np

from operators import as_operator
from operators._algebra._prepared import Prepared
from operators._costs import STEP
from operators._normal import System, Weights, best_method
from operators._runtime import Array
from splitting._state import Workspace

_MOST_STEPS = 8
#: A step may cost as much as this many iterations on its columns.
_WORTH = 60


def corrected(work: Workspace, x: Array) -> tuple[Array, Array] | None:
    """Return a better x with its y, for f(x) + g(Ax) with a smooth g and a stored real A.

    It seeks x = prox_{τf}(x − τA*∇g(Ax)). Where the prox is constant, x takes its value; on the
    other entries that is a linear system. None means that it does not apply, or costs too much.
    """
    f, g, *others = work.terms
    if others or not (f.traits.entrywise and g.traits.entrywise and g.h.lipschitz):
        return None
    if g.is_plain or x.ndim > 1 or x.dtype != float or (M := g.B.matrix) is None:
        return None
    columns, tau = work.cache.by_columns, 1 / (g.h.lipschitz * work.cache.squared_lengths)
    most = x.size if f.h.strong_convexity else min(M.shape)  # more would be singular
    image, best, least = g.image(x), None, np.inf
    for _ in range(_MOST_STEPS):
        y = g.gradient(image)
        if (value := f.value(x) + g.value(image)) < least:
            best, least = (x, y), value
        v = x - tau * g.B.adjoint.value(y.ravel())
        z = f.prox(v.copy(), tau)[0]
        if np.abs(z - x).max() <= 1e-11 * np.abs(x).max():
            break
        curvature = f.curvature_at(v, tau)
        free = np.flatnonzero(np.isfinite(curvature))
        B = Prepared(as_operator(columns[:, free if free.size else [0]]), x.dtype)
        system, budget = System([B], B.in_shape, x.dtype), _WORTH * (2 * B.cost + STEP)
        if not 0 < free.size <= most or not (method := best_method(system, budget)).is_direct:
            break
        W = g.curvature_at(image + y / g.h.lipschitz, 1 / g.h.lipschitz).ravel()
        residual, held = (z - x)[free] * (1 / tau + curvature)[free], z != x
        held[free] = False
        if (moved := np.flatnonzero(held)).size:
            image = image + (shift := columns[:, moved] @ (z - x)[moved]).reshape(g.shape)
            residual -= B.adjoint.value(W * shift)
        change = method.factor(Weights([W], curvature[free]))(residual)
        z[free] = x[free] + change
        x, image = z, image + B.forward.value(change).reshape(g.shape)
    return best
