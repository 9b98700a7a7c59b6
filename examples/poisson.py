"""Poisson deblurring: min KL(counts, Kx) + α·TV(x) over x ≥ 0."""

import numpy as np
from panels import save_row
from workloads import cameraman, psnr

import splitting as sp


def main(size=256, photons=200, alpha=0.03):
    image = cameraman(size)
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 4)
    K = sp.Convolution(np.outer(bell, bell) / bell.sum() ** 2, image.shape)
    counts = np.random.default_rng(0).poisson(photons * (K @ image))

    objective = sp.KullbackLeibler(data=counts) @ K + sp.TV(alpha) + sp.NonNegative()
    result = sp.solve(objective, x0=counts, tol=1e-4)
    print(result)

    pictures = {"counts": counts / photons, "deblurred": result.x / photons}
    scores = {name: psnr(x, image) for name, x in pictures.items()}
    titled = {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()}
    save_row("poisson.png", {"original": image} | titled)
    return result, scores


if __name__ == "__main__":
    main()
