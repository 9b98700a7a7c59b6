"""What a solve knows about a function without calling it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from operators._runtime import LOCAL, NO_DATA, Array, Kinds, Shape, Space
from proxes._hessian import Hessian


@dataclass(frozen=True)
class Traits:
    """The facts about a function f. A rule of the calculus changes some, and the rest carry over.

    `strong_convexity` and `lipschitz` are not here: users set them, and they may cost an SVD.
    """

    #: The shape of the argument, as far as the function's own data tell.
    shape: Shape | None = None
    #: What those data ask of the working dtype.
    kinds: Kinds = NO_DATA
    #: Whether f is a sum over entries, so that `prox` takes an array of steps.
    separable: bool = False
    #: Whether it is known to be no sum over any parts of its argument.
    couples: bool = False
    #: Whether f is finite everywhere. False makes it a constraint, and None means unknown.
    finite: bool | None = False
    #: The same for f*.
    cofinite: bool | None = False
    #: The least weight of a loss that only tends to its infimum, as the logistic does; or 0.
    tail: float = 0.0
    #: The same for f*.
    conjugate_tail: float = 0.0
    #: Whether f is known to curve, as a Euclidean norm does, even where it is not smooth.
    curved: bool = False
    #: Whether the prox takes the eigenvalues or the singular values of a matrix.
    decomposes: bool = False
    #: Whether the prox is found by an inner solver.
    iterative: bool = False
    #: Whether `prox` has an answer. A smooth function may give only its gradient.
    has_prox: bool = True
    #: Whether f(x) has an answer. A conjugate may lack one.
    has_value: bool = True
    #: Whether `conjugate_value` has an answer.
    has_conjugate: bool = False
    #: The constant ∇²f of a quadratic f: its diagonal, or a matrix. It carries over only by name.
    hessian: float | Array | Hessian | None = None
    #: Where sums over the argument are taken.
    space: Space = LOCAL
    #: The k of f + k.
    constant: float = 0.0
    #: Whether no method that a user wrote runs inside f.
    builtin: bool = True
    #: False for another library's function that is known not to be convex.
    convex: bool = True

    @property
    def has_closed_prox(self) -> bool:
        """Whether the prox has a closed form."""
        return self.has_prox and not self.iterative

    @property
    def is_denoiser(self) -> bool:
        """Whether there is only a prox, which need not be that of any function."""
        return self.has_prox and not (self.has_value or self.has_conjugate)

    @property
    def entrywise(self) -> bool:
        """Whether the prox is a closed form for each entry, which may so have its own step."""
        return self.separable and self.has_closed_prox


def all_of(facts: Iterable[bool | None]) -> bool | None:
    """Say whether all of these hold. None is unknown."""
    known = set(facts)
    return False if False in known else None if None in known else True


def of_sum(parts: Sequence[Traits]) -> Traits:
    """Return what holds for any sum of these parts, whatever their arguments."""
    return Traits(
        kinds=frozenset().union(*(part.kinds for part in parts)),
        finite=all_of(part.finite for part in parts),
        cofinite=None,
        tail=min((part.tail for part in parts if part.tail), default=0.0),
        constant=sum(part.constant for part in parts),
        couples=any(part.couples for part in parts),
        convex=all(part.convex for part in parts),
        builtin=all(part.builtin for part in parts),
    )
