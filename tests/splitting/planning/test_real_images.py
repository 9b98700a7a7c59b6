"""A real x under complex data, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import splitting as sp
from splitting.testing import check_function
from tests.support import GENERAL

RNG = np.random.default_rng(0)
M, B = RNG.standard_normal((9, 12)).view(complex), RNG.standard_normal(18).view(complex)
FITS = {
    "square": (sp.SquaredL2(center=B), lambda r: cp.sum_squares(r) / 2),
    "moduli": (sp.L1(center=B), cp.norm1),
}
REALS = {
    "real": (sp.Real(), lambda x: []),
    "box": (sp.Box(-0.1, 0.2), lambda x: [x >= -0.1, x <= 0.2]),
}


def optimum(fit, real):
    x = cp.Variable(6)
    objective = FITS[fit][1](M @ x - B) + 0.1 * cp.norm1(x)
    return cp.Problem(cp.Minimize(objective), REALS[real][1](x)).solve(cp.CLARABEL)


@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize("fit", FITS)
def test_an_objective_and_a_problem(fit, real, tmp_path):
    g, f, best = FITS[fit][0], REALS[real][0] + sp.L1(0.1), optimum(fit, real)
    for i, written in enumerate([g @ M + f, sp.Problem(f, g, M)]):
        saved = {"checkpoint": tmp_path / f"{i}.npz"}
        sp.solve(written, callback=lambda s: s.iteration == 5, **saved)
        result = sp.solve(written, **saved)
        assert result.x.dtype == float
        assert result.objective - result.gap - 1e-7 <= best <= result.objective + 1e-7
        assert sp.solve(written, x0=result.x, y0=result.y).iterations <= 10
    assert (g @ M + f)(result.x) == written.objective(result.x) == pytest.approx(best, rel=2e-6)
    assert g.subdifferential_gap(M @ result.x, result.y) < 1e-4


@pytest.mark.parametrize("name", GENERAL)
def test_every_algorithm(name):
    result = sp.solve(FITS["square"][0] @ M + sp.L1(0.1) + sp.Real(), name, tol=1e-5)
    assert result.objective == pytest.approx(optimum("square", "real"), rel=2e-5)


def test_a_real_image_from_its_spectrum(rng):
    image, F = rng.random((6, 5), np.float32), sp.FFT((6, 5))
    x = sp.solve(sp.SquaredL2(center=F @ (image - 0.5)) @ F + sp.NonNegative()).x
    assert x.dtype == np.float32
    np.testing.assert_allclose(x, np.maximum(image - 0.5, 0), atol=1e-2)


def test_the_sum_and_its_parts_pass_the_kit():
    check_function(sp.SquaredL2(center=B) @ M + sp.NonNegative(), 6, examples=5)
    check_function(sp.L1(center=B)._on_pairs(B.shape), (9, 2), examples=10)


def test_a_term_of_part_of_x_does_not_make_all_of_it_real():
    u, w = sp.blocks(6, 2)
    with pytest.raises(TypeError, match="real data only"):
        sp.solve(sp.SquaredL2(center=B) @ M @ u + sp.NonNegative() @ w)
    partly = sp.solve(sp.SquaredL2(center=B[:8]) + sp.Real() @ w).x
    np.testing.assert_allclose(partly, np.r_[B[:6], B[6:8].real], atol=1e-2)
