"""Deblur the cameraman with each algorithm: min ‖Kx − b‖₁ + 0.1‖Dx‖₁."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from workloads import TV_L1_OPTIMUM, blurred_cameraman, psnr

import splitting as sp


def main(iterations=1000, path="out/demo.png"):
    image, K, b = blurred_cameraman()
    objective = sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False)
    problems = dict.fromkeys(("pda", "pdal", "grpda", "grpdal"), objective)
    # As in its paper, IP-GRPDAL keeps half of the TV term in f, whose prox is then inexact.
    half = sp.TV(0.05, isotropic=False)
    problems["ip-grpdal"] = sp.Problem(
        half, [sp.L1(center=b), sp.L1(0.05)], [K, sp.Gradient(b.shape)]
    )
    problems["auto"] = objective

    print(
        f"Deblurring a 256×256 image ({psnr(b, image):.1f} dB). The first run compiles kernels.\n"
    )
    print("algorithm  iterations   inner  seconds     objective  rel. error  PSNR (dB)")
    results = {}
    for name, problem in problems.items():
        sp.solve(problem, name, x0=b, tol=0, max_iter=2)  # so that compiling is not timed
        r = results[name] = sp.solve(
            problem, name, x0=b, tol=0, max_iter=iterations, check_every=25
        )
        print(
            f"{name:<10} {r.iterations:>10} {r.inner_iterations:>7} {r.seconds:>8.2f} "
            f"{r.objective:>13.5f} {r.objective / TV_L1_OPTIMUM - 1:>11.1e} "
            f"{psnr(r.x, image):>10.2f}"
        )
    Path(path).parent.mkdir(exist_ok=True)
    draw(image, b, results).savefig(path, dpi=90)
    print(f"\nWrote {path}")
    return results


def draw(image, b, results):
    figure = Figure(figsize=(13.5, 5.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(2, 1))
    pictures = {"original": image, "blurred, 20% impulse noise": b}
    pictures |= {f"{name}: {psnr(r.x, image):.1f} dB": r.x for name, r in results.items()}
    for axes, (title, picture) in zip(left.subplots(2, 4).flat, pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=10)
        axes.axis("off")
    axes = right.subplots()
    for name, r in results.items():
        error = np.abs(r.history["objective"] / TV_L1_OPTIMUM - 1)
        axes.semilogy(r.history["iteration"], error, label=name)
    axes.set(xlabel="iteration", ylabel="relative error of the objective")
    axes.legend()
    return figure


if __name__ == "__main__":
    main()
