import math
import pickle

import numpy as np
import pytest

import splitting as sp
from operators._runtime import fingerprint
from proxes._kernels._fused import FusedProx

SLOPE = 1.0


class Ramp(sp.Elementwise):
    """Σ SLOPE·weight·max(x − knee, 0)."""

    @staticmethod
    def scalar_value(x, weight, knee):
        return SLOPE * weight * max(x - knee, 0.0)

    @staticmethod
    def scalar_prox(v, step, weight, knee):
        return v - min(max(v - knee, 0.0), step * SLOPE * weight)


def test_it_takes_parameters_by_name_pickles_and_is_fused():
    f = pickle.loads(pickle.dumps(Ramp(knee=1.0, weight=2.0)))
    assert f([0, 3]) == 4
    assert isinstance(f._bind((2,), np.dtype(float)), FusedProx)
    result = sp.solve(sp.Problem(f, sp.SquaredL2(center=[0.0, 2.0, 5.0])), tol=1e-9)
    np.testing.assert_allclose(result.x, [0, 1, 3], atol=1e-5)


def test_a_constant_is_fixed_at_construction(monkeypatch):
    before = Ramp(weight=1.0, knee=0.0)
    monkeypatch.setitem(globals(), "SLOPE", 3.0)
    assert (before([2.0]), Ramp(weight=1.0, knee=0.0)([2.0])) == (2, 6)


def plain_helper(v):
    return v


def test_a_method_that_cannot_be_compiled_is_named():
    class Broken(Ramp):
        @staticmethod
        def scalar_prox(v, step, weight, knee):
            return plain_helper(v)

    with pytest.raises(TypeError, match=r"cannot compile Broken\.scalar_prox for float"):
        sp.solve(Broken(weight=1.0, knee=0.0), x0=np.ones(2))


def test_wrong_signatures_are_named():
    class Bound(Ramp):
        def scalar_value(self, x, weight):
            return math.inf

    with pytest.raises(TypeError, match=r"scalar_value must be a static method of \(x, weight\)"):
        Ramp(weight=1.0)
    with pytest.raises(TypeError, match=r"Bound\.scalar_value must be a static"):
        Bound(weight=1.0, knee=0.0)
    with pytest.raises(TypeError, match="needs a static method scalar_value"):
        sp.Elementwise()


def test_new_formulas_inherit_nothing_that_belonged_to_the_old():
    class Doubled(sp.SquaredL2):
        scalar_value = staticmethod(lambda x, weight, center: x * x)
        scalar_prox = staticmethod(lambda v, step, weight, center: v / (1 + 2 * step))

    f = Doubled()
    assert not f._traits.has_conjugate and f._plus(sp.L2()) is None
    assert f.conjugate().prox([3.0], 1.0) == pytest.approx([2.0])


def test_a_formula_that_moves_to_another_module_is_compiled_afresh():
    def formula(x):
        return x

    before, formula.__module__ = fingerprint(formula), "elsewhere"
    assert fingerprint(formula) != before
