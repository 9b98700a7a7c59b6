"""The definition of a ray of a linear program, checked with NumPy alone."""

import numpy as np


def support(d, lower, upper, noise):
    """sup ⟨d, z⟩ over the box, where entries of d below the noise count as 0."""
    d = np.where(abs(d) <= noise, 0, d)
    return d @ np.where(d > 0, upper, np.where(d < 0, lower, 0))


def assert_ray(p, result):
    d, A = result.ray, p.A
    if result.status == "infeasible":
        assert d.shape == result.y.shape
        columns = support(-(A.T @ d), p.least, p.most, 1e-9 * (abs(A).T @ abs(d)))
        assert columns + support(d, p.lower, p.upper, 0) < 0
        return
    assert p.c @ d < 0
    for image, lower, upper, noise in (
        (d, p.least, p.most, 0),
        (A @ d, p.lower, p.upper, 1e-9 * (abs(A) @ abs(d))),
    ):
        assert ((image <= noise) | np.isinf(upper)).all()
        assert ((image >= -noise) | np.isinf(lower)).all()
