"""How much PSNR the command's automatic weight and default tolerance give away.

Run as `python benchmarks/automatic_weight.py`. None of these images was used to fit the rules.
"""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio
from skimage.transform import downscale_local_mean

from splitting._cli import main as command

IMAGES = ("text", "page", "clock", "rocket", "immunohistochemistry")
FACTORS = 2 ** np.arange(-2, 2.1, 0.5)


def crop(name, size):
    image = np.atleast_3d(getattr(data, name)() / 255)
    row, column = (n // 2 for n in image.shape[:2])
    middle = image[row - size : row + size, column - size : column + size]
    return downscale_local_mean(middle, (2, 2, 1))


def degrade(image, task, noise, rng):
    blurred = task == "deblur"
    image = gaussian_filter(image, (1.5, 1.5, 0)) if blurred else image
    if noise == "gaussian":
        return image + (0.01 if blurred else 0.06) * rng.standard_normal(image.shape)
    if noise == "poisson":
        return rng.poisson(200 * image) / 200
    u = rng.random(image.shape)
    return np.where(u < 0.1, 0, np.where(u > 0.9, 1, np.rint(255 * image) / 255))


def restore(folder, image, task, *options, source="in.npy"):
    """Run the command on folder/source, and return the PSNR and the weight."""
    files = [str(folder / name) for name in (source, "out.npy")]
    kernel = ["--kernel", "gaussian:1.5"] * (task == "deblur")
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        command([task, *files, *kernel, "--overwrite", "--json", *map(str, options)])
    psnr = peak_signal_noise_ratio(
        image, img_as_float(np.atleast_3d(np.load(files[1]))), data_range=1
    )
    return psnr, json.loads(out.getvalue())["weight"]


def losses(folder, image, task, noise, rng):
    """Return the dB lost against the best weight, and the change from a tighter tolerance."""
    np.save(folder / "in.npy", degrade(image, task, noise, rng))
    run = (folder, image, task, "--noise", noise)
    psnr, weight = restore(*run)
    best = max(restore(*run, "--weight", factor * weight)[0] for factor in FACTORS)
    return best - psnr, abs(restore(*run, "--tol", 1e-5)[0] - psnr)


def jpeg_losses(folder, image, quality, sigma, rng):
    """Return the dB lost on a JPEG file, and on its pixels in a file that does not say JPEG."""
    noisy = np.clip(image + sigma * rng.standard_normal(image.shape), 0, 1)
    Image.fromarray(np.rint(255 * noisy).astype(np.uint8).squeeze()).save(
        folder / "in.jpg", quality=quality
    )
    with Image.open(folder / "in.jpg") as file:
        np.save(folder / "in.npy", np.atleast_3d(file) / 255)
    run = (folder, image, "denoise")
    _, weight = restore(*run, source="in.jpg")
    scores = [restore(*run, "--weight", factor * weight)[0] for factor in FACTORS]
    unaware, _ = restore(*run)
    best = max(*scores, unaware)
    return best - scores[len(scores) // 2], best - unaware


def main(size=64):
    rng = np.random.default_rng(0)
    print("task     noise     below the best weight (mean, worst)  from tol 1e-5 (worst)")
    with tempfile.TemporaryDirectory() as folder:
        for task in ("denoise", "deblur"):
            for noise in ("gaussian", "poisson", "impulse"):
                rows = [losses(Path(folder), crop(n, size), task, noise, rng) for n in IMAGES]
                lost, moved = np.transpose(rows)
                print(f"{task:8} {noise:9} {lost.mean():.2f} {lost.max():.2f} {moved.max():.2f}")
        print("JPEG quality  below the best weight (mean, worst)  the same pixels as .npy")
        for quality in (50, 75, 95):
            cases = [(crop(n, size), sigma) for n in IMAGES for sigma in (0.02, 0.05, 0.1)]
            rows = [jpeg_losses(Path(folder), image, quality, sigma, rng) for image, sigma in cases]
            print(quality, *(f"{lost.mean():.2f} {lost.max():.2f}" for lost in np.transpose(rows)))


if __name__ == "__main__":
    main()
