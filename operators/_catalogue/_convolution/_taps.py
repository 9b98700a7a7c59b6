"""The inner loop of every convolution that does not use the FFT."""

from __future__ import annotations

from typing import TypeAlias

from operators._runtime import Array, load, loop, store

#: (where in the output, where in the input, how many).
Run: TypeAlias = tuple[int, int, int]


@loop
def apply_taps(
    out: Array, x: Array, run: Run, offsets: Array, weights: Array, taps: tuple[int, int, bool]
) -> None:
    """Set out[at + i] = Σₜ weights[t]·x[origin + offsets[t] + i] for i < n, or add it.

    `run` is (at, origin, n), and `taps` is (first t, last t + 1, whether to add). Three taps go
    in a pass, since one a pass would be bound by the stores.
    """
    at, origin, n = run
    first, stop, add = taps
    if first == stop and not add:
        for i in range(n):
            store(out, at + i, 0.0)
    if add and stop - first == 2:  # the step of a running sum
        p, q = origin + load(offsets, first), origin + load(offsets, first + 1)
        a, b = load(weights, first), load(weights, first + 1)
        for i in range(n):
            store(out, at + i, load(out, at + i) + a * load(x, p + i) + b * load(x, q + i))
        return
    for t in range(first, stop, 3):
        u, v = min(t + 1, stop - 1), min(t + 2, stop - 1)
        p, q, r = origin + load(offsets, t), origin + load(offsets, u), origin + load(offsets, v)
        a, b, c = load(weights, t), (u - t) * load(weights, u), (v - u) * load(weights, v)
        if add or t > first:
            for i in range(n):
                terms = a * load(x, p + i) + b * load(x, q + i) + c * load(x, r + i)
                store(out, at + i, load(out, at + i) + terms)
        else:
            for i in range(n):
                store(out, at + i, a * load(x, p + i) + b * load(x, q + i) + c * load(x, r + i))
