"""Borders, large holes, anisotropic TV, and the memory of deblurring and CT."""

import functools
import tracemalloc
from unittest import mock

import numpy as np
from skimage import color, data
from skimage.restoration import inpaint_biharmonic

import splitting as sp
from benchmarks import scenes
from benchmarks.timing import head, in_new_process, medians, ms, one_thread, quietly, row
from examples.workloads import cameraman, noisy_cameraman, psnr
from proxes._catalogue._tv_chains import Chains

PHOTOGRAPH = """import numpy as np, splitting as sp
from skimage.data import astronaut
from benchmarks import scenes
from benchmarks.timing import peak_bytes
scene = np.tile(astronaut() / np.float32(255), (6, 8, 1))[:3026, :4026]
problem = scenes.deblurring(scene, scenes.shake().astype(scene.dtype), 5e-4, channel_axis=-1)
del scene
result = sp.solve(problem, xtol=0.01)
print(f"{peak_bytes() / 1e9:.1f} GB, {result.status} after {result.iterations} iterations")"""


def borders():
    head("PSNR of a frame, dB", "blurred", "reflect", "unknown")
    scene = cameraman(512)[100:356, 150:406]
    for name, kernel in ("shake", scenes.shake()), ("disk", scenes.disk()):
        reach = len(kernel) // 2
        problems = (scenes.deblurring(scene, kernel, 3e-4, b) for b in ("reflect", "unknown"))
        images = scenes.frame(scene, kernel), *(p.image(sp.solve(p, xtol=3e-3)) for p in problems)
        row(name, *(f"{psnr(x, scene[reach:-reach, reach:-reach]):.1f}" for x in images))


def holes():
    def ours(regularizer):
        def fill(image, mask):
            return sp.solve(
                sp.problems.inpaint(image, mask=mask, regularizer=regularizer), tol=1e-3
            ).x

        return fill

    methods = {"spline": ours("spline"), "TV": ours("tv"), "scikit-image": inpaint_biharmonic}
    scores, seconds, rng = {name: [] for name in methods}, [], np.random.default_rng(0)
    for name in "camera", "astronaut", "coffee", "chelsea", "moon", "brick", "coins":
        image = getattr(data, name)() / 255
        image = color.rgb2gray(image) if image.ndim == 3 else image
        mask = np.zeros(image.shape, bool)
        for size in rng.integers(25, 101, (6, 2)):
            mask[tuple(map(slice, corner := rng.integers(image.shape - size), corner + size))] = 1
        jobs = {name: functools.partial(fill, image, mask) for name, fill in methods.items()}
        for name, job in jobs.items():
            scores[name].append(psnr(job()[mask], image[mask]))
        seconds.append(medians(jobs, 1))
    head(
        "six holes of up to 100², seven pictures",
        "mean PSNR in them",
        "against scikit-image",
        "time",
    )
    for name, own in scores.items():
        gains = np.subtract(own, scores["scikit-image"])
        spread, time = (
            f"{gains.min():+.1f} to {gains.max():+.1f}",
            np.median([s[name] for s in seconds]),
        )
        row(name, f"{np.mean(own):.1f} dB", spread, ms(time))


def chains():
    def solve(objective, pays):
        with mock.patch.object(Chains, "pay", lambda *_: pays):
            return sp.solve(objective, tol=1e-4)

    methods = "chains of exact proxes", "anchored pda"
    head("anisotropic TV, 512², tol = 1e-4", *methods, "the chains' speed")
    for weight in 0.5, 2.0, 8.0:
        objective = sp.SquaredL2(center=noisy_cameraman()) + sp.TV(weight, isotropic=False)
        jobs = {pays: functools.partial(solve, objective, pays) for pays in (True, False)}
        chained, plain = medians(jobs, 3).values()
        row(f"weight {weight:g}", ms(chained), ms(plain), f"{plain / chained:.1f}×")


def memory():
    photo, kernel = cameraman(512), scenes.disk(9)
    volume = np.stack([photo[100 + i : 180 + i, 200:280] for i in range(64)])
    ball = np.linalg.norm(np.mgrid[-4:5, -4:5, -4:5], axis=0) <= 4.0

    def scan():
        A = sp.Radon((384, 384), np.arange(120) * np.pi / 120)
        b = A @ photo[:384, :384] + np.random.default_rng(0).standard_normal(A.out_shape)
        return sp.SquaredL2(center=b.astype(np.float32)) @ A + sp.TV(5.0) + sp.NonNegative()

    deblurring = scenes.deblurring
    cases = {
        "deblurring": lambda: deblurring(photo, kernel, 1e-3),
        "in colour": lambda: deblurring(data.astronaut() / 255, kernel, 1e-3, channel_axis=-1),
        "a volume of counts": lambda: deblurring(volume, ball / ball.sum(), 1e-2, noise="poisson"),
        'boundary="nearest"': lambda: deblurring(photo, kernel, 3e-3, "nearest"),
        "CT, 384², 120 views": scan,
    }
    head("float32, data and tests included", "peak, in arrays like x")
    for name, build in cases.items():
        quietly(build(), max_iter=10)  # loads the kernels
        tracemalloc.start()
        problem = build()
        tracemalloc.reset_peak()
        result = quietly(problem, tol=1e-2, max_iter=150)
        row(name, f"{tracemalloc.get_traced_memory()[1] / result.x.nbytes:.1f}")
        tracemalloc.stop()
    print(f"\n12 megapixels in colour, the whole process: {in_new_process(PHOTOGRAPH)}")


def main():
    borders()
    with one_thread():
        holes()
        chains()
    memory()
