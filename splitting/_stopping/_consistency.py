"""Testing the terms that are not ours. Every claim rests on their planes lying below them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from operators._runtime import LOCAL, Array, epsilon
from proxes._base import Step
from proxes._probes import SHORT_STEP
from splitting._state import Summand
from splitting._stopping._estimate import own_steps
from splitting._stopping._history import History
from splitting._stopping._point import TermAtPoint

if TYPE_CHECKING:
    from splitting._stopping._check import OptimalityCheck

#: A user's test of membership may forgive this share of a point's size.
_FORGIVEN = 0.01
#: So many strides, each 8 times the last, lead from round-off to any scale of the data.
_STRIDES = 40


def inconsistency(check: OptimalityCheck, x: Array, y: Array, history: History) -> str:
    """Return which term contradicts its own value at x and y by more than `tol`, or nothing."""
    terms = check.terms
    suspects = [i for i, term in enumerate(terms) if not term.traits.builtin and term.traits.convex]
    if not suspects:
        return ""
    first, size = (np.nan_to_num(abs(history.rows[i]["objective"]), posinf=0.0) for i in (0, -1))
    is_zero = size <= max(check.small, check.work.eps * first)
    scale = _Scale(float(size), float((check.work.tol or 1e-6) * size + check.atol), is_zero)
    duals, steps = check.duals(x, y), own_steps(check.state)
    for i in suspects:
        point = TermAtPoint(terms[i], x)
        step = point.visible_step(duals[i], steps[i]) if i < len(steps) else None
        try:
            fault = _fault(point, duals[i], step, scale)
        except Exception:  # it need not survive points that the solve has not visited
            if check.work.Y is not LOCAL:  # the other processes would wait
                raise
            continue
        if fault:
            return f"{terms[i].h!r} {fault}"
    return ""


class _Scale(NamedTuple):
    """The size of the objective, the error that it may have, and whether it is only round-off."""

    size: float
    allowed: float
    is_zero: bool


def _fault(point: TermAtPoint, y: Array, step: Step | None, scale: _Scale) -> str:
    """Test the plane that the prox gives at Bx + step·y, or with no step the gradient at Bx."""
    term, z, p = point.term, point.inside, y
    if step is not None:
        v = np.asarray(z + step * y, z.dtype)
        z, gap = term.prox(v.copy(), step, scale.allowed)
        p, scale = np.asarray((v - z) / step, z.dtype), scale._replace(allowed=scale.allowed + gap)
        if not term.traits.has_value:  # the same pair touches h*, the other way round
            term, z, p, step = term.dual, p, z, 1 / step
    if not term.traits.has_value:
        return ""
    plane = _Plane(term, z, p, step, scale)
    if not math.isfinite(plane.height):  # once only may be round-off in a test of membership
        is_never_finite = term is point.term and not math.isfinite(point.project(math.inf).value)
        fault = f"is {plane.height} at its own prox: a test of membership needs a tolerance"
        return fault * is_never_finite
    if not (excess := plane.excess()):
        return ""
    method = ("gradient" if step is None else "prox") + " or conjugate" * term.traits.has_conjugate
    fault = f"is not convex, or its {method} is off from its value by {excess:.2g}"
    return f"{fault}: test it with splitting.testing, or raise tol if it is only approximate"


class _Plane:
    """u ↦ h(z) + ⟨p, u − z⟩, which lies below h if p is a subgradient at z."""

    def __init__(self, term: Summand, z: Array, p: Array, step: Step | None, scale: _Scale) -> None:
        self._term, self._z, self._p, self._eps = term, z, p, epsilon(z.dtype)
        self._has_prox = step is not None and not term.traits.iterative
        norm, self.height = term.space.norm, term.value(z.copy())
        self._slope = slope = norm(p)
        #: How far h takes to change by the whole objective, and the size of a move.
        bowl = math.sqrt(scale.size / gamma) if (gamma := term.h.strong_convexity) else 0.0
        self._far = min(filter(None, (slope and scale.size / slope, bowl)), default=0.0)
        self._reach = max(norm(z), bowl) or self._far or 1.0
        self._share = scale.allowed / scale.size if scale.size else 0.0
        #: A step with which the prox moves a point about that far.
        self._step = self._reach / (max(slope, scale.size / self._reach) or self._reach)
        # A value may be a difference of sums as large as h is farther out.
        farther = (abs(term.value(u)) for u in (2 * z, z + 1)[: 1 + scale.is_zero])
        size = abs(self.height) + slope * norm(z) + sum(filter(math.isfinite, farther))
        self._noise = 16 * self._eps * size
        self._allowed = scale.allowed + self._noise + math.sqrt(self._eps) * abs(self.height)
        typical = self._reach / math.sqrt(term.space.total(z.size))
        #: The round-off in p, which is a difference over the step.
        differences = 0.0 if step is None else norm((abs(z) + typical) / step)
        self._tilt = 16 * self._eps * (slope + differences)

    def excess(self) -> float:
        """Return how far the plane rises above h, or 0 if no such point is found."""
        term = self._term
        if term.traits.has_conjugate:  # Fenchel and Young's equality
            conjugate = term.conjugate_value(self._p.copy())
            miss = abs(self.height + conjugate - term.space.inner(self._p, self._z))
            noise = self._tilt * self._reach + math.sqrt(self._eps) * abs(conjugate)
            if self._allowed + noise < miss < math.inf:
                return miss
        for d in self._directions():
            if 0 < (length := term.space.norm(d)) < math.inf:
                excess = self._walk(d, length, 1) or self._walk(d, length, -1)
                # A function with only a gradient may be convex only where other terms allow x.
                if excess := excess or (self._confirmed(self._z + d) if self._has_prox else 0.0):
                    return excess
        return 0.0

    def _directions(self) -> Iterator[Array]:
        """Yield moves from z. Those that a prox makes keep to the faces and kinks of h."""
        term, z, p, step = self._term, self._z, self._p, self._step
        yield -z
        yield step * p
        noise = term.space.random(z.shape, z.dtype)
        shake = noise * (self._reach / term.space.norm(noise))
        if not self._has_prox:
            yield shake
            return
        for t in (step / 30, step * 30):  # these return to z if the prox is right
            yield term.prox(z + t * p, t)[0] - z
        for move in (z, -z / 2, shake, z * noise / 8):
            yield term.prox(z + step * p + move, step)[0] - z

    def _walk(self, d: Array, length: float, sign: int) -> float:
        """Go along ±d in growing strides. A convex h that has risen above the plane stays there."""
        first = 4 * self._share * min(self._reach, self._far or math.inf)
        stride = max(first, 1e3 * self._eps * self._reach) / length
        slope = sign * self._term.space.inner(self._p, d)
        for _ in range(_STRIDES):
            u = self._z + sign * stride * d
            above = self.height + stride * slope - self._term.value(u.copy())
            if not above > -self._noise:
                break
            if above > self._allowed and (excess := self._confirmed(u)):
                return excess
            if (stride := 8 * stride) * length > 8 * max(self._reach, self._far):
                break
        return 0.0

    def _confirmed(self, u: Array) -> float:
        """Return the excess at u. The prox draws the domain, where a value may be lenient."""
        if not (excess := self._excess_at(u)) or not self._has_prox:
            return excess
        norm, nearest = self._term.space.norm, self._nearest(u)
        distance, again = norm(u - nearest), norm(self._nearest(nearest) - nearest)
        if again > 1e-3 * distance + math.sqrt(self._eps) * self._reach:  # that is no projection
            return excess
        is_far = distance > _FORGIVEN * self._reach
        if is_far and self._term.value(u + 1e6 * (u - nearest)) == math.inf:  # another domain
            return excess
        return self._excess_at(nearest)

    def _excess_at(self, u: Array) -> float:
        space, d, value = self._term.space, u - self._z, self._term.value(u.copy())
        above = self.height + space.inner(self._p, d) - value
        noise = self._tilt * space.norm(d) + math.sqrt(self._eps) * abs(value)
        return above if above > self._allowed + noise else 0.0

    def _nearest(self, u: Array) -> Array:
        return self._term.prox(u.copy(), SHORT_STEP)[0]
