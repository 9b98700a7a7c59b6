"""A complex operator on real arrays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from operators._algebra._combinations import Recast
from operators._base import LinearOperator, algebra
from operators._runtime import Action, Array, DType, Matrix, precision_of


class AsPairs(Recast):
    """x ↦ (Re Ax, Im Ax) along a new last axis, for real x. The adjoint is Re A*(y₀ + iy₁)."""

    def __init__(self, A: LinearOperator) -> None:
        super().__init__(A)
        own, self.out_shape = self._declared, (*A.out_shape, 2)
        self._declared = replace(
            own,
            kinds=precision_of(own.kinds),
            out_layout=None,
            frames=(0.0, own.frames[1]),
            between=(0.0, own.bound),
        )

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        if dtype.kind == "c":
            raise TypeError("x and x0 must be real, since a term of the objective is real only")
        action = super()._prepare(np.result_type(dtype, np.complex64), adjoint, scale)
        return _RealPart(action.size, dtype, action) if adjoint else _Pairs(dtype, action)

    def _matrix(self) -> Matrix | None:
        import scipy.sparse

        if (M := super()._matrix()) is None:
            return None
        order = np.arange(2 * M.shape[0]).reshape(2, -1).T.ravel()
        if isinstance(M, np.ndarray):
            return np.vstack([M.real, M.imag])[order]
        M = scipy.sparse.csr_array(M, copy=True)
        return scipy.sparse.vstack([M.real, M.imag], format="csr")[order]

    def _measure_norm(self) -> tuple[float, float]:
        return algebra.estimate_norm(self)  # a real x may not reach that of A

    def _density(self) -> Array | None:
        return None if (own := super()._density()) is None else np.repeat(own, 2)

    def __repr__(self) -> str:
        return repr(self.A)


class _Pairs(Action):
    def __init__(self, dtype: DType, action: Action) -> None:
        super().__init__(2 * action.size, dtype)
        self._action = action

    def into(self, x: Array, out: Array) -> None:
        out[:] = self._action.value(x.astype(self._action.dtype)).view(self.dtype)


class _RealPart(Action):
    def __init__(self, size: int, dtype: DType, action: Action) -> None:
        super().__init__(size, dtype)
        self._action = action

    def into(self, x: Array, out: Array) -> None:
        out[:] = self._action.value(np.asarray(x, self.dtype).view(self._action.dtype)).real
