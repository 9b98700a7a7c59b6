"""Each entry of a prox is right, for steps and arguments over 36 decades."""

import numpy as np
import pytest

import splitting as sp


def spread(rng, *shape):
    return rng.choice([-1, 1], shape) * 10 ** rng.uniform(-18, 18, shape)


SLOPES = {
    "exp": (sp.Exp(), np.exp),
    "entropy": (sp.RelativeEntropy(data=3.0), lambda x: np.log(x / 3)),
    **{
        p: (
            sp.Power(p=p),
            lambda x, p=p: (p if p > 1 else -abs(p)) * np.sign(x) * abs(x) ** (p - 1),
        )
        for p in (-9.0, 0.1, 0.9, 1.1, 12.0)
    },
}


@pytest.mark.parametrize("name", SLOPES)
def test_the_root_lies_within_round_off_of_the_prox(name, rng):
    (f, slope), v, step = SLOPES[name], spread(rng, 2000), abs(spread(rng, 2000))
    x = f.prox(v, step)
    seen = abs(x) > 1e-290
    x, v, step = x[seen], v[seen], step[seen]
    margin = 1e-11 * (abs(x) + (name == "exp"))
    with np.errstate(over="ignore"):
        below, above = (z + step * slope(z) - v for z in (x - margin, x + margin))
    assert seen.sum() > 1000 and (below <= 0).all() and (above >= 0).all()


def exponential(x, y, z):
    return y * np.exp(x / y) - z


@pytest.mark.parametrize("alpha", [None, 0.5, 0.01])
def test_a_point_splits_into_orthogonal_parts_in_the_cone_and_its_polar(alpha, rng):
    f, v = sp.PowerCone(alpha) if alpha else sp.ExponentialCone(), spread(rng, 3, 5000)
    v[:, :1000], v[rng.random(v.shape) < 0.05] = rng.standard_normal((3, 1000)), 0
    v = v[:, v.any(0)]
    parts = f.prox(v, 1.0), f.conjugate().prox(v, 1.0)
    assert f(parts[0]) == f.conjugate_value(parts[1]) == 0
    x, p = (part / abs(v).max(0) for part in parts)
    np.testing.assert_allclose(x + p, v / abs(v).max(0), atol=1e-14)
    assert abs((x * p).sum(0)).max() < 1e-14
    # By the definitions, after a step of round-off towards the inside of each.
    if alpha:
        for a, b, c in (x, [-p[0] / alpha, -p[1] / (1 - alpha), p[2]]):
            assert ((a + 1e-13) ** alpha * (b + 1e-13) ** (1 - alpha) >= abs(c)).all()
    else:
        for a, b, c in (x, [p[1] - p[0], p[0], -p[2]]):
            assert (exponential(a - 1e-13, b + 1e-13, c + 1e-13) <= 0).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sp.Power(p=0), "p must not be 0"),
        (lambda: sp.PowerCone(1.0), "alpha must lie in"),
        (lambda: sp.PowerCone([0.2, 0.3])(np.ones((3, 4))), "alpha has shape"),
        (lambda: sp.ExponentialCone()(np.ones((4, 3))), "3 entries along axis 0"),
        (lambda: sp.LogSumExp([1.0, 2.0])(np.ones(2)), "weight has shape"),
        (lambda: sp.L21(center=np.ones(3))(np.ones((3, 4))), "center has shape"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_centre_may_be_missing_where_a_group_has_no_weight():
    assert sp.L21([0.0, 2.0], center=[[np.nan, 3.0], [np.nan, 4.0]])(np.zeros((2, 2))) == 10
