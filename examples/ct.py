"""Sparse-view CT: min ½‖Ax − b‖² + α·TV(x) over x ≥ 0, from 30 noisy projections."""

import numpy as np
from panels import save_row
from skimage.data import shepp_logan_phantom
from skimage.transform import resize
from workloads import psnr

import splitting as sp


def main(size=129, views=30):
    image = resize(shepp_logan_phantom(), (size, size))
    angles = np.linspace(0, np.pi, views, endpoint=False)
    A = sp.Radon(image.shape, angles)
    b = A @ image + 0.3 * np.random.default_rng(0).standard_normal(A.out_shape)

    result = sp.solve(sp.SquaredL2(center=b) @ A + sp.TV(1.0) + sp.NonNegative(), xtol=0.01)
    print(result)

    pictures = {"filtered back-projection": A.fbp(b), "TV": result.x}
    scores = {name: psnr(x, image) for name, x in pictures.items()}
    titled = {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()}
    save_row("ct.png", {"phantom": image} | titled, vmax=0.5)
    return result, scores


if __name__ == "__main__":
    main()
