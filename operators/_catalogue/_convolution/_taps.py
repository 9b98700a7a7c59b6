"""The inner loop of every convolution that does not use the FFT."""

from __future__ import annotations

from typing import TypeAlias

from operators._runtime import Array, fetch, load, loop, store

#: (where in the output, where in the input, how many).
Run: TypeAlias = tuple[int, int, int]


@loop
def apply_taps(
    out: Array, x: Array, run: Run, offsets: Array, weights: Array, taps: tuple[int, int, bool]
) -> None:
    """Set out[at + i] = Σₜ weights[t]·x[origin + offsets[t] + i] for i < n, or add it.

    `run` is (at, origin, n), and `taps` is (first t, last t + 1, whether to add). Three taps go
    in a pass, since one a pass would be bound by the stores. The arithmetic is in the precision of
    the arrays.
    """
    at, origin, n = run
    first, stop, add = taps
    if first == stop and not add:
        for i in range(n):
            store(out, at + i, 0.0)
    if add and stop - first == 2:  # the step of a running sum
        p, q = origin + load(offsets, first), origin + load(offsets, first + 1)
        a, b = fetch(weights, first), fetch(weights, first + 1)
        for i in range(n):
            store(out, at + i, fetch(out, at + i) + a * fetch(x, p + i) + b * fetch(x, q + i))
        return
    for t in range(first, stop, 3):
        u, v = min(t + 1, stop - 1), min(t + 2, stop - 1)
        p, q, r = origin + load(offsets, t), origin + load(offsets, u), origin + load(offsets, v)
        a, b, c = fetch(weights, t), fetch(weights, u), fetch(weights, v)
        b, c = b if u > t else b - b, c if v > u else c - c
        if add or t > first:
            for i in range(n):
                terms = a * fetch(x, p + i) + b * fetch(x, q + i) + c * fetch(x, r + i)
                store(out, at + i, fetch(out, at + i) + terms)
        else:
            for i in range(n):
                store(out, at + i, a * fetch(x, p + i) + b * fetch(x, q + i) + c * fetch(x, r + i))
