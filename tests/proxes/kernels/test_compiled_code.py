"""Compiled code is never stale, and an error in it reaches the caller."""

import collections
import enum
import multiprocessing
import types

import numba
import numpy as np
import pytest
from numba.extending import overload, register_jitable

import splitting as sp
from operators._runtime import fingerprint


class Picky(sp.Elementwise):
    scalar_value = staticmethod(lambda x: 0.0)

    @staticmethod
    def scalar_prox(v, step):
        if v > 50:
            raise KeyError("too large")
        if v < -50:
            raise ValueError("too small", v)
        return v


@pytest.mark.parametrize("size", [10, 2**15, 2**19])
def test_an_exception_in_any_chunk_reaches_the_caller(size):
    for place in (0, size // 2, -1, slice(None)):
        v = np.zeros(size)
        for entry, error, text in ((99, KeyError, "too large"), (-99, ValueError, "small', -99")):
            v[place] = entry
            with pytest.raises(error, match=text):
                Picky().prox(v, 1.0)
    assert not Picky().prox(np.zeros(size), 1.0).any()


def test_an_exception_in_a_fused_step_ends_the_solve():
    with pytest.raises(KeyError, match="too large"):
        sp.solve(sp.Problem(Picky(), sp.SquaredL2(center=np.full(2**16, 99.0))), "pda")


Pair = collections.namedtuple("Pair", "first second")
#: How a formula may come to read the number w: what defines it, and the expression.
READINGS = {
    "a module in a package": ("package.settings.W = w", "package.settings.W"),
    "a NumPy boolean": ("FLAG = np.bool_(w == 3)", "3 if FLAG else 2"),
    "an array changed in place": ("TABLE[0] = w", "TABLE[0]"),
    "an array's dtype": (
        "BITS = np.array([-1]).astype('i1' if w == 2 else 'u1')",
        "2 + (BITS[0] > 0)",
    ),
    "the fields of a tuple": ("P = (Pair if w == 2 else Swapped)(2, 3)", "P.first"),
    "an enumeration": ("Kind = enum.Enum('Kind', {'A': w})", "Kind.A.value"),
    "a new vectorized helper": ("h = numba.vectorize(eval(f'lambda x: {w}.0'))", "h(x)"),
    "a new jitable helper": ("h = register_jitable(eval(f'lambda x: {w}.0'))", "h(x)"),
    "a helper compiled before": ("W = w; jitted(1.0)", "jitted(x)"),
    "a typed helper": ("W = w", "typed(x)"),
    "a ufunc compiled before": ("W = w; ufunc(1.0)", "ufunc(x)"),
    "a jitable helper compiled before": ("W = w; caller(1.0)", "jitable(x)"),
    "a default argument": ("h = numba.njit(lambda x, w=w: w)", "h(x)"),
    "an array by columns": ("F = np.full((2, 3), w, order='F')", "F.T.reshape(6)[0]"),
    "a typed helper that calls itself": ("W = w", "typed_recursive(2)"),
    "a helper that calls itself": ("W = w", "recursive(2)"),
}
HELPERS = """
W, TABLE, Swapped = 2, np.zeros(1), collections.namedtuple("Pair", "second first")
jitted = numba.njit(lambda x: W)
typed = numba.njit("int64(float64)")(lambda x: W + 0.5)
ufunc = numba.vectorize(lambda x: W)
jitable = register_jitable(lambda x: W)
caller = numba.njit(lambda x: jitable(x))

def typed_recursive(n):
    return W if n == 0 else typed_recursive(n - 1)

typed_recursive = numba.njit(typed_recursive)
typed_recursive.compile("int64(int64)")
typed_recursive.disable_compile()

@numba.njit
def recursive(n):
    return W if n == 0 else recursive(n - 1)
"""


@pytest.mark.parametrize("way", READINGS)
def test_each_function_has_the_values_of_its_construction(way):
    package = types.ModuleType("package")
    package.settings = types.ModuleType("package.settings")
    known = collections, enum, numba, register_jitable, Pair, package
    scope = {item.__name__: item for item in known} | {"np": np, "__name__": __name__}
    exec(HELPERS, scope)
    define, read = READINGS[way]

    class Reader(sp.Elementwise):
        scalar_value = staticmethod(eval(f"lambda x: 1.0 * ({read})", scope))
        scalar_prox = staticmethod(lambda v, step: v)

    built = []
    for scope["w"] in (2, 3):
        exec(define, scope)
        built.append(Reader())
    assert [f([1.0]) for f in built] == [2, 3]


def opaque(x): ...


overload(opaque)(lambda x: lambda x: x)


@numba.njit
def factorial(n):
    return 1 if n == 0 else n * factorial(n - 1)


def test_only_code_that_is_understood_may_outlive_the_process():
    assert fingerprint(Picky.scalar_prox, lambda x: np.exp(x) * np.pi).lasting
    for unseen in (opaque, factorial, enum.Enum("Kind", "A"), type("Mine", (Exception,), {})):
        assert not fingerprint(lambda unseen=unseen: unseen).lasting


SLOPE = 1.0


@numba.njit
def in_python(x):
    with numba.objmode(y="float64"):
        y = SLOPE * x
    return y


def test_a_helper_may_run_python():
    class Mine(Picky):
        scalar_value = staticmethod(lambda x: in_python(x))
        scalar_prox = staticmethod(lambda v, step: v)

    assert Mine()([2.0]) == 2


class Sloped(sp.Elementwise):
    scalar_value = staticmethod(lambda x: SLOPE * x)
    scalar_prox = staticmethod(lambda v, step: v - step * SLOPE)


def test_a_process_whose_constants_differ_refuses_a_pickled_function(monkeypatch):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(Sloped(), [[2.0]]) == 2
        monkeypatch.setitem(globals(), "SLOPE", 3.0)
        with pytest.raises(ValueError, match="constants that Sloped reads had other values"):
            pool.apply(Sloped(), [[2.0]])
