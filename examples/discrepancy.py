"""The discrepancy principle: take the weight whose residual is as large as the noise.

That is min TV(x) over ‖Kx − b‖ ≤ σ√n, in one solve. Its dual point gives the weight.
"""

import numpy as np
from matplotlib.figure import Figure
from panels import save
from skimage.data import camera
from skimage.transform import resize
from workloads import psnr

import splitting as sp


def main(size=128, sigma=0.03):
    image = resize(camera(), (size, size))
    K = sp.Convolution(np.full((3, 3), 1 / 9), image.shape)
    b = K @ image + sigma * np.random.default_rng(0).standard_normal(image.shape)
    noise = sigma * np.sqrt(b.size)

    result = sp.solve(sp.Problem(sp.TV(), sp.L2Ball(noise, center=b), K), tol=1e-4)
    chosen = noise / np.linalg.norm(result.y)  # y = (Kx − b)/weight
    print(result, f"\nweight {chosen:.4g}")

    weights = chosen * np.geomspace(8, 1 / 8, 13)
    path = sp.path(lambda weight: sp.SquaredL2(center=b) @ K + sp.TV(weight), weights, tol=1e-3)
    residuals = [np.linalg.norm(K @ r.x - b) / noise for r in path]

    figure = Figure(figsize=(9.6, 3.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    left.semilogx(weights, residuals, weights, np.ones_like(weights), ":")
    middle.semilogx(weights, [psnr(r.x, image) for r in path])
    for axes, label in (left, "residual over noise"), (middle, "PSNR, dB"):
        axes.axvline(chosen, color="gray", linewidth=1)
        axes.set(xlabel="weight", ylabel=label)
    right.imshow(result.x, cmap="gray", vmin=0, vmax=1)
    right.set(title=f"weight {chosen:.3f}: {psnr(result.x, image):.1f} dB", xticks=[], yticks=[])
    save(figure, "discrepancy.png")
    return result, residuals


if __name__ == "__main__":
    main()
