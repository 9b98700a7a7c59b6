"""Operators of PyLops, SciPy and PyWavelets keep their meaning."""

import pickle

import numpy as np
import pylops
import pytest
import pywt
from pylops.signalprocessing import FFT
from scipy.sparse.linalg import LinearOperator

import splitting as sp

N = 6
D, F, R = pylops.FirstDerivative(N), FFT(N), pylops.Restriction(N, [0, 2, 3])
d, f, r = (A.todense() for A in (D, F, R))


def into_reals(M):
    return lambda x: np.dot(M, x, out=np.empty(len(M)))


MATRICES = {
    "real": (D, d),
    "restriction": (R, r),
    "sampled spectrum": (R @ F, r @ f),
    "spectrum of a derivative": (F @ D, f @ d),
    "complex multiple": (1j * D + F, 1j * d + f),
    "stack": (pylops.VStack([F, (D @ F).H]), np.vstack([f, (d @ f).conj().T])),
    "SciPy": (LinearOperator((N, N), into_reals(d), into_reals(d.T), dtype=float), d),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_real_operator_acts_on_both_parts_of_complex_data(name, rng):
    theirs, M = MATRICES[name]
    b = rng.standard_normal(len(M)) + 1j * rng.standard_normal(len(M))
    A = sp.as_operator(theirs)
    A = A if name == "SciPy" else pickle.loads(pickle.dumps(A))
    x = sp.solve(sp.SquaredL2(center=b) @ A + sp.SquaredL2(), tol=1e-12).x
    np.testing.assert_allclose(
        x, np.linalg.solve(M.conj().T @ M + np.eye(N), b @ M.conj()), atol=1e-5
    )


@pytest.mark.parametrize("algorithm", ["auto", "admm"])
@pytest.mark.parametrize("theirs", [pylops.Conj(N), pylops.Imag(N), FFT(N, real=True)])
def test_a_map_that_is_linear_over_the_reals_alone(theirs, algorithm, rng):
    images = np.transpose([theirs @ e for e in np.r_[np.eye(N), 1j * np.eye(N)]])
    M, size = np.r_[images.real, images.imag], len(images)
    b = rng.standard_normal(2 * size)
    fit = sp.SquaredL2(center=b[:size] + 1j * b[size:]) @ theirs
    x = sp.solve(fit + sp.SquaredL2(), algorithm, tol=1e-12).x
    expected = np.linalg.solve(M.T @ M + np.eye(2 * N), b @ M)
    np.testing.assert_allclose(np.r_[x.real, x.imag], expected, atol=1e-5)


def test_every_wavelet_is_that_of_pywavelets_or_is_refused(rng):
    x, refused = rng.standard_normal(256), set()
    for name in pywt.wavelist(kind="discrete"):
        try:
            W = sp.Wavelet(256, name, level=1)
        except ValueError:
            refused.add(name)
        else:
            np.testing.assert_allclose(
                W @ x, np.ravel(pywt.dwt(x, name, "periodization")), atol=1e-8
            )
    assert {"bior1.3", "rbio1.3", "dmey"} <= refused
    assert not any(name.startswith(("haar", "db", "sym", "coif")) for name in refused)
