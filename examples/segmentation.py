"""Segmentation: min ⟨cost, u⟩ + α·Σ TV(uₖ), where each pixel's shares uₖ lie in a simplex."""

import numpy as np
from panels import save_row
from skimage.data import astronaut
from skimage.transform import resize

import splitting as sp

COLOURS = np.array([[20, 15, 20], [215, 100, 60], [220, 210, 205], [120, 85, 55], [165, 155, 150]])


def main(size=160):
    image, colours = resize(astronaut(), (size, size)), COLOURS / 255
    noisy = image + 0.2 * np.random.default_rng(0).standard_normal(image.shape)
    cost = ((noisy - colours[:, None, None]) ** 2).sum(-1)

    result = sp.solve(sp.Linear(cost) + sp.TV(0.06, axes=(1, 2)) + sp.Simplex(axis=0), tol=1e-4)
    print(result)

    clean = ((image - colours[:, None, None]) ** 2).sum(-1).argmin(0)
    labels = {"nearest colour": cost.argmin(0), "with TV": result.x.argmax(0)}
    pictures = {name: colours[own] for name, own in labels.items()}
    save_row("segmentation.png", {"noisy": noisy.clip(0, 1)} | pictures)
    return result, {name: np.mean(own == clean) for name, own in labels.items()}


if __name__ == "__main__":
    main()
