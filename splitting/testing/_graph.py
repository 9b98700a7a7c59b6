"""Tests of a value against a point on the graph of its subdifferential. They serve f and f*."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from operators._runtime import LOCAL, Array, epsilon
from splitting.testing._search import Broken, call, inner, norm

#: How far beyond its domain, relative to the size of a point, a value may still be finite.
_MARGIN = 2e-4


@dataclass(frozen=True)
class Pair:
    """A point and a slope that is claimed to be a `gap`-subgradient there, with their errors."""

    point: Array
    slope: Array
    point_error: float
    slope_error: float
    gap: float = 0.0

    @property
    def mirrored(self) -> Pair:
        """The same claim about the conjugate."""
        return Pair(self.slope, self.point, self.slope_error, self.point_error, self.gap)


class Value:
    """The value of a function, with a few points of its domain that show its natural sizes."""

    def __init__(
        self, name: str, method: Callable[[Array], float], samples: list[Array], rtol: float
    ) -> None:
        self.name, self._method, self._samples, self.rtol = name, method, samples, rtol
        self._middle = np.mean(samples, axis=0)
        self._length = float(np.median([norm(x) for x in samples]))
        finite = [abs(value) for x in samples if math.isfinite(value := self(x))]
        self._typical = float(np.median(finite or [0.0]))

    def __call__(self, x: Array) -> float:
        value = call(self.name, self._method, x)
        if np.ndim(value) or np.iscomplexobj(value) or not value > -math.inf:
            rule = "must be a real number, or inf outside the domain"
            raise Broken(f"the value of {self.name} {rule}", argument=x, value=value)
        return float(value)

    def noise(self, *values: float) -> float:
        """Return the round-off in a sum of such values, each of which may hide a cancellation."""
        return self.rtol * (sum(map(abs, values)) + 0.1 * self._typical)

    def near(self, pair: Pair, others: Iterable[Array]) -> tuple[Array, float] | None:
        """Return the pair's point and its value, or else a point of the domain within round-off.

        An exact membership test refuses about half of the projections onto its set.
        """
        for x in self._neighbours(pair, others):
            if norm(x - pair.point) <= pair.point_error and math.isfinite(value := self(x)):
                return x, value
        return None

    def _neighbours(self, pair: Pair, others: Iterable[Array]) -> Iterator[Array]:
        x = pair.point
        yield x
        yield np.where(np.abs(x) <= pair.point_error / x.size, 0, x)
        for share in (1e-5, 1e-3, 0.03, 0.5):
            for inward in (-pair.slope, self._middle - x, -x):
                yield x + share * pair.point_error / (norm(inward) or 1.0) * inward
        yield from self._samples
        yield from others
        for seed in range(128):
            ulps = 2 ** (seed % 4) * epsilon(x.dtype) * np.abs(x)
            yield x + ulps * LOCAL.random(x.shape, x.dtype, seed)

    def lies_above(
        self, identity: str, pair: Pair, value: float, points: list[Array], v: Array
    ) -> None:
        """Check h(z) ≥ h(x) + ⟨p, z − x⟩ − gap around x and towards other points; v led to x."""
        x, p = pair.point, pair.slope
        for z in self._probes(pair, points):
            if math.isfinite(there := self(z)):
                bound = value + inner(p, z - x) - pair.gap
                blur = pair.point_error + _MARGIN * (norm(x) + self._length)
                allowed = self.noise(value, there) + pair.slope_error * norm(z - x) + blur * norm(p)
                if there < bound - allowed:
                    raise Broken(identity, v=v, at=x, slope=p, z=z, value_at_z=there, bound=bound)

    def is_convex(self, pair: Pair, value: float, points: list[Array], modulus: float) -> None:
        """Check h((x + z)/2) ≤ (h(x) + h(z))/2 − γ‖x − z‖²/8."""
        x = pair.point
        for z in self._probes(pair, points):
            if math.isfinite(there := self(z)) and math.isfinite(half := self((x + z) / 2)):
                chord, square = (value + there) / 2, modulus * norm(x - z) ** 2 / 8
                allowed = self.noise(value, there, square) + pair.point_error * norm(pair.slope)
                if half > chord - square + allowed:
                    identity = (
                        f"convexity of {self.name} fails: it lies above a chord"
                        if half > chord + allowed
                        else f"strong_convexity = {modulus:g} is overstated: "
                        "f((x + z)/2) ≤ (f(x) + f(z))/2 − γ‖x − z‖²/8 fails"
                    )
                    raise Broken(identity, x=x, z=z, at_midpoint=half, bound=chord - square)

    def _probes(self, pair: Pair, points: list[Array]) -> Iterator[Array]:
        x = pair.point
        reach = norm(x) or self._length or 1.0
        single = np.zeros_like(x)
        single.flat[np.argmax(np.abs(points[0] - x))] = 1
        yield from points
        for direction in (pair.slope, single, *(z - x for z in points)):
            if length := norm(direction):
                for share in (0.004, 0.03, 0.3, -0.03, -0.3):
                    yield x + share * reach / length * direction
