"""The parts of a problem, prepared for one solve. Only the library sees them."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from operators._algebra._blocks import Layout
from operators._algebra._prepared import Prepared
from operators._costs import STEP
from operators._normal import Method
from operators._runtime import LOCAL, DType, epsilon
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._solvers import IterativeProx
from proxes._kernels._pointwise import is_fusable
from proxes._prox import Prox
from splitting._problem import Problem, blocks_of
from splitting._state._cache import Cache
from splitting._state._design import stored
from splitting._state._summand import Summand, summands

if TYPE_CHECKING:
    from splitting._state._iterates import Variables


class Workspace:
    """A problem prepared for one solve. It owns the work arrays and the warm starts."""

    _saved = ("inexact", "variables")

    def __init__(self, problem: Problem, dtype: DType, tol: float) -> None:
        self.problem, self.dtype, self.tol, self.eps = problem, dtype, tol, epsilon(dtype)
        self.A = A = Prepared(problem.A, dtype)
        #: Where the inner products of x and of y are taken, and the actions of A and A*.
        self.X, self.Y, self.forward, self.adjoint = A.X, A.Y, A.forward, A.adjoint
        #: Says whether any process of the solve raises a flag.
        self.any_rank = A.any_rank
        #: The metrics of the two proxes. A strategy may set them before it first uses `f` or `g`.
        self.S: Metric = EUCLIDEAN
        self.T: Metric = EUCLIDEAN
        #: f, the blocks of g, and the smooth terms; and where each block lies in the flat y.
        self.terms = summands(problem, self.X, dtype)
        self.layout = Layout(B.out_shape for _, B in blocks_of(problem))
        self.has_denoiser = any(term.traits.is_denoiser for term in self.terms)
        #: A built-in strategy's record of its own variables.
        self.variables: Variables | None = None
        #: Inner iterations that the `inexact` proxes have not counted: earlier ones, or ADMM's.
        self.inner_count = 0
        #: What is kept for a whole path, and the methods for normal equations that are not.
        self.cache = Cache(self.terms[0], self.blocks)
        self.own_methods: dict[DType, tuple[Method, float]] = {}

    @functools.cached_property
    def f(self) -> Prox:
        """The prox of f."""
        return self.terms[0].bind(self.S)

    @functools.cached_property
    def g(self) -> Prox:
        """The prox of g*."""
        return self.problem.g._bind(self.A.out_shape, self.dtype, self.T, conjugate=True)

    def unbind(self) -> None:
        """Forget the variables, metrics and proxes of a strategy, so that another can start."""
        self.variables = self.cache.penalty = None
        self.S = self.T = EUCLIDEAN
        for name in ("f", "g", "inexact"):
            vars(self).pop(name, None)

    @property
    def blocks(self) -> list[Summand]:
        """The terms gᵢ(Aᵢx) of g(Ax)."""
        return self.terms[1 : 1 + len(self.layout.shapes)]

    @functools.cached_property
    def loss_index(self) -> int | None:
        """The place of the only term with an operator, if that is a stored real matrix."""
        index, *others = [i for i, term in enumerate(self.terms) if not term.is_plain] or [0]
        if others or not 0 < index <= len(self.blocks) or self.dtype.kind == "c":
            return None
        return index if self.X is self.Y is LOCAL and stored(self.terms[index]) else None

    @functools.cached_property
    def size(self) -> int:
        """The number of entries of x, over all processes."""
        return int(self.X.total(math.prod(self.A.in_shape)))

    @functools.cached_property
    def product_cost(self) -> float:
        """The work of applying A."""
        return sum(block.B.cost for block in self.blocks)

    @property
    def projection_cost(self) -> float:
        """That of projecting onto the curved cones."""
        return sum(term.projection_cost for term in self.terms)

    @functools.cached_property
    def entries(self) -> float:
        """The most entries of x and y that one process has."""
        return self.Y.largest(math.prod(self.A.in_shape) + math.prod(self.A.out_shape))

    @property
    def is_large(self) -> bool:
        """Whether passes over the arrays cost far more than the calls that make them."""
        return self.entries > 5 * STEP

    @property
    def iteration_cost(self) -> float:
        """The work of an iteration that applies A and A* once."""
        return 2 * self.product_cost + 2 * self.entries + STEP

    @functools.cached_property
    def inexact(self) -> list[IterativeProx]:
        """The proxes that an inner solver finds. A strategy that binds its own sets them."""
        return [*self.f.inexact, *self.g.inexact]

    @property
    def inner_iterations(self) -> int:
        """Their iterations so far."""
        return self.inner_count + sum(prox.solver.iterations for prox in self.inexact)

    def in_double(self) -> Workspace:
        """Return a twin in double precision if all parts are ours, or else this one."""
        dtype = np.result_type(self.dtype, np.float64)
        ours = (
            t.traits.has_closed_prox and (t.traits.builtin or is_fusable(t.h)) for t in self.terms
        )
        trusted = (t.B.traits.trusted for t in self.terms)
        if dtype == self.dtype or self.any_rank(not (all(ours) and all(trusted))):
            return self
        return self.twin(dtype)

    def twin(self, dtype: DType) -> Workspace:
        """Return the same problem in another precision, or with other work arrays."""
        twin = Workspace(self.problem, dtype, self.tol)
        twin.cache = self.cache
        return twin
