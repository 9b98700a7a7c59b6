"""Convergence plots."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from operators._runtime import require

if TYPE_CHECKING:
    from splitting._result import Result

#: The size in inches, and the layout, that suit `draw`.
FIGURE: dict[str, Any] = {"figsize": (10, 4), "layout": "constrained"}


def plotted(results: Mapping[str, Result], path: str | os.PathLike[str] | None) -> Any:
    """Return a new figure of these results, saved to `path` if given."""
    # Only pyplot can show a figure, but it also keeps each one alive.
    if path is None:
        figure = require("matplotlib.pyplot", "plots").figure(**FIGURE)
    else:
        figure = require("matplotlib.figure", "plots").Figure(**FIGURE)
    draw(figure, results)
    if path is not None:
        figure.savefig(path)
    return figure


def draw(figure: Any, results: Mapping[str, Result]) -> None:
    """Plot each result's error against iterations and time, on a Matplotlib figure."""
    histories = [result.history for result in results.values()]
    # With tol=0 only the objective is recorded along the way.
    measured = not any(np.isnan(history["error"][:-1]).any() for history in histories)
    objectives = np.concatenate([[], *(history["objective"] for history in histories)])
    lowest = objectives[np.isfinite(objectives)].min(initial=np.inf)
    panels = figure.subplots(1, 2, sharey=True)
    for i, (label, history) in enumerate(zip(results, histories, strict=True)):
        error = history["error"] if measured else history["objective"] - lowest
        if measured:  # an error of 0 is round-off, and may be the only point
            error = np.maximum(error, np.finfo(results[label].x.dtype).eps)
        shown = np.isfinite(error) & (error > 0)
        style = {"color": f"C{i % 10}", "linestyle": ("-", "--", ":")[i // 10 % 3], "marker": "."}
        size = 3 if len(error) > 9 else 9
        for panel, column in zip(panels, ("iteration", "seconds"), strict=True):
            panel.plot(history[column][shown], error[shown], label=label, markersize=size, **style)
    for panel, label in zip(panels, ("iterations", "seconds"), strict=True):
        # One slow run must not squeeze the others against the axis.
        ends = [end for result in results.values() if (end := getattr(result, label))]
        wide = bool(ends) and max(ends) > 10 * min(ends)
        panel.set(xlabel=label, xscale="log" if wide else "linear", yscale="log")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative gap or residual" if measured else "objective − lowest seen")
    if results:
        panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
