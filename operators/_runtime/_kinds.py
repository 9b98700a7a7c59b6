"""The working dtype, and what the parts of a problem ask of it."""

from __future__ import annotations

import contextlib
import contextvars
import numbers
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]


class Unknown:
    """Whether a user's operator makes real arrays complex. Only a call can tell.

    So it is asked late: in the precision of the solve, and not at all if the data are complex.
    """

    def __init__(self, forward: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
        self._forward, self._shape = forward, shape
        self._answer: bool | None = None

    def is_complex(self, real: DType) -> bool:
        """Call it once. One that takes complex arrays alone, as a plan of finufft does, is too."""
        if self._answer is None:
            try:
                self._answer = np.iscomplexobj(self._forward(np.ones(self._shape, real)))
            except Exception as error:
                try:
                    self._forward(np.ones(self._shape, np.result_type(real, np.complex64)))
                except Exception:
                    raise error from None
                self._answer = True
        return self._answer


#: What a part's data ask of the working dtype: any of "single", "double" and "complex".
Kinds: TypeAlias = frozenset[str | Unknown]

NO_DATA: Kinds = frozenset()
COMPLEX: Kinds = frozenset({"complex"})

#: The kinds of the solve that is running. It lends them to norms, which take no argument.
_SOLVE = contextvars.ContextVar("solve", default=NO_DATA)


def kinds_of(value: Array | DType | complex | None) -> Kinds:
    """Say what an array or dtype asks of the working dtype. Numbers leave the precision open."""
    if value is None or isinstance(value, float | numbers.Real):
        return NO_DATA
    if isinstance(value, int | complex | numbers.Complex):
        return COMPLEX
    dtype = value if isinstance(value, np.dtype) else value.dtype
    if dtype.kind == "c":
        return COMPLEX | {"single" if dtype.itemsize <= 8 else "double"}
    return frozenset({"single" if dtype.kind == "f" and dtype.itemsize <= 4 else "double"})


def precision_of(kinds: Kinds) -> Kinds:
    """Return only what they ask of the precision."""
    return kinds & {"single", "double"}


def working_dtype(kinds: Kinds) -> DType:
    """Return single precision if all the data are single, and double precision otherwise."""
    real = np.dtype(np.float32 if "single" in kinds and "double" not in kinds else np.float64)
    if "complex" in kinds or any(k.is_complex(real) for k in kinds if isinstance(k, Unknown)):
        return np.result_type(real, np.complex64)
    return real


def settled(kinds: Kinds) -> Kinds:
    """Return them with every question answered, as another process needs them."""
    return precision_of(kinds) | (COMPLEX if working_dtype(kinds).kind == "c" else NO_DATA)


def own_dtype(kinds: Kinds, is_ours: bool) -> DType:
    """Return the dtype for a part on its own. A user's operator gets that of the running solve."""
    return working_dtype(kinds if is_ours else kinds | _SOLVE.get())


@contextlib.contextmanager
def solving_in(dtype: DType) -> Iterator[None]:
    """Announce the working dtype to `own_dtype`."""
    token = _SOLVE.set(kinds_of(dtype))
    try:
        yield
    finally:
        _SOLVE.reset(token)


def in_precision(value: Array | complex, dtype: DType) -> Array:
    """Return real or complex numbers in the precision of this dtype."""
    real = np.finfo(dtype).dtype
    return np.asarray(value, np.result_type(real, np.complex64) if np.iscomplexobj(value) else real)


def epsilon(dtype: DType) -> float:
    """Return the machine precision of a working dtype."""
    return 2.0**-23 if dtype.char in "fF" else 2.0**-52
