"""Known answers, awkward inputs and bad arguments."""

import math

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.special import expit, wrightomega

import splitting as sp


@pytest.mark.parametrize(
    ("f", "v", "step", "expected"),
    [
        (sp.L2Ball(1), [0.1, 0], 1, [0.1, 0]),
        (sp.L1Ball(1), [0.1, 0], 1, [0.1, 0]),
        (sp.LInf(), [3, 1], 0.5, [2.5, 1]),
        (sp.TV(), [0, 1], 0.3, [0.3, 0.7]),
        (sp.TV(), np.array([255, 0], np.uint8), 10, [245, 10]),
        (sp.TV(), [4.0], 1, [4]),
        (sp.TV(spacing=2), [0, 1], 0.6, [0.3, 0.7]),
        (sp.L1(), 3 + 4j, 1, 2.4 + 3.2j),
        (sp.L1([0, 1]), [0.5, 0.5], 1, [0.5, 0]),
        (sp.Simplex(), [1e18, 1e18, -1e18], 1, [0.5, 0.5, 0]),
        (sp.LInf([1, 1e-9]), [0.5, 1], 1, [1e-9 - 5e-19, 1 - 5e-10]),
        (sp.Max([1, 1e-9]).conjugate(), [0.5, 1], 1, [0.5 - 1e-9, 5.00000001e-10]),
        (sp.Simplex(0), [1, -2], 1, [0, 0]),
        (sp.L2Ball(0, [1, 2]), [5, 5], 1, [1, 2]),
        (sp.SumLargest(1, 2), [1, 5], 1, [0, 4]),
        (sp.Hyperplane(1, 3), [0, 0, 3e12], 1, [1 - 1e12, 1 - 1e12, 1 + 2e12]),
        (sp.Hyperplane([0.3, 0.3]), [7, 7], 1, [0, 0]),
        (sp.SecondOrderCone(-1), [[0, 3, 4], [-9, 3, 4]], 1, [[2.5, 1.5, 2], [0, 0, 0]]),
        (sp.GroupLasso(1, ["b", "a", "b"]), [3, 2, 4], 1, [2.4, 1, 3.2]),
        (sp.GroupLasso(1, [[0], [1]]), [[3, 4], [0, 0]], 1, [[2.4, 3.2], [0, 0]]),
        (sp.AffineSet([[1e-20, 0, 0], [0, 1, 0]], [1e-20, 2]), [0, 0, 3], 1, [1, 2, 3]),
        (sp.AffineSet(sp.Gradient(3), np.zeros((1, 3))), [0, 1, 5], 1, [2, 2, 2]),
        (sp.Quadratic(scipy.sparse.eye_array(2), 1), [3, 5], 1, [1, 2]),
        (sp.Distance(to=sp.L1().conjugate()), [4, 5], 2.5, [2.5, 3]),
    ],
    ids=lambda value: repr(value) if isinstance(value, sp.Function) else "",
)
def test_known_proxes(f, v, step, expected):
    x = f.prox(v, step)
    np.testing.assert_allclose(x, expected, rtol=1e-14, atol=1e-15)
    assert math.isfinite(f(x))


def test_single_precision_is_summed_in_double():
    x = np.array([1e8] + [1] * 1000, np.float32)
    for f in (sp.L1(), sp.SumLargest(k=1001), sp.SortedL1(np.ones(1001))):
        assert f(x) == 100001000


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("f", [sp.L1(), sp.L21(), sp.Nuclear(), sp.Max(), sp.TV(axes=0)], ids=repr)
def test_any_layout_is_the_same_as_a_clean_copy(f, rng):
    v = rng.standard_normal((3, 4))
    expected, frozen, wide = f.prox(v, 0.5), v.copy(), np.repeat(v, 2, axis=1)
    frozen.flags.writeable = False
    layouts = [v.astype(">f8"), np.asfortranarray(v), wide[:, ::2], frozen, v.tolist()]
    for given in [*layouts, np.matrix(v), pd.DataFrame(v)]:
        np.testing.assert_array_equal(f.prox(given, 0.5), expected)
        np.testing.assert_array_equal(given, frozen)


ZERO_WEIGHTS = [
    *(kind(0) for kind in (sp.L1, sp.L2, sp.LInf, sp.L21, sp.Max, sp.SumLargest, sp.TV)),
    *(kind(0) for kind in (sp.Nuclear, sp.SpectralNorm, sp.PointwiseNuclear)),
    sp.TV(0, axes=0),
    sp.SortedL1(np.zeros(6)),
    sp.SparseGroupLasso(0, 0, [0, 1, 1]),
    sp.Distance(0, sp.L2Ball()),
]


