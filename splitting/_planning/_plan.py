"""From the arguments of `solve` to a checked start, a form of the problem, and a strategy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._prepared import Prepared
from operators._runtime import (
    Array,
    DType,
    Kinds,
    as_array,
    epsilon,
    kinds_of,
    mending,
    precision_of,
    require_shape,
    solving_in,
    work_array,
    working_dtype,
)
from proxes import Function
from proxes._calculus._sum import shaped
from proxes._calculus._terms import terms_in
from splitting._planning._auto import choose
from splitting._planning._cones import with_joined_cones
from splitting._planning._forms import (
    Form,
    from_objective,
    restacked,
    with_denoisers,
    without_empty_terms,
)
from splitting._planning._policy import Auto, Policy
from splitting._planning._real_x import over_real_x
from splitting._problem import Problem, blocks_of, require_fit, reshaped, space_of
from splitting.algorithms import DouglasRachford, Strategy

#: Noise in place of a start at 0, where a denoiser that estimates the noise would give NaN.
_GRAIN = 1e-15


@dataclass(frozen=True)
class Plan:
    """All that is settled before the first iteration."""

    #: What the user wrote, for the shape of x0.
    written: Problem | Function
    #: The same in real arithmetic if x is real, and split into f, g and A if it was an objective.
    real: Form
    #: The same with the terms stacked that the strategy takes in g. This is what it solves.
    form: Form
    policy: Policy
    #: Private copies of x and of the form's y, in the working dtype.
    start: tuple[Array, Array]
    #: The operator of the `real` problem, with the working dtype and the two spaces.
    A: Prepared

    def shown(self, x: Array) -> Array:
        """Return the part of x that the user is after."""
        return self.written._shown(x) if isinstance(self.written, Problem) else x

    def users_y(self, y: Array) -> Array:
        """Return the user's dual variable for one of the form."""
        return self.real.restore(self.form.restore(y))


def make_plan(
    problem: Problem | Function,
    strategy: Strategy | None,
    x0: ArrayLike | None,
    y0: ArrayLike | None,
    check_adjoint: bool,
    guess_counts: bool = True,
) -> Plan:
    """Refuse what cannot be solved, and plan the rest. No strategy stands for "auto".

    If the `guess_counts`, a problem's own start in single precision asks for that as data do.
    """
    x = None if x0 is None else as_array(x0, "x0")
    y = None if y0 is None else as_array(y0, "y0")
    if not isinstance(problem, Problem | Function):
        raise TypeError(f"problem must be a Problem or a Function, not {type(problem).__name__}")
    shaping = reshaped if isinstance(problem, Problem) else shaped
    written = problem if x is None or x.ndim < 2 else shaping(problem, x.shape)  # type: ignore[arg-type]
    marked, real = _as_problem(written, x, precision_of(kinds_of(y)), strategy)
    problem, of_y = real.problem, kinds_of(y) if real is marked else precision_of(kinds_of(y))
    guess = marked.problem._guess if x is None and guess_counts else None
    dtype = working_dtype(_kinds(problem) | kinds_of(x) | of_y | kinds_of(guess) & {"single"})
    try:
        if not (problem is written and dtype == np.float64):  # that was checked above
            require_fit(problem, dtype)
    except TypeError as error:
        raise TypeError(f"{error}{'; x0 is complex' * ('complex' in kinds_of(x))}") from None
    shape, x = tuple(problem.A.in_shape), marked.problem._guess if x is None else x
    if 0 in shape:
        raise ValueError(f"x must have entries, but its shape is {shape}")
    if x is not None and x.shape != shape:
        hint = mending(x.shape, shape, "x0")
        raise ValueError(f"x0 has shape {x.shape}, but shape {shape} is needed{hint}")
    x = work_array(shape, dtype, x)
    space_of(problem).require_alike(lambda: {"the dtype of the solve": dtype.name})
    problem.A._traits.domain.unify(x)
    if y is not None:
        y = real.extend(x, require_shape(y, tuple(marked.problem.A.out_shape), "y0")).astype(dtype)
    form = without_empty_terms(marked if real is marked else Form(problem))
    form = form.then(_form(form, strategy, resplit=y is None))
    if strategy is None or isinstance(strategy, DouglasRachford):  # others may have a σ a block
        form = form.then(with_joined_cones(form, dtype))
    if any(term.traits.is_denoiser for term in (form.terms.f, *form.terms.blocks)):
        X = problem.A._traits.domain
        x += _GRAIN * X.random(shape, dtype) * (not X.norm(x))
    if x0 is None and y is None and problem._guess_is_close:
        y = _gradients(problem, x)
    if check_adjoint:
        _check_adjoints(form, dtype)
    y = work_array(tuple(form.problem.A.out_shape), dtype, None if y is None else form.extend(x, y))
    with solving_in(dtype):
        policy = Policy(strategy) if strategy else Auto(*choose(form, dtype))
    real, form = replace(real), replace(form)  # without the terms, which hold work arrays
    return Plan(written, real, form, policy, (x, y), Prepared(problem.A, dtype))


