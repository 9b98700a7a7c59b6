"""Searching for a counter-example, and wording it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st

from operators._runtime import Array, Shape, as_count


class Broken(Exception):
    """An identity that does not hold, with the values that show it."""

    def __init__(self, identity: str, /, **values: object) -> None:
        lines = [f"  {name} = {_shown(value)}" for name, value in values.items()]
        super().__init__("\n".join([identity, *lines]))


def search(
    subject: object,
    test: Callable[..., None],
    strategies: list[st.SearchStrategy[Any]],
    examples: int,
    seed: int,
) -> None:
    """Run `test` on drawn arguments, and raise its smallest failure as an AssertionError."""
    failures: list[Broken] = []

    @hypothesis.seed(as_count(seed, "seed"))
    @hypothesis.settings(
        max_examples=as_count(examples, "examples", 1),
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.tuples(*strategies))
    def run(arguments: tuple[object, ...]) -> None:
        try:
            # Points outside a domain are tried on purpose.
            with np.errstate(all="ignore"):
                test(*arguments)
        except Broken as failure:
            failures.append(failure)
            raise

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Generating overly large repr")  # it is never shown
            run()
    except (Broken, hypothesis.errors.Flaky):
        if not failures:
            raise
        raise AssertionError(f"{subject!r}: {failures[-1]}") from None


def call(name: str, method: Callable[..., Any], argument: Array, *rest: object) -> Any:
    """Call a method on a copy of its argument, which it must leave as it is."""
    copy = argument.copy()
    result = method(copy, *rest)
    if not np.array_equal(copy, argument):
        raise Broken(f"{name} writes into its input", before=argument, after=copy)
    return result


def mapped(name: str, method: Callable[..., Any], shape: Shape, x: Array, *rest: object) -> Array:
    """Do `call` for a method that returns a finite array of this shape."""
    result = np.array(call(name, method, x, *rest))
    if result.shape != shape:
        raise Broken(f"{name} returns shape {result.shape}, not {shape}", input=x)
    if result.dtype.kind == "c" and x.dtype.kind != "c":
        raise Broken(f"{name} returns complex values for real ones: pass dtype=complex", input=x)
    if not np.isfinite(result).all():
        raise Broken(f"{name} returns NaN or inf", arguments=(x, *rest), result=result)
    return result


def norm(x: Array) -> float:
    """Return ‖x‖, summed in double precision."""
    return inner(x, x) ** 0.5


def inner(u: Array, v: Array) -> float:
    """Return Re⟨u, v⟩, by NumPy: the checks share no code with what they check."""
    return float(np.vdot(np.asarray(u, np.result_type(u, np.float64)), v).real)


def _shown(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=8, separator=", ", threshold=40, prefix=" " * 6)
    return ", ".join(map(_shown, value)) if isinstance(value, tuple) else str(value)
