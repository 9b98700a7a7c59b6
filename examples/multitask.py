"""A multi-task lasso path: min ½‖AW − B‖² + λ·Σ ‖row of W‖₂, so that all tasks share features.

The table is the Wisconsin breast cancer data of Wolberg, Street and Mangasarian (CC BY 4.0), from
scikit-learn. The mean measurements of a sample's nuclei predict the ten "worst" ones.
"""

import numpy as np
from matplotlib.figure import Figure
from panels import save
from sklearn.datasets import load_breast_cancer

import splitting as sp


def main(count=30):
    table = load_breast_cancer()
    columns = (table.data - table.data.mean(0)) / table.data.std(0)  # one λ for all needs one unit
    A, B = columns[:, :10], columns[:, 20:]
    weights = np.linalg.norm(A.T @ B, axis=1).max() * np.geomspace(1.01, 0.01, count)

    results = sp.path(lambda weight: sp.SquaredL2(center=B) @ A + sp.L21(weight, axis=1), weights)
    print(results[-1])

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    sizes = [np.linalg.norm(result.x, axis=1) for result in results]
    axes.semilogx(weights, sizes, label=list(table.feature_names[:10]))
    axes.set(xlabel="λ", ylabel="norm of a feature's coefficients")
    axes.invert_xaxis()
    figure.legend(loc="outside right center", frameon=False)
    save(figure, "multitask.png")
    return results[-1], (A, B, weights, results)


if __name__ == "__main__":
    main()
