"""CVXPY's conic form as a `Problem`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import settings
from cvxpy.constraints import PSD

from proxes import Box, Function, Linear, Quadratic
from proxes._catalogue._cone_product import ConeProduct
from proxes._structure._conic import Conic, cones_at, joined
from splitting._problem import Problem


def as_problem(data: dict[str, Any]) -> Problem:
    """Return min ⟨x, Px⟩/2 + ⟨c, x⟩ + offset with b − Ax in the cones, as a function of −Ax.

    Its y has a place for each row of A, and is CVXPY's dual with the other sign.
    """
    A, b, dims = -scipy.sparse.csr_array(data[settings.A]), data[settings.B], data["dims"]
    P, split = data.get(settings.P), dims.zero + dims.nonneg
    terms: list[tuple[Function, Any]] = []
    if split:
        upper = np.where(np.arange(split) < dims.zero, -b[:split], math.inf)
        terms.append((Box(-b[:split], upper), A[:split]))
    if split < len(b):
        cones = _cones(dims, data[settings.PARAM_PROB].constr_map[PSD])
        symmetric = _symmetric_part(cones)
        apex = -(symmetric @ b[split:])
        terms.append((ConeProduct(cones.translated(apex)), symmetric @ A[split:]))
    f = Linear(data[settings.C]) + data[settings.OFFSET]
    smooth = Quadratic(P) if P is not None and P.count_nonzero() else None
    if not terms:
        return Problem(f, None, A, smooth)
    g, matrices = zip(*terms, strict=True)
    return Problem(f, list(g), list(matrices), smooth)


def _cones(dims: Any, semidefinite: list[PSD]) -> Conic:
    """Return the cones after the linear ones, in CVXPY's order."""
    lengths = np.array(dims.soc, int)
    starts, parts = np.cumsum(lengths) - lengths, []
    lines = [starts[lengths == n, None] + np.arange(n) for n in np.unique(lengths)]
    pieces = [piece for own in lines for piece in cones_at("second-order", own).pieces]
    parts.append(Conic(pieces, np.zeros(lengths.sum())))
    for shape in (constraint.args[0].shape for constraint in semidefinite):
        entries = np.arange(math.prod(shape)).reshape(shape, order="F")
        parts.append(cones_at("semidefinite", entries.reshape(-1, *shape[-2:])))
    if dims.exp:
        parts.append(cones_at("exponential", np.arange(3 * dims.exp).reshape(-1, 3)))
    if alpha := list(dims.p3d):
        parts.append(cones_at("power", np.arange(3 * len(alpha)).reshape(-1, 3), np.array(alpha)))
    return joined(parts)


def _symmetric_part(cones: Conic) -> Any:
    """Return the map to the symmetric part of each matrix, which is all that CVXPY constrains."""
    mirror = np.arange(cones.slope.size)
    for piece in cones.pieces:
        if piece.kind == "semidefinite":
            mirror[piece.entries] = piece.entries.swapaxes(1, 2)
    identity = scipy.sparse.eye_array(mirror.size, format="csr")
    return (identity + identity[mirror]) / 2
