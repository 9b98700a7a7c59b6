"""Optimal transport: min ⟨C, P⟩ + ε·KL(P, abᵀ) over the plans P whose marginals are a and b."""

import numpy as np
from panels import save_row

import splitting as sp


def main(bins=40):
    t = np.linspace(0, 1, bins)
    a = np.exp(-40 * (t - 0.3) ** 2) + 0.05
    b = np.exp(-90 * (t - 0.2) ** 2) + np.exp(-90 * (t - 0.75) ** 2) + 0.05
    a, b, C = a / a.sum(), b / b.sum(), np.subtract.outer(t, t) ** 2

    marginals = sp.Point(a) @ sp.Sum(C.shape, axis=1) + sp.Point(b) @ sp.Sum(C.shape, axis=0)
    plans = {}
    for epsilon in (0.0, 0.003, 0.03):
        result = sp.solve(sp.Linear(C) + sp.RelativeEntropy(epsilon, np.outer(a, b)) + marginals)
        plans[f"ε = {epsilon:g}"] = result.x / result.x.max()
    print(result)
    save_row("transport.png", plans, cmap="magma")
    return result, (a, b, C, epsilon)


if __name__ == "__main__":
    main()
