"""Many short simplices are projected side by side. Each must get what it would get alone."""

import numpy as np
import pytest

import splitting as sp


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(
    ("shape", "axis"), [((4, 300), 0), ((300, 3), 1), ((2, 32, 130), 1), ((3, 2, 5), (0, 1))]
)
def test_each_line_is_projected_as_if_alone(shape, axis, size, rng):
    v = size * rng.standard_normal(shape).round(1)  # with ties
    projected, axes = sp.Simplex(0.7, axis).prox(v, 1.0), np.atleast_1d(axis)
    lines = (np.moveaxis(a, axes, range(len(axes))) for a in (v, projected))
    given, found = (a.reshape(np.prod(np.take(shape, axes)), -1).T for a in lines)
    np.testing.assert_allclose(found, [sp.Simplex(0.7).prox(u, 1.0) for u in given], atol=1e-15)
    assert sp.Simplex(0.7, axis)(projected) == 0


def test_a_level_that_drops_one_entry_at_a_time():
    v = -np.cumsum([0, 1e-9, *(0.5 * np.cumprod(np.arange(3.0, 9)) / 2e5)])[:, None] * 10
    alone = sp.Simplex(1e-4).prox(v[:, 0], 1.0)
    np.testing.assert_allclose(sp.Simplex(1e-4, 0).prox(v, 1.0)[:, 0], alone, atol=1e-18)
