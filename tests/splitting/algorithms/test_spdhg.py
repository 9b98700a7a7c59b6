import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import splitting as sp

RNG = np.random.default_rng(0)
A = sp.Radon((8, 8), np.linspace(0, 3, 12))
b = A @ RNG.random((8, 8)) + 0.1 * RNG.random(A.out_shape)
CT = sp.SquaredL2(1 + RNG.random(A.out_shape[1]), b) @ A + sp.TV(0.3) + sp.NonNegative()


@pytest.mark.parametrize(
    "objective",
    [
        CT,
        sp.KullbackLeibler(data=b).translate(-0.1) @ A + sp.Box(0, 1),
        sp.L2(center=b) @ A + sp.L1(),
    ],
    ids=["squares", "counts", "one norm"],
)
def test_ct_reaches_the_optimum(objective):
    best = sp.solve(objective, "pdal").objective
    assert sp.solve(objective, "spdhg", tol=1e-5).objective == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_a_matrix_with_mixed_units_in_subsets_beside_other_terms(form):
    M = RNG.standard_normal((40, 5)) * [1, 100, 0.01, 5, 1] * np.geomspace(1, 30, 40)[:, None]
    x, c = cp.Variable(5), RNG.standard_normal(40)
    model = cp.sum(cp.huber(M @ x - c)) / 2 + cp.norm(M[:3] @ x) + cp.norm1(x)
    objective = sp.Huber(center=c) @ form(M) + sp.L2() @ M[:3] + sp.L1()
    result = sp.solve(objective, "spdhg", subsets=7, tol=1e-5)
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(model)).solve(), rel=2e-5)


def test_an_iteration_is_the_published_steps():
    blocks, c = RNG.standard_normal((3, 4, 5)), RNG.standard_normal((3, 4))
    problem = sp.Problem(sp.L2(0.1), [sp.L2(center=own) for own in c], list(blocks))
    steps = []
    result = sp.solve(
        problem,
        "spdhg",
        seed=3,
        tol=0,
        max_iter=2,
        callback=lambda s: steps.append((s.tau, s.sigma)),
    )
    (tau, sigma), x, y, z_bar = steps[0], np.zeros(5), np.zeros((3, 4)), np.zeros(5)
    assert all(
        tau * s * np.linalg.norm(M, 2) ** 2 < 1 / 3 for s, M in zip(sigma, blocks, strict=True)
    )
    for i in np.ravel([np.random.default_rng([3, k]).integers(3, size=3) for k in range(2)]):
        x, old = problem.f.prox(x - tau * z_bar, tau), y[i].copy()
        v = y[i] + sigma[i] * (blocks[i] @ x - c[i])
        y[i] = v / max(np.linalg.norm(v), 1)
        z_bar = np.einsum("kij,ki", blocks, y) + 3 * (y[i] - old) @ blocks[i]
    np.testing.assert_allclose(np.r_[result.x, result.y], np.r_[x, y.ravel()], atol=1e-12)


def test_the_seed_decides_the_run_and_a_checkpoint_resumes_it(tmp_path):
    def run(count, **options):
        return sp.solve(CT, "spdhg", tol=0, max_iter=count, **options).x

    run(23, seed=1, checkpoint=tmp_path / "run.npz")
    np.testing.assert_array_equal(run(60, seed=1, checkpoint=tmp_path / "run.npz"), run(60, seed=1))
    assert not np.array_equal(run(5, seed=1), run(5))


@pytest.mark.parametrize("options", [{"subsets": 0}, {"seed": -1}, {"seed": 0.5}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sp.SPDHG(**options)
