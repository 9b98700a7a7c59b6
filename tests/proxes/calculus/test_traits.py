import numpy as np
import pytest

import splitting as sp

RULES = {
    "translate": lambda f: f.translate(-5),
    "scale": lambda f: 2 * f.translate(-5),
    "offset": lambda f: f + 1,
    "tilt": lambda f: f + sp.Linear(1.0),
    "square": lambda f: f + sp.SquaredL2(),
    "envelope": lambda f: f.envelope(),
    "frame": lambda f: f @ sp.DCT(3),
    "blocks": lambda f: sp.SeparableSum([f, f], [3, 3]),
    "twice conjugated": lambda f: f.conjugate().conjugate(),
}


class Own(sp.Function):
    def __call__(self, x):
        return 0.0

    def prox(self, v, step):
        return v


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_traits_survive_the_calculus(rule):
    for f in (sp.KullbackLeibler(data=np.ones(3)), sp.L2()):
        traits = rule(f)._traits
        assert traits.curved and traits.builtin and traits.has_closed_prox
    assert not rule(sp.L1())._traits.curved
    assert not rule(Own())._traits.builtin


def test_constants_add_up_through_wrappers():
    f = sp.L2() + 3
    assert (f + 1).translate(1.0)._traits.constant == 4
    assert (2 * f @ sp.DCT(3) + (sp.L1() - 1))._traits.constant == 5
    assert f.conjugate()._traits.constant == -3


def test_traits_need_neither_an_svd_nor_a_norm(rng):
    A = sp.as_operator(rng.standard_normal((4, 3)))
    f = sp.LeastSquares(1.0, A)
    assert (2 * f + sp.L1() @ A + 1)._traits.shape == (3,)
    assert f.translate(1.0)._traits.has_closed_prox
    assert "_factors" not in vars(f) and "_norm_range" not in vars(A)
