"""`NUFFT` against its defining sum."""

import math
import pickle

import numpy as np
import pytest
from radial_mri import scan

import splitting as sp
from operators._catalogue._nufft import oversampling
from splitting.testing import check_operator


def matrix(grid, points):
    places = np.indices(grid).reshape(len(grid), -1).T - np.array(grid) // 2
    return np.exp(-1j * points.reshape(-1, len(grid)) @ places.T) / math.sqrt(math.prod(grid))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("batch", [(), (2, 3)])
@pytest.mark.parametrize("grid", [(9,), (6, 5), (3, 4, 5), (1, 4)])
@pytest.mark.filterwarnings("ignore:points are in radians")  # they span several periods
def test_it_is_the_sum(grid, batch, dtype, rng):
    points = rng.uniform(-12, 12, (4, 5, len(grid)))
    A = pickle.loads(pickle.dumps(sp.NUFFT(batch + grid, points, eps=1e-11)))
    x = (rng.standard_normal((*A.in_shape, 2)) @ [1, 1j]).astype(dtype)
    exact = (x.reshape(*batch, -1) @ matrix(grid, points).T).reshape(*batch, 4, 5)
    assert (A @ x).dtype == dtype
    np.testing.assert_allclose(A @ x, exact, atol=3e-5 if dtype == np.complex64 else 1e-9)
    check_operator(sp.NUFFT(A.in_shape, points, eps=1e-3), dtype, examples=2)


def test_on_the_grid_it_is_the_centred_fft(rng):
    x, k = rng.random(8), 2 * np.pi * np.fft.fftfreq(8)
    exact = np.fft.fft(np.fft.ifftshift(x), norm="ortho")
    np.testing.assert_allclose(sp.NUFFT(8, k[:, None]) @ x, exact, atol=1e-5)


def test_the_metric_sums_the_overlaps_of_the_rows(rng):
    points = rng.standard_normal((30, 2))
    F, A = matrix((6, 5), points), 2 * sp.Along(sp.NUFFT((6, 5), points), (6, 5, 2))
    overlaps = (abs(F @ F.conj().T) ** 2).sum(1)
    np.testing.assert_allclose(A._density(), np.repeat(overlaps, 2), rtol=1e-4)


@pytest.mark.parametrize("real", [0, sp.Real()], ids=["complex", "real"])
def test_auto_uses_the_metric_in_single_precision(real):
    image, S, points = scan(64, 16, coils=2)
    S, image = S.astype(np.complex64), abs(image).astype(np.float32)
    A = sp.NUFFT(S.shape, points) @ sp.Diagonal(S) @ sp.Broadcast(image.shape, S.shape)
    hidden, values = sp.FunctionOperator(A.forward, A.adjoint, A.in_shape, A.out_shape), []
    for B in A, hidden:
        objective = sp.SquaredL2(center=A @ image) @ B + sp.TV(1e-3) + real
        x = sp.solve(objective, tol=0, max_iter=75).x
        assert x.dtype == (np.float32 if real else np.complex64)
        values.append(objective(x))
    assert values[0] < 0.96 * values[1]


@pytest.mark.parametrize("points", [np.zeros(5), np.zeros((5, 3)), np.full((5, 2), np.nan)])
def test_bad_points_are_named(points):
    with pytest.raises(ValueError, match="points"):
        sp.NUFFT((4, 4), points)


@pytest.mark.parametrize(("dtype", "eps"), [(np.complex64, 1e-4), (np.complex128, 1e-6)])
@pytest.mark.parametrize("count", [20, 5000])
def test_the_accuracy_follows_the_precision_at_either_oversampling(count, dtype, eps, rng):
    points, x = rng.uniform(-3, 3, (count, 2)), rng.standard_normal((20, 24)).astype(dtype)
    assert oversampling(x.shape, count, eps, x.dtype) == (1.25 if count == 20 else 2)
    exact = matrix(x.shape, points) @ x.ravel()
    error = np.linalg.norm(sp.NUFFT(x.shape, points) @ x - exact) / np.linalg.norm(exact)
    assert eps / 30 < error < 4 * eps


def test_a_checkpoint_survives_another_oversampling_but_not_other_points(
    rng, tmp_path, monkeypatch
):
    def run(points):
        objective = sp.SquaredL2(center=np.ones(20)) @ sp.NUFFT((20, 24), points) + sp.SquaredL2()
        return sp.solve(objective, "pda", tol=0, max_iter=3, checkpoint=tmp_path / "run").x

    first = run(points := rng.uniform(-3, 3, (20, 2)))
    monkeypatch.setattr("operators._catalogue._nufft.oversampling", lambda *_: 2.0)
    np.testing.assert_array_equal(run(points), first)
    with pytest.raises(ValueError, match="another problem"):
        run(points * 1.0001)


@pytest.mark.parametrize(("reach", "unit"), [(8.0, "an image"), (0.5, "a sample")])
def test_points_in_cycles_get_a_warning(reach, unit):
    with pytest.warns(UserWarning, match=f"cycles {unit}") as caught:
        sp.NUFFT(16, np.linspace(-reach, reach, 16, endpoint=False))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shape", [(16,), (16, 16), (4, 4, 4)])
def test_an_eps_beyond_reach_gives_the_best_precision(shape, rng):
    points, x = rng.uniform(-3, 3, (9, len(shape))), rng.standard_normal(shape)
    grid = np.indices(shape).reshape(len(shape), -1) - np.array(shape)[:, None] // 2
    exact = np.exp(-1j * points @ grid) @ x.ravel() / np.sqrt(x.size)
    np.testing.assert_allclose(sp.NUFFT(shape, points, eps=1e-16) @ x, exact, atol=1e-12)