def _as_problem(
    written: Problem | Function, x: Array | None, precision: Kinds, strategy: Strategy | None
) -> tuple[Form, Form]:
    """Return the problem with its denoisers marked, and its form for a real x if it needs one."""
    kinds = _kinds(written) | kinds_of(x) | precision
    with solving_in(dtype := working_dtype(kinds)):
        if isinstance(written, Function):
            marked = Form(from_objective(written, None if x is None else x.shape, dtype, strategy))
            return marked, marked
        require_fit(written, np.dtype(np.float64))
        marked = with_denoisers(Form(written), dtype)
        if dtype.kind != "c":
            return marked, marked
        return marked, over_real_x(marked, _kinds(marked.problem) | precision_of(kinds))


def _kinds(problem: Problem | Function) -> Kinds:
    if isinstance(problem, Function):
        return problem._traits.kinds
    parts = problem.f, problem.g, problem.smooth, problem.A
    return frozenset().union(*(part._traits.kinds for part in parts if part))


def _form(form: Form, strategy: Strategy | None, resplit: bool) -> Form:
    """Return the problem as the strategy takes it. With `resplit`, "auto" avoids inner solvers."""
    f, blocks, smooth = form.terms
    for name, term in [("f", f), *(("g", block) for block in blocks)]:
        if not term.traits.has_prox:
            raise TypeError(f"{name} needs a prox(v, step) method, and {term.h!r} has none")
    for term in smooth:
        if not (term.traits.has_value or term.traits.has_prox):
            raise TypeError(f"{term.h!r} needs a __call__(x) method that returns its value")
    proxable = all(term.traits.has_closed_prox for term in smooth)
    if strategy is None:
        return restacked(form, smooth=proxable, iterative=resplit)
    if (stacks_smooth := strategy._takes_smooth_by == "prox") and not proxable:
        raise ValueError(
            f"{strategy.name} needs a prox for the smooth term {form.problem.smooth!r}; "
            "condat-vu, pd3o and fista need only its gradient"
        )
    return restacked(form, smooth=stacks_smooth, iterative=False)


def _gradients(problem: Problem, x: Array) -> Array:
    """Return the y that would belong to a solution x, with 0 for the blocks that are not smooth."""
    parts = (
        g.gradient(A @ x) if g.lipschitz else np.zeros(A.out_shape) for g, A in blocks_of(problem)
    )
    return np.concatenate([*parts], axis=None, dtype=x.dtype).reshape(problem.A.out_shape)


def _check_adjoints(form: Form, dtype: DType) -> None:
    f, blocks, smooth = form.terms
    inner = [part for term in (f, *blocks) for part in terms_in(term.h, term.shape)]
    allowed = 1e-4 + 1e3 * epsilon(dtype)  # an operator may work in single precision inside
    for term in (*blocks, *inner, *smooth):
        A = term.operator
        if not term.B.traits.trusted and (error := Prepared(A, dtype).adjoint_mismatch()) > allowed:
            raise ValueError(
                f"the adjoint of {A!r} is wrong: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ by {error:.2g} of "
                "their size. With check_adjoint=False the solve runs, but finds no minimum"
            )
