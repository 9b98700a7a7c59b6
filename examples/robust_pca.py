"""Robust PCA: split M into low rank and sparse by min ‖L‖_* + ‖L − M‖₁/√n."""

import numpy as np
from panels import save_row

import splitting as sp


def main(n=100, rank=3):
    rng = np.random.default_rng(0)
    low = rng.standard_normal((n, rank)).cumsum(0) @ rng.standard_normal((rank, n)) / np.sqrt(n)
    M = low + rng.choice([-5, 0, 5], (n, n), p=[0.025, 0.95, 0.025])

    result = sp.solve(sp.Nuclear() + sp.L1(n**-0.5, center=M), tol=1e-7)
    L = result.x
    error = np.linalg.norm(L - low) / np.linalg.norm(low)
    print(result)
    print(f"The low-rank part is recovered with a relative error of {error:.1e}.")

    pictures = {"observed": M, f"rank {np.linalg.matrix_rank(L, 1e-3)}": L, "sparse": M - L}
    save_row("robust_pca.png", pictures, cmap="RdBu", vmin=-5, vmax=5)
    return result, error


if __name__ == "__main__":
    main()
