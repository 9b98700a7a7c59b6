"""Complex terms of a real x. A complex array becomes a real one with a last axis (Re, Im)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from operators import Identity
from operators._algebra._pairs import AsPairs
from operators._runtime import Array, DType, Kinds, Shape, precision_of, working_dtype
from proxes._base import Function, Pair, Step
from proxes._calculus._wrapper import Wrapper


def as_pairs(z: Array) -> Array:
    """Return the real and imaginary parts along a new last axis."""
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(pairs: Array) -> Array:
    """Undo `as_pairs`, into a new array."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def over_reals(terms: list[Pair], shape: Shape, kinds: Kinds) -> list[Pair] | None:
    """Return the terms for a real x, if one asks for that while these kinds make others complex."""
    if working_dtype(kinds).kind != "c":
        return None
    plain = {id(h): h._on_reals(shape) for h, B in terms if B is None}
    if not any(plain.values()):
        return None
    real: list[Pair] = []
    for h, B in terms:
        own = h._traits.kinds | (B._traits.kinds if B else frozenset())
        if working_dtype(own | precision_of(kinds)).kind != "c":
            real.append((h if B else plain[id(h)] or h, B))
            continue
        B = B or Identity(shape)
        h._check(tuple(B.out_shape), np.dtype(complex))
        real.append((h._on_pairs(tuple(B.out_shape)), AsPairs(B)))
    return real


class Paired(Wrapper):
    """(u, v) ↦ f(u + iv). Inner products are the same, and so are the prox and the conjugate."""

    def __init__(self, f: Function, shape: Shape) -> None:
        super().__init__(f)
        own = self._declared
        self._declared = replace(
            own, shape=(*shape, 2), kinds=precision_of(own.kinds), separable=False, iterative=False
        )

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape[:-1], np.dtype(complex))

    def _value(self, x: Array) -> float:
        return self._f(as_complex(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return as_pairs(self._f.prox(as_complex(v), step))

    def _gradient(self, x: Array) -> Array:
        return as_pairs(self._f.gradient(as_complex(x)))

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(as_complex(p))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return as_pairs(self._f._conjugate_prox(as_complex(v), step))

    def _dual_scale(self, p: Array) -> float:
        return super()._dual_scale(as_complex(p))

    def __repr__(self) -> str:
        return repr(self._f)
