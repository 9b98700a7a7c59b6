"""Checks that every entry of the catalogue must pass."""

import inspect
import math
import pickle
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import proxes
from proxes._catalogue._grouped import Grouped
from splitting import Identity, Problem, SquaredL2, solve
from splitting.testing import check_function
from tests.proxes.catalogue.entries import ENTRIES, FUNCTIONS, SETS

EXPORTED = {
    name
    for name in proxes.__all__
    if inspect.isclass(kind := getattr(proxes, name)) and issubclass(kind, proxes.Function)
} - {"Function", "Elementwise", "OfEigenvalues", "OfSingularValues"}  # rules: see test_calculus
DIRECT = [entry for entry in ENTRIES if entry.function()._traits.has_conjugate]


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def thinned(entries, *kept):
    """Leave out most of the entries that share compiled code: each variant compiles afresh."""
    return [
        entry
        for entry in entries
        if entry.name in kept
        or not (
            isinstance(f := entry.function(), proxes.Elementwise | Grouped) or f._traits.iterative
        )
    ]


def inner(u, v):
    return np.vdot(u, v).real


def minimise(entry, extra):
    """The minimiser and the minimum of the model plus extra(x)."""
    x = cp.Variable(entry.shape)
    model = entry.model(x)
    if not isinstance(model, tuple):
        model = (0, model) if isinstance(model, list) else (model, [])
    problem = cp.Problem(cp.Minimize(model[0] + extra(x)), model[1])
    problem.solve("CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    return x.value, problem.value


def test_every_exported_function_has_an_entry():
    assert {type(entry.function()).__name__ for entry in ENTRIES} >= EXPORTED


def test_every_exported_function_is_in_the_reference():
    pages = (Path(__file__).parents[3] / "docs").glob("*.md")
    rows = "\n".join(re.findall(r"^\|.*", "\n".join(p.read_text("utf-8") for p in pages), re.M))
    assert {name for name in EXPORTED if f"`{name}(" not in rows} == set()


@each(ENTRIES)
def test_passes_the_kit(entry):
    check_function(entry.function(), entry.shape, examples=10)


# Along one axis, complex TV takes the inner solver that "TV-image" covers, but to full precision.
@each([entry for entry in ENTRIES if entry.complex and entry.name != "TV"])
def test_passes_the_kit_on_complex_data(entry):
    check_function(entry.function(), entry.shape, np.complex128, examples=10)


@each(thinned(ENTRIES, "L1", "L21", "KullbackLeibler", "Box"))
def test_passes_the_kit_in_single_precision(entry):
    f = entry.function()
    check_function(f, entry.shape, np.float32, examples=10)
    v = np.ones(entry.shape, np.float32)
    assert f.prox(v, 1).dtype == f._conjugate_prox(v, 1.0).dtype == np.float32


@each(thinned(FUNCTIONS, "KullbackLeibler"))
def test_a_multiple_passes_the_kit(entry):
    check_function(2.5 * entry.function(), entry.shape, examples=5)


@each(ENTRIES)
def test_prox_value_and_conjugate_agree_with_cvxpy(entry, rng):
    f = entry.function()
    for step in (0.3, 2.0):
        v = 1.5 * rng.standard_normal(entry.shape)
        expected, least = minimise(entry, lambda x, v=v, t=step: cp.sum_squares(x - v) / (2 * t))
        x = f.prox(v, step)
        np.testing.assert_allclose(x, expected, atol=3e-4)
        assert f(x) + inner(x - v, x - v) / (2 * step) == pytest.approx(least, rel=1e-6, abs=1e-6)
    if f._traits.has_conjugate:
        p = f.conjugate().prox(v, 0.7)
        _, least = minimise(entry, lambda x: -cp.sum(cp.multiply(p, x)))
        assert f.conjugate_value(p) == pytest.approx(-least, rel=1e-5, abs=1e-5)


@each(thinned(ENTRIES))
def test_a_solve_proves_a_true_gap(entry, rng):
    f, v = entry.function(), 1.5 * rng.standard_normal(entry.shape)
    data, x = SquaredL2(center=v), f.prox(v, 1.0)
    least = f(x) + data(x)
    # Only as f is a constraint met exactly.
    parts = (data, f) if f._traits.finite else (f, data)
    result = solve(Problem(*parts, Identity(entry.shape)), "pda", tol=1e-9)
    assert -1e-12 <= result.objective - least <= result.gap + 1e-12 <= 1e-7


@each(DIRECT)
def test_extreme_steps(entry, rng):
    """x + t·p = v and f(x) + f*(p) = ⟨p, x⟩ together say that both proxes are right."""
    f = entry.function()
    for step in 10.0 ** np.arange(-18, 19, 3):
        for size in (1.0, step):
            v = size * rng.standard_normal(entry.shape)
            x, p = f.prox(v, step), f.conjugate().prox(v / step, 1 / step)
            norms = [np.linalg.norm(a) for a in (x, step * p, v)]
            # Data of size 1 bring their own round-off, to x and to p.
            assert np.linalg.norm(x + step * p - v) <= 1e-12 * (sum(norms) + 1 + step)
            value, dual = f(x), f.conjugate_value(p)
            assert math.isfinite(value + dual), (step, size)
            scale = abs(value) + abs(dual) + (norms[0] + 1) * (np.linalg.norm(p) + 1)
            assert abs(value + dual - inner(p, x)) <= 1e-11 * scale, (step, size)


@each(SETS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_set_holds_its_projections_and_nothing_just_outside(entry, dtype, rng):
    refused = 0
    for scale in (1e-6, 1.0, 1e6):
        f = entry.function(scale)
        assert 3 * f is f
        for far in (1.0, 3.0, 1e3, 1e6, 1e12):
            v = (scale * far * rng.standard_normal(entry.shape)).astype(dtype)
            x = f.prox(v, 1.0)
            assert x.dtype == dtype
            assert f(x) == 0, (scale, far)
            assert math.isfinite(f.conjugate_value(f.conjugate().prox(v, 1.0)))
            if (distance := np.linalg.norm(v - x)) > 0.01 * scale * far:
                nudge = 1e-3 * max(np.linalg.norm(x), scale) / distance
                assert f((x + nudge * (v - x)).astype(dtype)) == math.inf
                refused += 1
    assert refused > 3


@each([entry for entry in DIRECT if entry.function()._traits.finite])
def test_the_dual_scale_leads_to_the_edge_of_the_domain(entry, rng):
    f = entry.function()
    edge = f.conjugate().prox(1e3 * rng.standard_normal(entry.shape), 1.0)
    assert f._dual_scale(edge) == pytest.approx(1, abs=1e-12)
    p = 1.001 * edge
    if math.isinf(f.conjugate_value(p)) and math.isfinite(f.conjugate_value(0 * p)):
        assert f._dual_scale(p) == pytest.approx(1 / 1.001, rel=1e-12)
        assert math.isfinite(f.conjugate_value(f._dual_scale(p) * p))


@each(ENTRIES)
def test_pickles(entry, rng):
    f, v = entry.function(), rng.standard_normal(entry.shape)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(f)).prox(v, 0.5), f.prox(v, 0.5))


@each([entry for entry in ENTRIES if not entry.complex])
def test_real_functions_refuse_complex_data(entry):
    with pytest.raises(TypeError, match="real data only"):
        entry.function().prox(np.ones(entry.shape, complex), 1.0)


@each(DIRECT)
def test_nan_is_never_a_finite_value(entry):
    f, x = entry.function(), np.ones(entry.shape)
    x.flat[1] = np.nan
    assert not math.isfinite(f(x))
    assert not math.isfinite(f.conjugate_value(-x))
