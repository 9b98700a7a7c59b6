"""A small stand-in for an array, from which its distance to later ones can be told."""

from __future__ import annotations

import numpy as np

from operators._runtime._arrays import Array
from operators._runtime._compiler._elements import load, store
from operators._runtime._compiler._jit import Arguments, Kernel

#: With m sums, a length is off by about 1/√(2m), or 2%.
_SUMS = 1024


def sketch(x: Array) -> Array:
    """Return a linear image of x that is about as long: sums of its entries with fixed signs.

    This is a count sketch. A short x is kept whole.
    """
    entries = x.ravel().view(x.real.dtype)
    sums = np.zeros(min(entries.size, _SUMS))
    _add_with_signs(1, 1, entries, sums)
    return sums


@Kernel
def _add_with_signs(lo: int, hi: int, args: Arguments) -> float:
    x, sums = args
    for start in range(0, x.size, _SUMS):
        for i in range(min(_SUMS, x.size - start)):
            bits = np.uint32(np.uint32(start + i) * np.uint32(0x7FEB352D))
            bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15))) * np.uint32(0x846CA68B))
            entry = load(x, start + i)
            store(sums, i, load(sums, i) + (entry if bits >> np.uint32(31) else -entry))
    return 0.0
