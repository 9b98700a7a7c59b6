import math

import numpy as np
import pytest

import splitting as sp
from splitting.testing import check_function


def soft(v, threshold):
    return v * np.maximum(1 - threshold / np.maximum(np.abs(v), 1e-30), 0)


def indicator(inside):
    return 0.0 if inside else math.inf


def function(value, prox=None, **members):
    """A user's function from plain callables."""
    members |= {"__call__": value} | ({"prox": prox} if prox else {})
    wrapped = {k: staticmethod(m) if callable(m) else m for k, m in members.items()}
    return type("Mine", (sp.Function,), wrapped)()


def l1(prox=soft, **members):
    return function(lambda x: np.abs(x).sum(), prox, **members)


def square(**members):
    return function(lambda x: np.sum(np.abs(x) ** 2) / 2, lambda v, t: v / (1 + t), **members)


def ball(radius, **members):
    def project(v, t):
        return v if np.linalg.norm(v) <= radius else radius * v / np.linalg.norm(v)

    return function(lambda x: indicator(np.linalg.norm(x) <= 1), project, **members)


def onto_simplex(v, t):
    levels = (np.cumsum(np.sort(v, axis=None)[::-1]) - 1) / np.arange(1, v.size + 1)
    return np.maximum(v - levels.max(), 0)


def onto_psd(v, t):
    w, U = np.linalg.eigh((v + v.T) / 2)
    x = (U * np.maximum(w, 0)) @ U.T
    return (x + x.T) / 2


def in_place(v, t):
    v -= np.clip(v, -t, t)
    return v


RIGHT = {
    "l1": l1(conjugate_value=lambda p: indicator(np.abs(p).max() <= 1)),
    "square": square(strong_convexity=1.0, lipschitz=1.0, gradient=lambda x: x),
    "ball": ball(1.0, conjugate_value=np.linalg.norm),
    "at least one": function(lambda x: indicator((x >= 1).all()), lambda v, t: np.maximum(v, 1)),
    "simplex": function(lambda x: indicator(x.min() >= 0 and x.sum() == 1), onto_simplex),
    "lenient plane": function(
        lambda x: indicator(np.isclose(x.sum(), 1, atol=1e-4)),
        lambda v, t: v - (v.sum() - 1) / v.size,
    ),
    "psd": function(
        lambda x: indicator((x == x.T).all() and np.linalg.eigvalsh(x)[0] >= 0), onto_psd
    ),
    "linear": function(
        np.sum, lambda v, t: v - t, conjugate_value=lambda p: indicator((p == 1).all())
    ),
    "barrier": function(
        lambda x: -np.log(x).sum() if (x > 0).all() else math.inf,
        lambda v, t: np.sqrt(t) * np.exp(np.arcsinh(v / (2 * np.sqrt(t)))),
        conjugate_value=lambda p: -np.log(-np.e * p).sum() if (p < 0).all() else math.inf,
    ),
    "gradient only": function(
        lambda x: np.logaddexp(0, x).sum(),
        gradient=lambda x: (1 + np.tanh(x / 2)) / 2,
        lipschitz=0.25,
    ),
}

WRONG = {
    "ignores its step": (l1(lambda v, t: soft(v, 1)), "step"),
    "threshold 1% high": (l1(lambda v, t: soft(v, 1.01 * t)), "prox optimality"),
    "threshold 1% low": (l1(lambda v, t: soft(v, 0.99 * t)), "prox optimality"),
    "another value": (function(np.linalg.norm, soft), "value disagrees"),
    "radius 1% high": (ball(1.01), "value disagrees"),
    "radius 1% low": (ball(0.99), "value disagrees"),
    "hard threshold": (l1(lambda v, t: v * (np.abs(v) > t)), "step|non-expansive|optimality"),
    "conjugate 1% off": (square(conjugate_value=lambda p: 0.505 * np.sum(p * p)), "conjugate"),
    "conjugate without domain": (l1(conjugate_value=lambda p: 0.0), "conjugate is too small"),
    "conjugate of half the domain": (
        l1(conjugate_value=lambda p: indicator(np.abs(p).max() <= 0.5)),
        "conjugate is wrong",
    ),
    "another conjugate": (l1(conjugate=square), "Moreau|conjugate"),
    "modulus 5% high": (square(strong_convexity=1.05), "strong_convexity"),
    "modulus of a norm": (l1(strong_convexity=0.01), "strong_convexity"),
    "writes": (l1(in_place), "prox writes into its input"),
    "flattens": (l1(lambda v, t: soft(v, t).ravel()), "returns shape"),
    "nan at zero": (l1(lambda v, t: v * np.maximum(1 - t / np.abs(v), 0) * (v / v)), "NaN"),
    "lipschitz": (square(lipschitz=0.99, gradient=lambda x: x), "lipschitz"),
    "no gradient": (square(lipschitz=1.0), "no gradient"),
    "gradient": (square(lipschitz=1.0, gradient=lambda x: 0.99 * x), "gradient disagrees"),
    "gradient only": (
        function(lambda x: np.sum(x * x), gradient=lambda x: x, lipschitz=2.0),
        "gradient disagrees",
    ),
}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("f", RIGHT.values(), ids=RIGHT)
def test_right_functions_pass(f, dtype):
    check_function(f, (3, 3), dtype, examples=30)


@pytest.mark.parametrize("name", ["l1", "square", "ball"])
def test_right_functions_pass_on_complex_data(name):
    check_function(RIGHT[name], 4, np.complex64, examples=20)


def test_an_iterative_prox_passes():
    check_function(sp.TV(0.5), (3, 4), examples=15)


@pytest.mark.parametrize(("f", "identity"), WRONG.values(), ids=WRONG)
def test_faults_are_named(f, identity):
    with pytest.raises(AssertionError, match=identity):
        check_function(f, (1, 2))


@pytest.mark.parametrize(("shape", "dtype"), [(5, np.float32), (5, complex), ((30, 30), float)])
def test_one_percent_shows_in_any_dtype_and_size(shape, dtype):
    with pytest.raises(AssertionError, match="prox optimality"):
        check_function(WRONG["threshold 1% low"][0], shape, dtype)


def test_array_steps_are_checked_where_claimed():
    check_function(l1(), 3, separable=True, examples=20)
    with pytest.raises(AssertionError, match="array of steps"):
        check_function(l1(lambda v, t: soft(v, np.mean(t))), 3, separable=True)


def test_a_false_certificate_is_caught():
    def boast(v, step, eps):
        x = soft(v, 0.9 * step)
        return sp.InexactProx(x, (v - x) / step, 0.0)

    with pytest.raises(AssertionError, match="prox optimality"):
        check_function(l1(None, inexact_prox=boast), 2)


def test_the_counter_example_is_small_and_repeats():
    messages = set()
    for _ in range(2):
        with pytest.raises(AssertionError) as failure:
            check_function(l1(in_place), 3)
        messages.add(str(failure.value))
    (message,) = messages
    assert "before = [" in message and len(message) < 200
