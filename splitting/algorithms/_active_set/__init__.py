"""Least squares with a penalty or bounds that hold entries at 0, by an active-set method."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._runtime import Array, DType
from proxes._calculus._terms import Term
from proxes._kernels._pointwise import Pointwise, is_fusable
from proxes._probes import FAR
from splitting._state import Iterates, Variables
from splitting.algorithms._active_set._gram import Gram
from splitting.algorithms._active_set._quadratic import Reduced
from splitting.algorithms._rules._updates import evaluate
from splitting.algorithms._strategy import Progress, Strategy

#: The fewest columns that enter at a time.
FEWEST = 100  # fitted: lassos, against 10
#: The most that a solution may need: their Gram matrix takes 50 MB.
_MOST = 2500
#: The Gram matrix may have this many times the entries of a sparse A.
_FILL = 20
#: While many columns still enter, a step is done when its sweeps have shrunk by this factor.
_ROUGH = 0.1  # fitted: lassos, against 0.0
#: Steps that may ask for a check. If these all fail, the usual schedule is soon enough.
_CLAIMS = 3
#: The steps, and the work of Newton's method, after which a check is made even if none asks.
_PATIENCE, _ALLOWANCE = 30, 1e8


@dataclass(frozen=True)
class ActiveSet(Strategy):
    """For f(x) + g(Ax) with a quadratic g and a sum f over the entries.

    A step minimises over the chosen columns, by coordinate descent and Newton's method on their
    Gram matrix. Then y = ∇g(Ax), and A*y shows which other columns want to enter.
    """

    _corrects_guesses = True

    @property
    def name(self) -> str:
        return "active set"

    @staticmethod
    def suits(f: Term, blocks: list[Term], dtype: DType) -> bool:
        """Say whether the problem has this form and a minimum, and the Gram matrix is small."""
        g, *others = blocks
        if others or g.is_plain or dtype.kind == "c" or len(f.shape) > 1:
            return False
        if not (is_fusable(f.h) and g.traits.entrywise and g.traits.builtin and g.h.lipschitz):
            return False
        if g.traits.hessian is None and g.h.lipschitz != g.h.strong_convexity:
            return False
        if not f.traits.has_conjugate or (M := g.B.matrix) is None or min(M.shape) > _MOST:
            return False
        # Entries that are free to move are no more than the rows. Others may rest on a bound.
        is_sparse = M.shape[1] > _MOST and not (f.h.strong_convexity or _has_bounds(f))
        width = min(M.shape) if is_sparse else M.shape[1]
        if width > _MOST or width**2 > _FILL * M.size + FEWEST**2:
            return False
        is_bounded = all(_has_minimum(term) for term in (f, g))
        return is_bounded and bool(f.h._holds_at_zero(f.shape).any())

    def start(self, s: Iterates) -> None:
        _Columns(s)

    def step(self, s: Iterates) -> None:
        v = _Columns.of(s)
        if v.is_stationary:
            return
        if not v.is_priced:
            v.drop_a_poor_start(s)
            v.price_columns(s)
        is_last = v.entering.size <= 0.1 * v.gram.columns.size
        columns, goal = v.admitted(s), v.goal
        if columns.size == s.x.size:  # then this step may be the only one
            is_last, goal = True, goal if s.iteration else 0.01 * goal
        round_off = v.work.eps * v.work.Y.norm(s.y) / math.sqrt(s.sigma)
        reduced = Reduced(v.entries, v.gram, v.x[columns], v.gradient[columns], round_off)
        s.x[columns] = v.x[columns] = reduced.minimiser(goal, 0.0 if is_last else _ROUGH)
        s.tau = 1 / float(reduced.diagonal.max())
        v.price_columns(s)
        v.spent += reduced.spent
        if v.spent > v.allowance:  # a check lets "auto" look for a better method
            v.allowance, v.claimed = 2 * v.spent, s.iteration + 1
        # The goal was a share of the objective, which may since have fallen far.
        is_close = is_last and reduced.left <= max(2 * v.goal, reduced.noise)
        if is_close and not v.entering.size:
            v.claims, v.is_stationary = v.claims + 1, reduced.is_round_off
            v.claimed = s.iteration + 1 if v.claims <= _CLAIMS or v.is_stationary else v.claimed
            if v.is_stationary and v.work.eps > 1e-10:
                v.is_exhausted = reduced.least_curvature() < (10 * v.work.eps) ** 2

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        v = _Columns.of(s)
        is_overdue = is_due and (s.iteration >= _PATIENCE or v.claims >= _CLAIMS)
        return is_overdue or v.claimed == s.iteration

    def _progress(self, s: Iterates) -> Progress:
        v = _Columns.of(s)
        return Progress(v.spent, v.is_stationary, v.is_exhausted)

    def _log_weight(self, s: Iterates) -> float:
        return 0.0


class _Columns(Variables):
    """The chosen columns, the gradient A*y of g∘A, and the columns that it makes want to enter."""

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        f, g = self.work.terms
        assert isinstance(f.h, Pointwise)
        self.entries, weights = f.h._of_entries(f.shape), g.curvature
        assert weights is not None
        cache = self.work.cache  # a path keeps the Gram matrix while g stays the same
        if not (cache.gram and np.array_equal(cache.gram.weights, weights)):
            cache.gram = Gram(cache.by_columns, weights, _MOST + _MOST // 4)
        self.gram = cache.gram
        self.gradient, self.entering = np.empty_like(s.x), np.empty(0, int)
        #: x in double precision. The y of a rounded x would prove far less.
        self.x = s.x.astype(float)
        self.is_priced = self.is_stationary = False
        #: Whether it has ended on columns that are parallel but for their rounding to float32.
        #: Any further gain would come from that rounding, at an x too large for it.
        self.is_exhausted = False
        #: The gap that a check would pass, with a margin that grows as checks fail.
        self.goal = 0.0
        #: How often a step has left nothing to do, and the iteration that is to be tested.
        self.claims, self.claimed = 0, -1
        self.spent, self.allowance = 0.0, _ALLOWANCE
        s.sigma = g.h.lipschitz

    def drop_a_poor_start(self, s: Iterates) -> None:
        """Begin at 0 if that is better, or if too many entries would have to be cleared away."""
        if nonzero := np.count_nonzero(s.x):
            f, g = self.work.terms
            zero = f.nearest(np.zeros_like(s.x))
            given, cold = (f.value(x) + g.value(g.image(x)) for x in (f.nearest(s.x), zero))
            if nonzero > _MOST or cold < given:
                s.x[...] = self.x[...] = zero

    def price_columns(self, s: Iterates) -> None:
        """Set y = ∇g(Ax), and find the entries outside the set that a prox step would move."""
        f, g = self.work.terms
        chosen, own = self.gram.columns, self.x[self.gram.columns]
        is_inside = np.count_nonzero(own) == (nonzero := int(np.count_nonzero(self.x)))
        image = self.gram.image(own).reshape(g.shape) if is_inside else g.image(s.x)
        value = f.value(s.x) + g.value(image)
        self.goal = self.work.tol * abs(value) * 0.01**self.claims if math.isfinite(value) else 0.0
        s.y[...] = g.gradient(image)
        evaluate(s.At(s.y), self.gradient)
        self.is_priced = True
        if chosen.size == s.x.size:
            self.entering = chosen[:0]
        elif s.x.size <= FEWEST:
            self.entering = np.delete(np.arange(s.x.size), chosen)
        else:
            move = np.abs(f.prox(s.x - s.tau * self.gradient, s.tau)[0] - s.x)
            move[chosen] = 0
            # Entries that are not 0 come first, so that a start from another x is soon taken in.
            count = max(FEWEST, nonzero // 2, nonzero - int(np.count_nonzero(own)))
            self.entering = largest(move, min(count, _MOST // 2))

    def admitted(self, s: Iterates) -> Array:
        """Return the columns with those that enter. If they do not fit, the smallest leave."""
        gram, room = self.gram, self.gram.capacity - self.entering.size
        if gram.columns.size > room:
            gram.restart(gram.columns[largest(np.abs(s.x[gram.columns]), room)])
        if self.entering.size or not gram.columns.size:
            gram.extend(self.entering if self.entering.size else np.arange(1))
        return gram.columns


def _has_minimum(term: Term) -> bool:
    return bool(term.h.strong_convexity) or term.h.conjugate_value(np.zeros(term.shape)) < math.inf


def _has_bounds(f: Term) -> bool:
    """Say whether an entry has a finite bound other than 0."""
    ends = np.abs([f.h._onto_domain(np.full(f.shape, end)) for end in (-FAR, FAR)])
    return bool(((ends > 0) & (ends < 1e-10 * FAR)).any())


def largest(values: Array, count: int) -> Array:
    """Return the places of the largest positive values, in order of place."""
    places = np.flatnonzero(values > 0)
    if places.size > count:
        places = np.sort(places[np.argpartition(values[places], -count)[-count:]])
    return places
