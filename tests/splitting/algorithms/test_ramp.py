"""The ramp filter as the dual metric in CT."""

import numpy as np
import pytest
from scipy.fft import dct
from workloads import cameraman

import splitting as sp
from benchmarks.settling import first_within
from benchmarks.tomography import foreign
from proxes._inexact._structured import Filter
from tests.splitting.checkpoint.test_resume import check_resumes

IMAGE, ANGLES = (
    cameraman(64) * (np.hypot(*np.ogrid[-32:32, -32:32]) < 30),
    np.arange(90) * np.pi / 90,
)
PRIOR = sp.TV(1.0) + sp.NonNegative()


def fit(A, image=IMAGE, weight=1.0):
    noise = 0.3 * np.random.default_rng(0).standard_normal(A.out_shape)
    return sp.SquaredL2(weight, center=(A @ image + noise).astype(image.dtype))


def test_the_prox_in_a_filter_solves_its_system(rng):
    values, (center, v, w), C = (
        rng.random(5) + 0.1,
        rng.random((3, 2, 5)),
        dct(np.eye(5), norm="ortho"),
    )
    M, out = C @ np.diag(values) @ C.T, np.empty((2, 5))
    prox = sp.SquaredL2(3.0, center)._bind((2, 5), v.dtype, Filter(values), conjugate=True)
    prox.ascend(v, w, 0.7, out)
    np.testing.assert_allclose(out / 3 + center - w + (out - v) @ M / 0.7, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "geometry", "weight"),
    [
        ((64, 64), {}, 1.0),
        ((64, 64), {"source_distance": 150.0, "detector_distance": 50.0}, 1.0),
        ((2, 64, 64), {"offset": [2.5, -4.0]}, 1.0),
        ((64, 64), {}, np.linspace(0.5, 2, 91)),
    ],
)
def test_auto_settles_far_sooner_on_the_same_image(shape, geometry, weight):
    A = sp.Radon(shape, ANGLES * (1 + ("source_distance" in geometry)), **geometry)
    misfit = fit(A, np.broadcast_to(IMAGE, shape), weight)
    final = sp.solve(misfit @ A + PRIOR, tol=1e-5)
    assert final.converged
    ours, plain = (first_within(misfit @ B + PRIOR, final.x).iterations for B in (A, foreign(A)))
    assert ours < plain / 3 < 100


def test_ip_grpdal_takes_it_unless_it_is_given_a_metric():
    A = sp.Radon(IMAGE.shape, ANGLES)
    problem, final = sp.Problem(PRIOR, fit(A), A), sp.solve(fit(A) @ A + PRIOR, tol=1e-5).x
    ours, plain = (first_within(problem, final, sp.IPGRPDAL(T=T)).iterations for T in (None, 2.0))
    assert ours < plain / 3


@pytest.mark.parametrize("algorithm", ["auto", "ip-grpdal"])
def test_it_resumes(algorithm, tmp_path):
    A = sp.Radon(IMAGE.shape, ANGLES)
    check_resumes(
        fit(A, weight=np.linspace(0.5, 2, 91)) @ A + PRIOR,
        algorithm,
        tmp_path / "run",
        (7,),
        max_iter=16,
    )


def test_an_empty_scan():
    A = sp.Radon(IMAGE.shape, ANGLES)
    result = sp.solve(sp.SquaredL2() @ A + PRIOR)
    assert result.converged and not result.x.any()


def test_weights_that_spread_over_decades_keep_the_plain_metric():
    A = sp.Radon(IMAGE.shape, ANGLES)
    objective = fit(A, weight=np.exp(-(A @ IMAGE) / 3)) @ A + PRIOR
    assert "metric" not in sp.solve(objective, tol=0, max_iter=0).reason
