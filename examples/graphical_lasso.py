"""A graphical lasso: min −log det X + ⟨S, X⟩ + λ·Σ |X| off the diagonal.

The table is the wine data of Forina and others (CC BY 4.0), from scikit-learn.
"""

import numpy as np
from panels import save_row
from sklearn.datasets import load_wine

import splitting as sp


def main():
    S = np.corrcoef(load_wine().data.T)
    off_diagonal = 1 - np.eye(len(S))
    pictures = {"correlations": S * off_diagonal}
    for weight in (0.05, 0.3):
        result = sp.solve(sp.NegativeLogDet() + sp.Linear(S) + sp.L1(weight * off_diagonal))
        roots = np.sqrt(result.x.diagonal())
        partial = -result.x / np.outer(roots, roots) * off_diagonal
        pictures[f"λ = {weight}: {np.count_nonzero(partial) // 2} links"] = partial
    print(result)
    save_row("graphical_lasso.png", pictures, cmap="RdBu_r", vmin=-0.8, vmax=0.8)
    return result, (S, weight)


if __name__ == "__main__":
    main()
