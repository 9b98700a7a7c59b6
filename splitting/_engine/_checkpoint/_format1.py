"""The migration from format 1, with all that it needs to know of release 0.1.0.

Such a file has fingerprints of f, g and A as that release split an objective, and y as it restacked
them. So its rules are frozen here, and must not follow the planner's.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator

import numpy as np

import operators as op
from operators._algebra._columns import Block
from operators._runtime import Array, Shape
from proxes import Function, SeparableSum, Zero
from proxes._base import Pair
from proxes._calculus._composite import Composite
from proxes._calculus._conjugate import Conjugate
from proxes._calculus._curvature import Envelope
from proxes._calculus._framed import closed_composition
from proxes._calculus._separable_sum import stacked
from proxes._calculus._wrapper import Wrapper
from splitting._disk import FileError
from splitting._engine._checkpoint._archive import Header
from splitting._engine._checkpoint._duals import Duals
from splitting._engine._checkpoint._fingerprint import Prober, differences
from splitting._engine._checkpoint._record import Identity, Internals, Mean, Record, folder
from splitting._engine._checkpoint._tree import Node, Tree
from splitting._planning._forms import Form
from splitting._problem import Problem, blocks_of

_SEARCH = "Aty Aty_trial gain y_norm y_trial"
#: What each built-in strategy of that release kept on the state, besides its steps and balance.
_VARIABLES = {
    "PDA": "x_bar",
    "PDAL": f"{_SEARCH} Ax Ax_bar Ax_old theta x_old",
    "GRPDA": "z",
    "GRPDAL": f"{_SEARCH} z",
    "AcceleratedPDA": "gamma mirrored x_bar",
    "AcceleratedPDAL": "gamma mirrored",
    "AcceleratedIPGRPDAL": "gamma mirrored",
    "LinearIPGRPDAL": "gamma_f gamma_g log_rate",
    "IPDA": "Ax R weight y_bar",
    "Halpern": "u v x_bar",
    "FISTA": "momentum primal",
    "CondatVu": "curvature gradient norm x_bar",
    "PD3O": "curvature gradient norm x_bar",
}
#: Most orders of an objective's terms that are tried: all those of five terms.
_ORDERS = 120

_Choice = tuple[Function, list[Pair]]


def built_in_variables(kind: type) -> set[str]:
    """Return the attributes that are not a user's, for a strategy that extends or wraps ours."""
    bases = [base.__name__ for base in kind.__mro__ if base.__name__ in _VARIABLES]
    names = (name for base in bases or _VARIABLES for name in _VARIABLES[base].split())
    return {"balance", "beta", "fresh_start", *names}


def identity(header: Header, arrays: dict[str, Array]) -> Identity:
    """Return which solve the file belongs to."""
    prints = folder(arrays, "fingerprint")
    options = {name: prints.pop(name) for name in list(prints) if name.startswith("option ")}
    return Identity(header["algorithm"], header["dtype"], options, prints, [], {})


def recognised(
    saved: Identity,
    objective: Function | None,
    problem: Problem,
    probe: Prober,
    any_rank: Callable[[bool], bool],
) -> Problem | None:
    """Return the split of the user's problem that has the file's fingerprints, if there is one."""
    splits = _splits(objective, tuple(problem.A.in_shape), "smooth" in saved.parts)
    for candidate in itertools.chain(splits, [problem]):
        if not any_rank(bool(differences(saved.parts, probe.parts(candidate)))):
            return candidate
    return None


def migrated(header: Header, arrays: dict[str, Array], problem: Problem, probe: Prober) -> Record:
    """Return the record of a file whose split was `problem`."""
    run = header["run"][1]
    state, averages = run["state"][1], run["averages"] and run["averages"][1]
    x, y = (arrays[state[name][1]] for name in "xy")
    # The file does not say how the problem was restacked, but the size of y does.
    likely = header["algorithm"] == "auto" and header["strategy"] != "ip-grpdal"
    choices = itertools.product((likely, not likely), (True, False))
    forms = (_restacked(problem, iterative, smooth) for iterative, smooth in choices)
    form = next((form for form in forms if math.prod(form.problem.A.out_shape) == y.size), None)
    if form is None:
        raise FileError("the checkpoint is from another problem, with a different size of y")
    duals, mean = Duals(problem, form, probe), None
    if averages:
        x_mean, y_mean = (arrays[averages[name][1]] for name in "xy")
        mean = Mean(x_mean, duals.pack(y_mean), _number(averages["log_total"], arrays))
    tree = Tree(header["run"], arrays, header["homes"])
    return Record(
        identity=identity(header, arrays),
        x=x,
        y=duals.pack(y),
        terms=duals.terms,
        iteration=header["iteration"],
        backtracks=int(_number(state["backtracks"], arrays)),
        inner_iterations=sum(_inner_iterations(state.get(name), arrays) for name in "fg"),
        seconds=header["seconds"],
        tol=header["tol"],
        history=dict(zip(header["columns"], arrays["monitor/table"].T, strict=True)),
        mean=mean,
        verdict=run["verdict"],
        ray=None,
        internals=Internals(None, header["strategy"], {}, tree),
    )


def _number(node: Node, arrays: dict[str, Array]) -> float:
    return float(arrays[node[1]] if isinstance(node, list) else node)


