"""Portfolios: max ⟨μ, x⟩ over shares x, with limits on the risk and on the trading.

The returns are drawn from a model with three factors.
"""

import numpy as np
from matplotlib.figure import Figure
from panels import save

import splitting as sp


def main(assets=30, count=15):
    rng = np.random.default_rng(0)
    exposures = rng.normal([1, 0, 0], 0.5, (assets, 3))
    returns = rng.normal(0.4, 2, (200, 3)) @ exposures.T + rng.normal(0.3, 4, (200, assets))
    mean, held = returns.mean(0), np.full(assets, 1 / assets)
    R = (returns - mean) / np.sqrt(len(returns))  # ‖Rx‖ is the standard deviation of the return

    def portfolio(risk, turnover):
        limits = (sp.L2() @ R <= risk) + (sp.L1(center=held) <= turnover)
        return sp.Linear(-mean) + sp.Simplex() + limits

    risks = np.linalg.norm(R @ held) * np.linspace(1, 1.6, count)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for turnover in (2.0, 1.0, 0.4):
        results = sp.path(lambda risk, turnover=turnover: portfolio(risk, turnover), risks)
        axes.plot(risks, [mean @ result.x for result in results], label=f"turnover ≤ {turnover}")
    print(results[0])
    axes.set(xlabel="limit on the standard deviation, in %", ylabel="expected return, in %")
    axes.legend(frameon=False)
    save(figure, "portfolio.png")
    return results[0], (mean, R, held, risks[0])


if __name__ == "__main__":
    main()
