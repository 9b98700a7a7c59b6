"""A zero-sum game: min over x, max over y of ⟨Ax, y⟩, with both in the simplex."""

import numpy as np
from matplotlib.figure import Figure
from panels import save

import splitting as sp


def main(rows=60, columns=40):
    A = np.random.default_rng(0).uniform(-1, 1, (rows, columns))
    result = sp.solve(sp.Problem.saddle(sp.Simplex(), sp.Simplex(), A), tol=1e-6)
    x, y = result.x, result.y
    print(result)
    print(f"The value of the game lies in [{(A.T @ y).min():.8f}, {(A @ x).max():.8f}].")

    figure = Figure(figsize=(12, 3.3), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    for axes, strategy, move in ((left, x, "column"), (middle, y, "row")):
        axes.bar(range(len(strategy)), strategy)
        axes.set(xlabel=move, ylabel="probability", title=f"strategy of the {move} player")
    right.semilogy(result.history["iteration"], result.history["gap"], ".-")
    right.set(xlabel="iteration", title="duality gap")
    save(figure, "matrix_game.png")
    return result, A


if __name__ == "__main__":
    main()
