"""How an array continues past its ends, in the conventions of `scipy.ndimage`."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array

BOUNDARIES = {name: name for name in ("reflect", "wrap", "constant", "nearest", "mirror")} | {
    "periodic": "wrap"
}
_NUMPY_MODES = {"reflect": "symmetric", "wrap": "wrap", "nearest": "edge", "mirror": "reflect"}


def margins(length: int) -> tuple[int, int]:
    """Return how far a kernel of this length reaches before and after a sample."""
    return (length - 1) // 2, length // 2


def sources(n: int, reach: tuple[int, int], boundary: str) -> Array:
    """Return which of n samples stands at each place of the padded line; −1 stands for zero."""
    if boundary == "constant":
        return np.pad(np.arange(n), reach, constant_values=-1)
    return np.pad(np.arange(n), reach, _NUMPY_MODES[boundary])  # type: ignore[call-overload]
