"""What functions declare, beside what is known by hand. The testing kit has the identities."""

import math

import numpy as np
import pytest

import splitting as sp
from proxes import _probes
from splitting.testing import check_function
from tests.proxes.calculus.test_traits import RULES, Own
from tests.proxes.catalogue.entries import ENTRIES

EXP = sp.NegativeEntropy().conjugate()
REAL = np.dtype(float)


@pytest.mark.parametrize("name", [name for name in RULES if name != "envelope"])
def test_a_constraint_is_known_to_be_one_or_not_or_is_unknown(name):
    for f, finite in ((sp.L2Ball(), False), (sp.L2(), True), (EXP, True), (Own(), None)):
        assert RULES[name](f)._traits.finite is finite


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_no_built_in_function_is_probed_for_its_domains_or_curvature(entry, monkeypatch, rng):
    for name in ("nearest", "conjugate_nearest", "curvature"):
        monkeypatch.delattr(_probes, name)
    f, v = (2 * entry.function()).translate(0.5), 9 * rng.standard_normal(entry.shape)
    # No formula gives the directions in which a level set is bounded.
    sides = (f,) if entry.name.startswith("LevelSet") else (f, f.conjugate())
    for h in sides if f._traits.has_closed_prox else ():
        nearest = h._onto_domain(v)
        assert np.array_equal(nearest, v) == math.isfinite(h(v))
        assert not h._traits.separable or np.all(h._curvature_at_prox(v, 0.5) >= 0)


@pytest.mark.parametrize(
    ("f", "least"), [(sp.L1() <= 2, -np.inf), (sp.Max() <= -0.3, 0), (sp.Exp() <= 2, 0)]
)
def test_the_directions_in_which_a_level_set_is_bounded_are_found(f, least, rng):
    p = 9 * rng.standard_normal(6)
    np.testing.assert_allclose(f._onto_conjugate_domain(p), p.clip(least), atol=1e-12)


def test_the_exponential_moves_no_point():
    class Exp(sp.Function):
        __call__, prox = staticmethod(EXP), staticmethod(EXP.prox)

    for f in (EXP, EXP.translate(1.0), Exp()):
        assert f._onto_domain(np.array([134.0])) == 134


@pytest.mark.parametrize(
    ("f", "width"),
    [
        (sp.L2Ball(5.0, center=1e9), 10),
        (sp.L2Ball(1.0, axis=0), 2 * math.sqrt(2)),
        (sp.Simplex(3.0).translate(7.0) + sp.SquaredL2(), 3 * math.sqrt(2)),
        (sp.Box(1, 4) @ sp.Diagonal(np.full((2, 2), 2.0)), 1.5),
        (sp.L1(2.0).conjugate(), 4),
        (sp.SpectralBall(1.0), 2 * math.sqrt(2)),
        (sp.Point(3.0), 0),
        (sp.NonNegative(), math.inf),
        (sp.HalfSpace(1.0), math.inf),
    ],
)
def test_the_width_of_a_set_has_no_offset(f, width):
    assert f._domain_width((2, 2), REAL) == pytest.approx(width)


def test_infinite_weights_pin_their_entries():
    for f in (sp.L1([1, math.inf]), sp.ElasticNet([1, math.inf])):
        assert f.translate(1.0)._onto_domain(np.array([5.0, 5])).tolist() == [5, 1]


@pytest.mark.parametrize(
    ("member", "value", "text"),
    [
        ("_onto_domain", lambda self, x: np.clip(x, 0, 0.5), "too small"),
        ("_onto_domain", lambda self, x: x, "too large"),
        ("_onto_conjugate_domain", lambda self, p: 0 * p, "domain of f\\* is too small"),
        ("_domain_width", lambda self, shape, dtype: 0.1, "wider than declared"),
        ("_curvature_at_prox", lambda self, v, step: 1.0, "curvature"),
        ("_traits", sp.L1()._traits, "declared finite|too large"),  # whichever is drawn first
    ],
)
def test_the_kit_finds_a_wrong_fact(member, value, text):
    wrong = type("Wrong", (sp.Box,), {member: value})
    with pytest.raises(AssertionError, match=text):
        check_function(wrong(0, [1, 1, math.inf]), 3)


@pytest.mark.parametrize(
    ("f", "member", "text"),
    [
        (sp.L21(), "_prox_derivative", "derivative of the prox"),
        (sp.Logistic(), "_hessian_at", "Hessian"),
    ],
)
def test_the_kit_finds_a_wrong_derivative(f, member, text, monkeypatch):
    right = getattr(type(f), member)
    monkeypatch.setattr(type(f), member, lambda *arguments: right(*arguments).scaled(0.5))
    with pytest.raises(AssertionError, match=text):
        check_function(f, (2, 3))