def _inner_iterations(node: Node, arrays: dict[str, Array]) -> int:
    if not isinstance(node, list):
        return 0
    kind, content = node
    if kind == "object" and "solver" in content:
        solver = content["solver"][1]
        while solver["inner"]:  # only the innermost one counts
            solver = solver["inner"][1]
        return int(_number(solver["iterations"], arrays))
    children = content.values() if kind == "object" else content if kind == "list" else ()
    return sum(_inner_iterations(child, arrays) for child in children)


def _splits(objective: Function | None, shape: Shape, has_smooth: bool) -> Iterator[Problem]:
    """Yield what the release made of the objective, in whichever order it was written."""
    if objective is None:
        return
    for order in itertools.islice(itertools.permutations(objective._terms(shape)), _ORDERS):
        for gradients in (False, True)[: 1 + has_smooth]:
            terms: list[Pair] = []
            smooth: list[Function] = []
            for h, B in order:
                by_gradient = gradients and B is not None and h.lipschitz is not None
                if by_gradient or not h._traits.has_prox:
                    smooth.append(h if B is None else Composite(h, B))
                else:
                    terms.append((h, B))
            total = functools.reduce(operator.add, smooth) if smooth else None
            yield Problem(*_split(terms, shape), total)


def _split(terms: list[Pair], shape: Shape) -> tuple[Function, Function, op.LinearOperator]:
    terms = [_without_diagonal(*term) for term in terms]
    f, rest = _of_whole(terms) or _of_blocks(terms) or _of_frame(terms) or (Zero(), terms)
    pairs = [(h, B or op.Identity(shape)) for h, B in rest]
    return f, *stacked(pairs or [(Zero(), op.Identity(shape))])


def _is_finite(h: Function) -> bool:
    """Say whether that release knew h to be finite: a conjugate only by strong convexity."""
    if isinstance(h, Conjugate):
        return h.lipschitz is not None
    if isinstance(h, Wrapper) and not isinstance(h, Envelope) and not _is_finite(h._f):
        return False
    return bool(h._traits.finite) and all(map(_is_finite, getattr(h, "_parts", ())))


def _claim(h: Function) -> tuple[bool, float, bool]:
    return _is_finite(h), -h.strong_convexity, h.lipschitz is not None


def _without_diagonal(h: Function, B: op.LinearOperator | None) -> Pair:
    closed = closed_composition(h, B) if type(B) is op.Diagonal and h._traits.separable else None
    return (closed, None) if closed else (h, B)


def _merged(functions: list[Function]) -> list[Function]:
    functions = sorted(functions, key=_is_finite)
    for (i, f), (j, h) in itertools.permutations(enumerate(functions), 2):
        if total := f._plus(h):
            return _merged([total, *(g for k, g in enumerate(functions) if k not in (i, j))])
    return functions


def _of_whole(terms: list[Pair]) -> _Choice | None:
    plain = sorted(_merged([h for h, B in terms if B is None]), key=_claim)
    rest = [(h, B) for h, B in terms if B is not None]
    return (plain[0], [*rest, *((h, None) for h in plain[1:])]) if plain else None


def _of_blocks(terms: list[Pair]) -> _Choice | None:
    picks = [(B, B.shapes, B.index) for _, B in terms if isinstance(B, Block)]
    if not picks:
        return None
    shapes, parts, rest = picks[0][1], [], terms
    for index in range(len(shapes)):
        own = [B for B, *place in picks if place == [shapes, index]]
        part, others = _of_whole([(h, None) for h, B in terms if B in own]) or (Zero(), [])
        parts.append(part)
        rest = [(h, B) for h, B in rest if B not in own] + [(h, own[0]) for h, _ in others]
    return SeparableSum(parts, shapes), rest


def _of_frame(terms: list[Pair]) -> _Choice | None:
    found = [
        (closed, i)
        for i, (h, B) in enumerate(terms)
        if B and (B._traits.frames[1] or not _is_finite(h)) and (closed := closed_composition(h, B))
    ]
    if not found:
        return None
    f, i = min(found, key=lambda pair: _claim(pair[0]))
    return f, terms[:i] + terms[i + 1 :]


def _restacked(problem: Problem, iterative: bool, smooth: bool) -> Form:
    def is_parted(h: Function) -> bool:
        return iterative and h._traits.iterative

    f, shape, blocks = problem.f, tuple(problem.A.in_shape), blocks_of(problem)
    moved = problem.smooth._terms(shape) if smooth and problem.smooth else []
    if not (moved or is_parted(f) or is_parted(problem.g)):
        return Form(problem)
    groups = [g._terms(tuple(A.out_shape)) if is_parted(g) else [(g, None)] for g, A in blocks]
    pairs = [
        (h, A if C is None else C @ A)
        for group, (_, A) in zip(groups, blocks, strict=True)
        for h, C in group
    ]
    if is_parted(f):
        f, g, A = _split(f._terms(shape), shape)
        pairs += [] if isinstance(g, Zero) else [(g, A)]
    pairs += [(h, B or op.Identity(shape)) for h, B in moved]
    stack = op.Stack([B for _, B in pairs])

    def restore(y: Array) -> Array:
        duals = iter(stack.split(y))
        parts = [[next(duals) if C is None else C.H @ next(duals) for _, C in g] for g in groups]
        return np.concatenate([np.sum(group, axis=0) for group in parts], axis=None)

    return Form(Problem(f, SeparableSum([h for h, _ in pairs]), stack), restore=restore)
