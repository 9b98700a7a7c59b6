"""TV-L1 deblurring, min ‖Kx − b‖₁ + 0.1‖Dx‖₁: section 4.2 of Fang, Liu, Qiu and Chen.

It shows five algorithms after 100 iterations, and counts their work down to a relative error of
1e-5, with the paper's parameters and with none. docs/paper.md discusses the results.
"""

import argparse

import numpy as np
from paper_tools import NAMES, R_VALUES, T_VALUES, figure, halves, print_table, save, trace
from workloads import TV_L1_OPTIMUM, blurred_cameraman, psnr

import splitting as sp

TARGETS = (1e-3, 1e-4, 1e-5)


def published(pixels):
    """Return the paper's options for each algorithm."""
    search = {"tau": 0.1, "beta": 1, "mu": 0.1}
    golden, inexact = {**search, "phi": 1.618}, {"T": T_VALUES, "alpha": 2}
    return {
        "pda": {"tau": 0.99, "sigma": 0.99},
        "ipda": {"tau": 1, "sigma": 1, "R": R_VALUES, "shift": 0.01, **inexact},
        "pdal": search,
        "grpdal": golden,
        "ip-grpdal": {**golden, "S": halves(R_VALUES, pixels), **inexact},
    }


def work_to(rows, target):
    """Return the iterations (and inner ones) with which a trace first fell below the target."""
    for iterations, inner, _, _ in rows[rows[:, 3] < target][:1]:
        return f"{iterations:,.0f}" + f" + {inner:,.0f}" * bool(inner)
    return "no"


def main(size=256, work=40_000):
    """Print both tables, draw the images and the convergence, and return the tables' rows."""
    image, K, b = blurred_cameraman(size)
    D, g = sp.Gradient(b.shape), [sp.L1(center=b), sp.L1()]
    whole = sp.Problem(sp.Zero(), g, [K, 0.1 * D])
    # The inexact methods keep half of the total variation in f, whose prox is then iterative.
    shared = sp.Problem(sp.TV(0.05, isotropic=False), g, [K, 0.05 * D])
    optimum = TV_L1_OPTIMUM if size == 256 else sp.solve(whole, tol=0, max_iter=work).objective

    def error(x):
        return whole.objective(x) / optimum - 1

    pictures, cells = figure(2, 6, (15, 5.6))
    curves, (plots,) = figure(1, 2, (10, 4))
    cells[0, 0].imshow(image, cmap="gray", vmin=0, vmax=1)
    cells[1, 0].imshow(b, cmap="gray", vmin=0, vmax=1)
    cells[0, 0].set_title("original")
    cells[1, 0].set_title(f"observed, {psnr(b, image):.1f} dB")
    early, late = [], []
    for row, label in enumerate(("paper", "defaults")):
        for column, name in enumerate(NAMES, 1):
            problem = shared if name.startswith("ip") else whole
            options = {"x0": b, **(published(b.size)[name] if label == "paper" else {})}
            result = sp.solve(problem, name, tol=0, max_iter=100, **options)
            quality, counts = psnr(result.x, image), (result.backtracks, result.inner_iterations)
            early.append([label, name, f"{quality:.1f}", f"{error(result.x):.1e}", *counts])
            cells[row, column].imshow(result.x, cmap="gray", vmin=0, vmax=1)
            cells[row, column].set_title(f"{name} ({label}), {quality:.1f} dB")

            _, rows = trace(problem, name, error, TARGETS[-1], work, 20, **options)
            reached = [work_to(rows, target) for target in TARGETS]
            late.append([label, name, *reached, f"{rows[-1, 3]:.1e}", f"{rows[-1, 2]:.1f}"])
            plots[row].loglog(rows[:, 0] + rows[:, 1], np.maximum(rows[:, 3], 1e-6), label=name)
        plots[row].set(title=label, xlabel="outer + inner iterations", ylabel="relative error")
        plots[row].set_ylim(TARGETS[-1] / 2, 1)
    plots[0].legend()
    for cell in cells.flat:
        cell.set_axis_off()
    first = ["parameters", "algorithm"]
    print_table([*first, "PSNR (dB)", "relative error", "backtracks", "inner"], early)
    print_table([*first, "to 1e-3", "to 1e-4", "to 1e-5", "last error", "seconds"], late)
    save(pictures, "paper_deblurring.png")
    save(curves, "paper_deblurring_work.png")
    return early, late


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="64×64 pixels, and less work")
    parser.add_argument("--work", type=int, default=40_000, help="most outer + inner iterations")
    args = parser.parse_args()
    main(64, 4000) if args.quick else main(work=args.work)
