"""The product of cones that a plan makes, and stacks of matrices."""

import cvxpy as cp
import numpy as np
import pytest

import splitting as sp
from proxes._catalogue._cone_product import ConeProduct
from splitting.testing import check_function

PARTS = [
    (sp.SecondOrderCone(), (6,)),
    (sp.PSDCone(), (2, 3, 3)),
    (sp.SecondOrderCone(axis=0), (7, 2)),
    (sp.PowerCone([0.2, 0.7], axis=1), (2, 3)),
    (sp.ExponentialCone(), (3, 2)),
    (sp.PSDCone(), (3, 3)),
]
APEX = np.random.default_rng(1).standard_normal(59)
APART = sp.SeparableSum(*zip(*PARTS, strict=True)).translate(APEX)
PRODUCT = ConeProduct(APART._conic((59,)))


def test_it_is_the_sum_of_its_cones(rng):
    v = 3 * rng.standard_normal(59)
    np.testing.assert_allclose(PRODUCT.prox(v, 0.7), APART.prox(v, 0.7), atol=1e-12)
    check_function(PRODUCT, 59)


def test_its_prox_in_a_pooled_metric_is_the_nearest_point(rng):
    product = ConeProduct(sp.SeparableSum(*zip(*PARTS[::5], strict=True))._conic((15,)))
    v, sizes = rng.standard_normal(15), 10 ** rng.uniform(-1, 1, 15)
    step, z = product.pooled(sizes * (np.arange(15) != 10)), cp.Variable(15)
    np.testing.assert_allclose(product.pooled(step), step)
    Z = cp.reshape(z[6:], (3, 3), order="C")
    cones = [cp.norm(z[1:6]) <= z[0], Z >> 0, Z == Z.T]
    cp.Problem(cp.Minimize(cp.square(z - v) @ (1 / step)), cones).solve(cp.CLARABEL)
    np.testing.assert_allclose(product._prox(v, step), z.value, atol=1e-4)
    dual = product._conjugate_prox(v / step, 1 / step)
    np.testing.assert_allclose(z.value + step * dual, v, atol=1e-4)


@pytest.mark.parametrize("f", [sp.PSDCone(), sp.NegativeLogDet(0.7)], ids=repr)
def test_a_stack_of_matrices_is_the_sum_over_them(f, rng):
    v = rng.standard_normal((3, 4, 4)) * np.array([1e-4, 1, 1e4])[:, None, None]
    x = f.prox(v, 0.5)
    np.testing.assert_allclose(x, [f.prox(own, 0.5) for own in v], rtol=1e-9)
    assert f(x) == pytest.approx(sum(map(f, x)))
    x[0, 0, 0] = -1e-12  # which is not round-off for that matrix
    assert f(x) == np.inf
