"""Blurred frames and scans of scikit-image's pictures, and the measured data in a folder."""

import numpy as np
import scipy.io
from scipy.signal import fftconvolve
from skimage import data

import splitting as sp


def shake(n=27):
    """A camera that moves along a cubic."""
    kernel, t = np.zeros((n, n)), np.linspace(0, 1, 400)
    np.add.at(kernel, tuple(np.rint((n - 1) * np.array([t, t**3])).astype(int)), 1)
    return kernel / kernel.sum()


def disk(radius=7):
    kernel = np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius
    return kernel / kernel.sum()


def frame(scene, kernel, sigma=0.005):
    """Return what a sensor records of a larger scene, in single precision."""
    kernel = kernel if kernel.ndim == scene.ndim else kernel[..., None]
    b = fftconvolve(scene, kernel, "valid", axes=np.flatnonzero(np.array(kernel.shape) > 1))
    return (b + sigma * np.random.default_rng(0).standard_normal(b.shape)).astype(np.float32)


def deblurring(scene, kernel, weight, boundary="unknown", **model):
    b = frame(scene, kernel).clip(0 if model.get("noise") == "poisson" else -np.inf)
    return sp.problems.deblur(b, kernel.astype(b.dtype), weight, boundary=boundary, **model)


def scan(picture, views, n=192):
    """Return ½‖Ax − b‖² + 2·TV(x) with x ≥ 0, for a round piece of a picture."""
    image = picture[:n, :n] * (np.hypot(*np.ogrid[-n // 2 : n // 2, -n // 2 : n // 2]) < 90)
    A = sp.Radon(image.shape, np.linspace(0, np.pi, views, endpoint=False))
    b = A @ image + 0.3 * np.random.default_rng(12).standard_normal(A.out_shape)
    return sp.SquaredL2(center=b) @ A + sp.TV(2.0) + sp.NonNegative()


def blurs():
    camera = data.camera() / 255
    return {
        "shake, 512²": lambda: deblurring(camera, shake(), 3e-4),
        "disk, 512²": lambda: deblurring(camera, disk(), 2e-4),
    }


def scans():
    return {
        "CT of bricks, 120 views": lambda: scan(data.brick() / 255, 120),
        "CT of the cameraman, 60 views": lambda: scan(data.camera()[::2, ::2] / 255, 60),
    }


def tooth(folder):
    """The first slice of TomoPy's tooth.h5, whose axis of rotation is at cell 295."""
    import h5py

    with h5py.File(folder / "tooth.h5") as file:
        names = "data", "data_white", "data_dark", "theta"
        counts, white, dark, theta = (file["exchange"][name][...] for name in names)
    b = -np.log((counts - dark.mean(0)) / (white - dark.mean(0)).mean(0))[:, 0].astype(np.float32)
    A = sp.Radon((640, 640), np.radians(theta), 640, offset=295 - 319.5)
    return sp.SquaredL2(center=b) @ A + sp.TV(0.3) + sp.NonNegative()


def heart(folder, dtype=np.complex64, n=192):
    """gpuNUFFT's cardiac.mat. The coils' sensitivities come from the middle of k-space."""
    file = scipy.io.loadmat(folder / "cardiac.mat")
    k, b = file["k"], np.moveaxis(file["rawdata"] / abs(file["rawdata"]).max(), -1, 0)
    F = sp.NUFFT((len(b), n, n), 2 * np.pi * np.stack([k.real, k.imag], -1))
    coarse = F.H @ (b * abs(k) * np.exp(-((abs(k) / 0.05) ** 2)))
    S, b = (a.astype(dtype) for a in (coarse / np.linalg.norm(coarse, axis=0), b))
    A = F @ sp.Diagonal(S) @ sp.Broadcast((n, n), S.shape)
    return sp.SquaredL2(center=b) @ A + sp.TV(1e-3)