@pytest.mark.parametrize("f", ZERO_WEIGHTS, ids=repr)
def test_a_weight_of_zero_does_nothing(f, rng):
    v = rng.standard_normal((2, 3))
    assert f(v) == 0
    np.testing.assert_allclose(f.prox(v, 2.0), v, atol=1e-14)
    if f._traits.has_conjugate:
        assert f.conjugate_value(f.conjugate().prox(v, 2.0)) == 0
        assert f.conjugate_value(v) == math.inf


@pytest.mark.parametrize("level", [0.0, 0.7])
@pytest.mark.parametrize("axes", [None, 0])
def test_tv_leaves_a_constant_image(level, axes):
    image = np.full((4, 5), level)
    np.testing.assert_array_equal(sp.TV(axes=axes).prox(image, 1.0), image)


def test_kullback_leibler_at_zero_counts():
    f = sp.KullbackLeibler(1.0, [0.0, 1.0])
    assert f([0, 1]) == f([-1e-17, 1]) == (2 * f)([-1e-17, 1]) == 0
    assert f([-1e-9, 1]) == f([0, 0]) == f([1, -1e-17]) == math.inf
    assert f([0, 1 + 1e-6]) == pytest.approx(0.5e-12, rel=1e-5)


def test_newton_proxes_over_the_whole_range():
    sizes = np.append(0, 10.0 ** np.arange(-18, 19, 0.25))
    v = np.concatenate([-sizes, sizes])
    ones = np.ones_like(v)
    for step in 10.0 ** np.arange(-18, 19):
        x = sp.Logistic(ones).prox(v, step)
        pull = step * expit(-x)
        np.testing.assert_array_less(abs(x - v - pull), 1e-13 * (abs(x) + abs(v) + pull))
        expected = step * wrightomega(v / step - 1 - np.log(step))
        x = sp.NegativeEntropy(ones).prox(v, step)
        np.testing.assert_allclose(x, expected, rtol=1e-12, atol=1e-290)


def test_a_ball_far_from_the_origin(rng):
    center = (1e3 * rng.standard_normal(50)).astype(np.float32)
    for f in (sp.L1Ball(1.0, center), sp.L2Ball(1.0, center)):
        x = f.prox(np.zeros(50, np.float32), 1.0)
        assert f(x) == 0
        assert f(center + 1.01 * (x - center)) == math.inf


def test_distance_to_something_that_is_no_set():
    with pytest.raises(ValueError, match="to must be a set"):
        sp.Distance(to=sp.L1())
    with pytest.raises(ValueError, match="takes the value"):
        sp.Distance(to=sp.LogBarrier(np.ones(2)))([3.0, 4.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.Huber(delta=-1), "delta must be at least 0"),
        (lambda: sp.L2(center=[np.nan]), "center must be finite"),
        (lambda: sp.L2([1, 1], [1, 1, 1]), "weight and center do not agree"),
        (lambda: sp.LInf(center=np.ones((3, 1)))(np.ones(3)), "center has shape"),
        (lambda: sp.L2Ball(-1), "radius must lie in"),
        (lambda: sp.Max([1, 0]), "weight must be positive"),
        (lambda: sp.Pinball(quantile=2), "quantile must be at most 1"),
        (lambda: sp.KullbackLeibler(data=[-1]), "data must be at least 0"),
        (lambda: sp.KullbackLeibler([1, 2]), "needs data"),
        (lambda: sp.GroupLasso(), "needs labels"),
        (lambda: sp.GroupLasso(1, [0, np.nan]), "labels must be an array without NaN"),
        (lambda: sp.GroupLasso([1, 1, 1], [0, 1, 1]), "weight has shape .* 2 groups"),
        (lambda: sp.SortedL1([1, 2]), "never rises"),
        (lambda: sp.SortedL1([2, 1])([1, 2, 3]), "weight has 2 values"),
        (lambda: sp.SumLargest(k=3)([1, 2]), "k is 3"),
        (lambda: sp.Nuclear()(np.ones(3)), "need a matrix"),
        (lambda: sp.PSDCone()(np.ones((2, 3))), "square matrix"),
        (lambda: sp.PointwiseNuclear()(np.ones(3)), "repeats an axis"),
        (lambda: sp.HalfSpace([0, 0], 1), "a must not be zero"),
        (lambda: sp.AffineSet([[1, 1], [2, 2]], [1, 3]), "no solution"),
        (lambda: sp.AffineSet(sp.DCT(20000), np.ones(20000)), "too large"),
        (lambda: sp.Quadratic([[1, 1], [0, 1]]), "symmetric"),
        (lambda: sp.Quadratic([[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: sp.Distance(sp.Box(0, 1)), r"as in Distance\(to="),
        (lambda: sp.L2().prox([1, 2], [1, 2]), "not separable"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
