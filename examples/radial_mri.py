"""Radial MRI with several coils: min ½‖F(Sx) − b‖² + α·TV(x) over complex images x."""

import numpy as np
from panels import save_row
from skimage.data import shepp_logan_phantom
from skimage.transform import resize
from workloads import psnr

import splitting as sp


def scan(size, spokes, coils=4):
    """Return an image, the coils' sensitivities, and the points of k-space."""
    i, j = np.indices((size, size)) / size - 0.5
    image = resize(shepp_logan_phantom(), (size, size)) * np.exp(3j * (i * i + j))
    places = 0.6 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    sensitivities = np.exp(-2 * abs(i + 1j * j - places) ** 2) * places / 0.6
    k = np.outer(np.exp(1j * np.pi * np.arange(spokes) / spokes), np.arange(-size, size) / size)
    return image, sensitivities, np.pi * np.stack([k.real, k.imag], axis=-1)


def main(size=128, spokes=32):
    image, S, points = scan(size, spokes)
    A = sp.NUFFT(S.shape, points) @ sp.Diagonal(S) @ sp.Broadcast(image.shape, S.shape)
    b = A @ image + 0.003 * (np.random.default_rng(0).standard_normal((*A.out_shape, 2)) @ [1, 1j])

    result = sp.solve(sp.SquaredL2(center=b) @ A + sp.TV(1e-3), tol=1e-2)
    print(result)

    # The usual direct image weighs each sample by the area of k-space that it stands for.
    radii = np.maximum(np.linalg.norm(points, axis=-1), np.pi / (4 * size))
    areas = radii * size / (4 * spokes)
    gridded = A.H @ (areas * b) / (abs(S) ** 2).sum(0)
    pictures = {"gridding": abs(gridded), "TV": abs(result.x)}
    scores = {name: psnr(x, abs(image)) for name, x in pictures.items()}
    titled = {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()}
    save_row("radial_mri.png", {"seen by one coil": abs(S[0] * image)} | titled, vmax=0.5)
    return result, scores


if __name__ == "__main__":
    main()
