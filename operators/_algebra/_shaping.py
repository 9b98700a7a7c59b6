"""Operators that give others the shapes that a problem needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from operators._algebra._combinations import Composition, Recast
from operators._base import Builtin, Filters, LinearOperator, Traits, algebra
from operators._catalogue._diagonal import Identity
from operators._catalogue._matrix import DenseMatrix, SparseMatrix, StoredMatrix
from operators._catalogue._sampling import Index
from operators._runtime import Action, Array, DType, Matrix, Plain, Shape, as_axes, as_shape

#: The most entries that `Along` spells out, so that a solve can scale and factor it.
_MOST_ENTRIES = 4_000_000


class Reshaped(Recast):
    """A, on arrays of other shapes with the same entries in C order."""

    def __init__(self, A: LinearOperator, in_shape: Shape, out_shape: Shape) -> None:
        super().__init__(A)
        for name, old, new in ("in", A.in_shape, in_shape), ("out", A.out_shape, out_shape):
            if math.prod(old) != math.prod(new):
                raise ValueError(f"{name}_shape {new} must have {math.prod(old)} entries")
        own = self._declared
        self._declared = replace(
            own,
            in_layout=own.in_layout if in_shape == self.in_shape else None,
            out_layout=own.out_layout if out_shape == self.out_shape else None,
        )
        self.in_shape, self.out_shape = in_shape, out_shape

    def _recast(self, B: LinearOperator) -> LinearOperator:
        return Reshaped(B, self.in_shape, tuple(B.out_shape))

    def _ramp(self) -> Array | None:
        return self.A._ramp()

    def __repr__(self) -> str:
        return f"{type(self.A).__name__}({self.in_shape} → {self.out_shape})"


class Reshape(Reshaped):
    """x ↦ x.reshape(out_shape), for arrays of `in_shape`. In a product it costs nothing.

    Args:
        in_shape: the shape of x.
        out_shape: a shape with as many entries. One length may be -1, as in NumPy.

    Examples:
        >>> A = sp.Reshape((2, 2), -1)
        >>> print(A @ [[1.0, 2.0], [3.0, 4.0]])
        [1. 2. 3. 4.]
    """

    def __init__(self, in_shape: int | Iterable[int], out_shape: int | Iterable[int]) -> None:
        old = as_shape(in_shape, "in_shape")
        if isinstance(out_shape, int | tuple | list) and -1 in np.ravel(out_shape):
            out_shape = np.broadcast_to(0, old).reshape(out_shape).shape
        super().__init__(Identity(old), old, as_shape(out_shape, "out_shape"))

    __repr__ = LinearOperator.__repr__


def _composed(A: LinearOperator, B: LinearOperator) -> LinearOperator:
    fits = tuple(A.in_shape) == tuple(B.out_shape)
    if fits and Identity in (type(A), type(B)):  # as when it stands for the variable
        return A if type(B) is Identity else B
    if fits and Reshape in (type(A), type(B)):
        return Reshaped(B if type(A) is Reshape else A, tuple(B.in_shape), tuple(A.out_shape))
    return Composition(A, B)


class Transpose(Builtin):
    """x ↦ numpy.transpose(x, axes), for arrays of this shape. It is unitary.

    Args:
        shape: the shape of x.
        axes: for each axis of the result, the axis of x that it is. None reverses them.

    Examples:
        >>> (sp.Transpose((1, 2)) @ [[1.0, 2.0]]).tolist()
        [[1.0], [2.0]]
    """

    _declared = Traits(frames=(1.0, 1.0))

    def __init__(self, shape: int | Iterable[int], axes: Iterable[int] | None = None) -> None:
        self.in_shape = shape = as_shape(shape)
        self._axes = as_axes(range(len(shape))[::-1] if axes is None else axes, len(shape))
        if len(self._axes) < len(shape):
            raise ValueError(f"axes={self._axes} must name each of the {len(shape)} axes")
        self.out_shape = tuple(shape[axis] for axis in self._axes)
        self._back = tuple(np.argsort(self._axes).tolist())

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        shape, axes = (self.out_shape, self._back) if adjoint else (self.in_shape, self._axes)
        return _Permutation(shape, axes, dtype, scale)

    def _matrix(self) -> Matrix | None:
        return _picking(self.in_shape, lambda places: places.transpose(self._axes))

    def _filters_before(self, outer: Filters) -> Filters:
        return Filters([kernel.transpose(self._back) for kernel in outer.kernels], outer.boundary)


class _Permutation(Action):
    def __init__(self, shape: Shape, axes: Shape, dtype: DType, scale: complex) -> None:
        super().__init__(math.prod(shape), dtype)
        self._shape, self._axes, self._scale = shape, axes, scale

    def into(self, x: Array, out: Array) -> None:
        moved = x.reshape(self._shape).transpose(self._axes)
        np.multiply(moved, self._scale, out=out.reshape(moved.shape))


class Along(Recast):
    """A on each line along `axis` of an array of this shape. For a matrix and axis 0, X ↦ AX.

    An A whose input has several axes takes that many from `axis` on, such as each frame of a film.
    The norm is that of A.

    Args:
        A: anything that `as_operator` takes.
        shape: the shape of the whole array.
        axis: the first of the axes that A acts on.

    Examples:
        >>> row_sums = sp.Along(np.array([[1.0, 1.0]]), (2, 2), axis=1)
        >>> (row_sums @ [[1.0, 2.0], [3.0, 4.0]]).tolist()
        [[3.0], [7.0]]
    """

    def __init__(self, A: object, shape: int | Iterable[int], axis: int = 0) -> None:
        super().__init__(A := algebra.as_operator(A))
        shape, (axis,) = as_shape(shape), as_axes(axis, len(as_shape(shape)), "axis")
        before, after = shape[:axis], shape[axis + len(A.in_shape) :]
        if (*before, *A.in_shape, *after) != shape:
            raise ValueError(f"{A!r} takes {A.in_shape}, which shape {shape} lacks at axis {axis}")
        self._outer, self._inner = math.prod(before), math.prod(after)
        self.in_shape, self.out_shape = shape, (*before, *A.out_shape, *after)
        work = self._declared.work * self._outer * self._inner
        self._declared = replace(self._declared, in_layout=None, out_layout=None, work=work)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        A, outer, inner = self.A, self._outer, self._inner
        if isinstance(A, StoredMatrix):
            M = (A.entries.conj().T if adjoint else A.entries).astype(dtype, copy=False)
            return _Matmul(M, outer, inner, scale)
        return _EachLine(super()._prepare(dtype, adjoint, scale), outer, inner)

    def _matrix(self) -> Matrix | None:
        import scipy.sparse

        M, lines = super()._matrix(), self._outer * self._inner
        if M is None or lines == 1 or M.size * lines > _MOST_ENTRIES:
            return M if lines == 1 else None
        before, after = (
            scipy.sparse.eye_array(n, dtype=M.dtype) for n in (self._outer, self._inner)
        )
        block = scipy.sparse.kron(scipy.sparse.csr_array(M, copy=True), after, format="csr")
        return scipy.sparse.csr_array(scipy.sparse.kron(before, block, format="csr"))

    def _entry_count(self) -> int | None:
        lines = self._outer * self._inner
        M = self.A._matrix() if isinstance(self.A, StoredMatrix) and lines > 1 else None
        if M is None or M.size * lines > _MOST_ENTRIES:
            return None
        return lines * int(np.count_nonzero(M) if isinstance(M, np.ndarray) else M.size)

    def _density(self) -> Array | None:
        own = super()._density()
        return None if own is None else np.tile(np.repeat(own, self._inner), self._outer)


class _Matmul(Action):
    """A stored matrix on all lines at once."""

    def __init__(self, M: Matrix, outer: int, inner: int, scale: complex) -> None:
        super().__init__(outer * M.shape[0] * inner, M.dtype)
        self._M, self._lines, self._scale = M, (outer, -1, inner), scale

    def into(self, x: Array, out: Array) -> None:
        lines = x.reshape(self._lines).swapaxes(0, 1)
        image = self._M @ lines.reshape(len(lines), -1)
        target = out.reshape(self._lines).swapaxes(0, 1)
        np.multiply(image.reshape(target.shape), self._scale, out=target)


class _EachLine(Action):
    def __init__(self, action: Action, outer: int, inner: int) -> None:
        super().__init__(outer * action.size * inner, action.dtype)
        self._action, self._lines = action, (outer, -1, inner)

    def into(self, x: Array, out: Array) -> None:
        lines, images = x.reshape(self._lines), out.reshape(self._lines)
        for i, j in np.ndindex(lines.shape[::2]):
            images[i, :, j] = self._action.value(np.ascontiguousarray(lines[i, :, j]))


class Broadcast(Builtin):
    """x ↦ numpy.broadcast_to(x, out_shape). The adjoint sums the copies, and A*A = copies·I.

    Args:
        in_shape: the shape of x.
        out_shape: a shape that `in_shape` broadcasts to.

    Examples:
        >>> A = sp.Broadcast(1, 3)
        >>> print(A @ [2.0], A.H @ [1.0, 2.0, 3.0])
        [2. 2. 2.] [6.]
    """

    def __init__(self, in_shape: int | Iterable[int], out_shape: int | Iterable[int]) -> None:
        self.in_shape = old = as_shape(in_shape, "in_shape")
        self.out_shape = new = as_shape(out_shape, "out_shape")
        lengths = (1,) * (len(new) - len(old)) + old
        if len(lengths) > len(new) or any(
            n not in (1, m) for n, m in zip(lengths, new, strict=True)
        ):
            raise ValueError(f"in_shape {old} does not broadcast to out_shape {new}")
        self._axes = tuple(axis for axis, n in enumerate(lengths) if n == 1)
        copies = math.prod(new) / math.prod(old)
        self._declared = Traits(frames=(float(copies == 1), copies))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        old, new = self.in_shape, self.out_shape
        if adjoint:
            return Plain(lambda y: y.sum(self._axes).reshape(old), (new, old), dtype, scale)
        return Plain(lambda x: np.broadcast_to(x, new), (old, new), dtype, scale)

    def _matrix(self) -> Matrix | None:
        return _picking(self.in_shape, lambda places: np.broadcast_to(places, self.out_shape))


class Sum(Reshaped):
    """x ↦ numpy.sum(x, axis), for arrays of this shape. AA* = (the entries in one sum)·I.

    Args:
        shape: the shape of x.
        axis: the axis or axes to sum along; None means all.

    Examples:
        >>> print(sp.Sum((2, 2), axis=0) @ [[1.0, 2.0], [3.0, 4.0]])
        [4. 6.]
    """

    def __init__(self, shape: int | Iterable[int], axis: int | Iterable[int] | None = None) -> None:
        axes = as_axes(axis, len(shape := as_shape(shape)), "axis")
        kept = [1 if i in axes else n for i, n in enumerate(shape)]
        left = tuple(n for i, n in enumerate(shape) if i not in axes)
        super().__init__(Broadcast(kept, shape).H, shape, left)

    __repr__ = LinearOperator.__repr__


def with_an_axis(A: LinearOperator) -> LinearOperator:
    """Return an operator whose result is one number as one with a vector of that entry."""
    return A if len(A.out_shape) else Reshaped(A, tuple(A.in_shape), (1,))


def _before(left: object, shape: Shape) -> LinearOperator:
    """Return what stands left of @, for an array of this shape. A matrix acts as in NumPy."""
    if isinstance(left, np.ndarray | list | tuple) and np.ndim(left) == 1:
        raise ValueError(
            "an operator is multiplied by a matrix, and not a vector c: the function ⟨c, Ax⟩ is "
            "Linear(c) @ A, and the operator c[None] @ A"
        )
    M = algebra.as_operator(left)
    is_matrix = isinstance(M, StoredMatrix) and M is not left
    return Along(M, shape, -2) if is_matrix and shape[-2:-1] == M.in_shape else M._for(shape)


def _indexed(A: LinearOperator, index: object) -> LinearOperator:
    """Return x ↦ (Ax)[index]. Of a stored matrix, only those rows are kept."""
    shape = tuple(A.out_shape)
    places = np.asarray(np.arange(math.prod(shape)).reshape(shape)[index])  # type: ignore[call-overload]
    if type(A) in (DenseMatrix, SparseMatrix):
        rows = algebra.as_operator(A._matrix()[places.ravel()])  # type: ignore[index]
        return rows if places.ndim == 1 else Reshaped(rows, tuple(A.in_shape), places.shape)
    return Index(places, shape) @ A


def _picking(shape: Shape, rearrange: Callable[[Array], Array]) -> Matrix:
    """Return the matrix of a map that only moves and repeats the entries of such an array."""
    import scipy.sparse

    columns = rearrange(np.arange(n := math.prod(shape)).reshape(shape)).flatten()
    m = columns.size
    return scipy.sparse.csr_array((np.ones(m), columns, np.arange(m + 1)), (m, n))


algebra.composition, algebra.before, algebra.indexed = _composed, _before, _indexed
