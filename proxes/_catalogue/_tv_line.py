"""Total variation along one axis, whose prox has a direct algorithm."""

from __future__ import annotations

import numpy as np

from operators._runtime import Arguments, Array, Kernel, scalar
from proxes._kernels._scalars import clip
from proxes._numerics import double, ratio, slack, with_moduli


class Lines:
    """Σ weightₖ·|xₖ₊₁ − xₖ| on every line along an axis, for weights shaped like x.

    The conjugate is the indicator of the p whose running sums stay within the weights and end at 0.
    """

    def __init__(self, weights: Array, axis: int) -> None:
        self._axis, self._weights = axis, np.array(np.moveaxis(weights, axis, -1), float, order="C")
        self._weights[..., -1] = 0  # nothing follows the last entry

    def prox(self, v: Array, step: float) -> tuple[Array, Array]:
        """Return the prox x of a real v, and v − x without the cancellation."""
        x, flows = self.flows(v, step)
        away = -np.diff(flows, axis=self._axis, prepend=0.0)
        return np.asarray(x, v.dtype, order="C"), np.asarray(away, v.dtype, order="C")

    def flows(self, v: Array, step: float) -> tuple[Array, Array]:
        """Return the prox x and the dual u with v − x = D*u, as views in double precision."""
        lines = np.array(np.moveaxis(v, self._axis, -1), float, order="C")
        n, flows = lines.shape[-1], step * self._weights
        _denoise(lines.size // n, lines.size, lines.reshape(-1, n), flows.reshape(-1, n))
        return np.moveaxis(lines, -1, self._axis), np.moveaxis(flows, -1, self._axis)

    def runs(self, x: Array) -> Array:
        """Number the runs of a vector: neighbours that are equal, and whose difference counts."""
        return np.append(0, np.cumsum((np.diff(x) != 0) | (self._weights[:-1] == 0)))

    def confined(self, p: Array) -> Array:
        """Bring a p that is close to the domain of the conjugate into it."""
        sums = np.cumsum(double(np.moveaxis(p, self._axis, -1)), axis=-1)
        sums = with_moduli(sums, np.minimum(np.abs(sums), self._weights))
        return self._restored(np.diff(sums, prepend=0.0), p)

    def _restored(self, lines: Array, like: Array) -> Array:
        return np.asarray(np.moveaxis(lines, -1, self._axis), like.dtype, order="C")

    def contains(self, p: Array) -> bool:
        """Say whether p is in the domain of the conjugate, but for round-off."""
        sums, noise = self._running_sums(p)
        return bool(np.all(sums <= self._weights * (1 + slack(p.dtype)) + noise))

    def dual_norm(self, p: Array) -> float:
        """Return the least s with p/s in that domain. Round-off is forgiven where no s helps."""
        sums, noise = self._running_sums(p)
        return float(ratio(sums * ((self._weights > 0) | (sums > noise)), self._weights).max())

    def _running_sums(self, p: Array) -> tuple[Array, Array]:
        """Return their moduli, and the round-off that their terms bring along."""
        lines = double(np.moveaxis(p, self._axis, -1))
        sizes = np.abs(lines)
        noise = np.minimum(np.cumsum(sizes, axis=-1), 4 * np.sqrt(np.cumsum(sizes**2, axis=-1)))
        return np.abs(np.cumsum(lines, axis=-1)), slack(p.dtype) * noise


@Kernel
def _denoise(lo: int, hi: int, args: Arguments) -> float:
    lines, flows = args
    n = lines.shape[1]
    knots, jumps, bounds = np.empty(2 * n), np.empty(2 * n), np.empty((n, 2))
    for row in range(lo, hi):
        _denoise_line(lines[row], flows[row], knots, jumps, bounds)
    return 0.0


@scalar
def _denoise_line(v: Array, flow: Array, knots: Array, jumps: Array, bounds: Array) -> None:
    """Replace v by its prox, and the weights in `flow` by the dual solution, in linear time.

    This is dynamic programming. The least cost of entries 0 to k has, as a function of xₖ, a
    piecewise linear derivative, kept as a queue of `knots` and the `jumps` of its slope there.
    Passing an edge clips that derivative to ±weight, and xₖ is xₖ₊₁ clipped to where it does so.
    """
    n, origin, spread = v.size, v[0], 0.0
    for k in range(n):
        spread += abs(v[k] - origin)
    first, last, before = n, n - 1, 0.0
    for k in range(n):
        # No flow can exceed this, and a far larger weight would swamp the digits of v.
        weight, entry = min(flow[k], 4 * spread), v[k] - origin
        slope, level = 1.0, entry + before
        while first <= last and slope * knots[first] - level < -weight:
            slope, level = slope + jumps[first], level + jumps[first] * knots[first]
            first += 1
        low, jump = (level - weight) / slope, slope
        slope, level = 1.0, entry - before
        while first <= last and slope * knots[last] - level > weight:
            slope, level = slope - jumps[last], level - jumps[last] * knots[last]
            last -= 1
        high = (level + weight) / slope
        first, last, before = first - 1, last + 1, weight
        knots[first], jumps[first], knots[last], jumps[last] = low, jump, high, -slope
        bounds[k, 0], bounds[k, 1] = low, high
    x, u = bounds[n - 1, 0], 0.0
    for k in range(n - 1, -1, -1):
        low, high = bounds[k, 0], bounds[k, 1]
        is_edge = (x < low or x > high) and flow[k] <= 4 * spread
        u = (flow[k] if x > high else -flow[k]) if is_edge else clip(u, -flow[k], flow[k])
        x = clip(x, low, high)
        flow[k], u, v[k] = u, u + (v[k] - origin - x), origin + x
