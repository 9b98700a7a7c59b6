"""Telling one problem from another by what its parts do, however they are written.

Each function and operator answers fixed probes in double precision. An answer is kept as a signed
sum for each run of its entries, with the size against which round-off in that sum is judged.
The probes and the sums belong to the file format: changing them needs a new version of it.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from operators import LinearOperator
from operators._runtime import Array, DType, Shape, as_sparse, epsilon
from proxes import Function, SeparableSum
from proxes._calculus._terms import terms_in
from proxes._inexact._metric import Metric
from splitting._problem import Problem
from splitting.algorithms._registry import options_of
from splitting.algorithms._rules._schedule import Scheduled

#: Rows (sum, allowance) for each named thing.
Prints: TypeAlias = dict[str, Array]

_RUN = 256
#: For each scale of the probe, the steps relative to it. Both signs reach both bounds of a set;
#: long steps show minimisers, and short ones weights.
_STEPS = {1.0: (1e12, 1e4, 1.0, 1e-4, 1e-8)} | dict.fromkeys((-1, 1e4, -1e4, 1e8, -1e8), (1.0,))


def differences(one: Prints, other: Prints) -> list[str]:
    """Return the names of the parts that differ by more than round-off."""
    return [n for n in one | other if not (n in one and n in other and _same(one[n], other[n]))]


def matches(wanted: list[Array], stored: list[Array]) -> list[int | None]:
    """Return where each wanted fingerprint is among the stored ones, using none of them twice."""
    found: list[int | None] = []
    for rows in wanted:
        free = (i for i, other in enumerate(stored) if i not in found and _same(rows, other))
        found.append(next(free, None))
    return found


def _same(a: Array, b: Array) -> bool:
    return a.shape == b.shape and bool((abs(a - b)[:, 0] <= np.maximum(a, b)[:, 1]).all())


def _noise(size: int) -> Array:
    """Return numbers of either sign and of size ½ to 1, which no release of NumPy can change."""
    bits = np.arange(1, size + 1, dtype=np.uint64)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    uniform = (bits >> np.uint64(11)) * 2.0**-53 - 0.5
    return uniform + np.copysign(0.5, uniform)


def _joined(rows: Iterator[Array]) -> Array:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return np.concatenate(list(rows))


class Prober:
    """Takes fingerprints for a solve in this dtype."""

    def __init__(self, dtype: DType) -> None:
        self._complex, self._weights = dtype.kind == "c", _noise(2 * _RUN)[::-2]
        self._dtype = dtype
        #: The share by which data may differ and still count as the same.
        self._slack = max(4 * epsilon(dtype), 1e-11)
        #: Each function answers once. It is kept with its rows, so that its id stays its own.
        self._known: dict[tuple[int, Shape], tuple[Function, list[Array]]] = {}

    def parts(self, problem: Problem) -> Prints:
        """Return the fingerprints of A, f, g and smooth."""
        A, g = self.operator(problem.A), self.function(problem.g, tuple(problem.A.out_shape))
        return {"A": _joined(A)} | self.primal(problem) | {"g": _joined(g)}

    def options(self, strategy: object) -> Prints:
        """Return the fingerprints of a strategy's options."""
        return {f"option {n}": _joined(self.option(v)) for n, v in options_of(strategy).items()}

    def schedules(self, strategy: object) -> Prints:
        """Return the fingerprint of `errors`, by its values. `options` has only its name."""
        if not (isinstance(strategy, Scheduled) and (errors := strategy.errors)):
            return {}
        steps = (*range(1, 33), *(2**n for n in range(6, 21)))
        return {"option errors": _joined(self._rows(_error(errors, k)) for k in steps)}

    def term(self, h: Function, B: LinearOperator) -> Array:
        """Return the fingerprint of h(Bx)."""
        return _joined(itertools.chain(self.operator(B), self.function(h, tuple(B.out_shape))))

    def terms(self, objective: Function, shape: Shape) -> list[Array]:
        """Return the fingerprint of each term of an objective."""
        return [self.term(term.h, term.operator) for term in terms_in(objective, shape)]

    def basis(self, problem: Problem, S: Metric, T: Metric) -> Prints:
        """Return the fingerprints of f, smooth and the two metrics."""
        prints = self.primal(problem)
        for name, metric, shape in (("S", S, problem.A.in_shape), ("T", T, problem.A.out_shape)):
            point = self._point((1 if metric.is_scalar else math.prod(shape),))
            prints[name] = self._rows(metric.apply(point))
        return prints

    def primal(self, problem: Problem) -> Prints:
        """Return the fingerprints of f and smooth."""
        named, shape = {"f": problem.f, "smooth": problem.smooth}, tuple(problem.A.in_shape)
        return {name: _joined(self.function(f, shape)) for name, f in named.items() if f}

    def operator(self, A: LinearOperator) -> Iterator[Array]:
        shapes = tuple(A.in_shape), tuple(A.out_shape)
        yield self._text(str([[int(n) for n in shape] for shape in shapes]))
        for apply, shape in zip((A.forward, A.adjoint), shapes, strict=True):
            try:
                image = np.asarray(apply(self._point(shape)))
            except (TypeError, ValueError, RuntimeError):  # it takes only the working dtype
                image = np.asarray(apply(self._point(shape).astype(self._dtype)))
            # Another release may approximate it otherwise, and some entries miss by far more.
            yield self._rows(image, (self._slack + 50 * A._traits.error) * _typical(image))

    def function(self, f: Function, shape: Shape) -> Iterator[Array]:
        if (id(f), shape) not in self._known:
            self._known[id(f), shape] = f, list(self._function(f, shape))
        yield from self._known[id(f), shape][1]

    def _function(self, f: Function, shape: Shape) -> Iterator[Array]:
        if isinstance(f, SeparableSum):
            for part, block in zip(f._parts, f._blocks.shapes, strict=True):
                yield from self.function(part, block)
            return
        # Pair by term: an inner solver's answer is not repeatable to round-off, and a later
        # release may replace it by a closed form.
        for h, B in f._terms(shape):
            inner = shape if B is None else tuple(B.out_shape)
            yield from () if B is None else self.operator(B)
            if isinstance(h, SeparableSum):
                yield from self.function(h, inner)
                continue
            point = self._point(inner)
            # A denoiser's window may grow with the step.
            has_value = type(h).__call__ is not Function.__call__
            for scale, steps in _STEPS.items() if has_value else [(1.0, (1.0,))]:
                yield from self._answers(h, scale * point, abs(scale), steps)

    def option(self, value: Any) -> Iterator[Array]:
        if isinstance(value, LinearOperator):
            yield from self.operator(value)
        elif hasattr(value, "tocoo"):
            yield self._rows(as_sparse(value, "a matrix option") @ _noise(value.shape[1]))
        elif isinstance(value, list | tuple):
            yield self._rows(len(value))
            for item in value:
                yield from self.option(item)
        elif np.asarray(value).dtype.kind in "biufc":
            yield self._rows(value)
        elif isinstance(value, str):
            yield self._text(value)
        else:
            yield self._text(getattr(value, "__name__", type(value).__name__))
            for item in options_of(value).values() if dataclasses.is_dataclass(value) else ():
                yield from self.option(item)

    def _answers(
        self, f: Function, v: Array, scale: float, steps: tuple[float, ...]
    ) -> Iterator[Array]:
        if f._traits.has_closed_prox:
            reach = scale
            for step in steps:
                answer = _attempt(f.prox, v.copy(), scale * step)
                # Round-off in a weight acts as a change of the step.
                perturbed = _attempt(f.prox, v.copy(), scale * step * (1 + self._slack))
                reach = max(reach, _typical(answer))  # the prox may cancel numbers this large
                yield self._rows(answer, 1e-14 * reach, np.nan_to_num(perturbed - answer))
        elif f.lipschitz is not None:
            answer = _attempt(f.gradient, v.copy())
            yield self._rows(answer, self._slack * _typical(answer))
        else:
            value = _attempt(f, v.copy())
            yield self._rows(value)
            if not np.isfinite(value):  # a set shows itself only by its projection
                yield self._rows(_attempt(lambda: f.inexact_prox(v, 1.0, 1e-6 * scale**2).x))

    def _point(self, shape: Shape) -> Array:
        noise = _noise(math.prod(shape) * (1 + self._complex))
        return noise.view(complex if self._complex else float).reshape(shape)

    def _text(self, text: str) -> Array:
        return np.array([[byte, 0.0] for byte in f"{text};".encode()])

    def _rows(self, answer: ArrayLike, floor: float = 0.0, doubt: ArrayLike = 0.0) -> Array:
        """Sum an answer whose entries may be off by `floor`, by `doubt`, and by the slack."""
        runs, norm = self._runs(answer), np.linalg.norm
        allowance = self._slack * norm(runs, axis=1) + norm(self._runs(doubt), axis=1)
        return np.stack([runs @ self._weights, allowance + floor * _RUN**0.5], axis=1)

    def _runs(self, answer: ArrayLike) -> Array:
        flat = np.ravel(answer)
        flat = flat.astype(complex).view(float) if self._complex else flat.real.astype(float)
        np.nan_to_num(flat, copy=False, nan=-1e100, posinf=1e100, neginf=-2e100)
        return np.pad(flat, (0, -flat.size % _RUN)).reshape(-1, _RUN)


def _typical(answer: Array) -> float:
    """Return the mean size of the entries, or 0 if that is not finite."""
    size = float(np.abs(answer).mean()) if answer.size else 0.0
    return size if math.isfinite(size) else 0.0


def _error(errors: Callable[[int], float], k: int) -> float:
    try:
        return float(errors(k))
    except (ArithmeticError, LookupError, ValueError):  # it may be a table for a shorter run
        return math.nan


def _attempt(method: Callable[..., ArrayLike], *args: object) -> Array:
    try:
        return np.asarray(method(*args))
    except (ArithmeticError, ValueError, RuntimeError, AssertionError):
        return np.asarray(math.nan)  # a user's function need not survive such arguments
