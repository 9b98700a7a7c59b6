"""Undersampled MRI: min ½‖MFx − b‖² + α‖Wx‖₁ + β·TV(x) over complex images x."""

import numpy as np
from panels import save_row
from skimage.data import shepp_logan_phantom
from skimage.transform import resize
from workloads import psnr

import splitting as sp


def main(size=128):
    rng = np.random.default_rng(0)
    i, j = np.indices((size, size)) / size - 0.5
    image = resize(shepp_logan_phantom(), (size, size)) * np.exp(3j * (i * i + j))
    # Whole lines of k-space: all of the low frequencies, and fewer and fewer of the high ones.
    lines = rng.random(size) < 1 / (0.5 + 12 * np.abs(np.fft.fftfreq(size)))
    mask = np.broadcast_to(lines[:, None], image.shape)
    A = sp.Mask(mask) @ sp.FFT(image.shape)
    b = A @ image + 0.005 * (rng.standard_normal((*A.out_shape, 2)) @ [1, 1j])

    objective = sp.SquaredL2(center=b) @ A + sp.L1(5e-4) @ sp.Wavelet(image.shape) + sp.TV(3e-3)
    result = sp.solve(objective, tol=1e-2)
    print(result)

    pictures = {"zero-filled": np.abs(A.H @ b), "reconstructed": np.abs(result.x)}
    scores = {name: psnr(x, np.abs(image)) for name, x in pictures.items()}
    titled = {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()}
    save_row("mri.png", {f"{mask.mean():.0%} of k-space": np.fft.fftshift(mask)} | titled)
    return result, scores


if __name__ == "__main__":
    main()
