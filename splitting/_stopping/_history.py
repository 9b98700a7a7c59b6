"""The record of a solve's checks."""

from __future__ import annotations

import bisect
import math
from typing import Any

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates
from splitting._stopping._rule import Report

_MEASURED = tuple(name for name in Report._fields if name != "only_dual_fails")
_COUNTS, _HIDDEN = ("iteration", "backtracks", "inner_iterations"), ("x_norm", "y_norm")
_EFFORT = "tau", "sigma", "backtracks", "inner_iterations", "precision_asked", "precision_proved"
_COLUMNS = "iteration", "seconds", *_MEASURED, *_EFFORT, *_HIDDEN


class History:
    """A row for each check. It may start from a `table`, where an older one lacks some columns."""

    def __init__(self, table: dict[str, Array] | None = None) -> None:
        blank, table = dict.fromkeys(_COLUMNS, math.nan), table or {}
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        self.rows = [blank | dict(zip(table, row, strict=True)) for row in rows]

    @property
    def report(self) -> Report:
        """What the last check has measured."""
        row: dict[str, Any] = self.rows[-1] if self.rows else {}
        return Report(**{name: row.get(name, math.nan) for name in _MEASURED})

    def add(self, s: Iterates, seconds: float, report: Report) -> None:
        """Record a check of the current iterate."""
        work, sigma = s._work, float(np.max(s.sigma))
        precisions = sum(p.asked for p in work.inexact), sum(p.proved for p in work.inexact)
        effort = s.tau, sigma, s.backtracks, work.inner_iterations, *precisions
        measured = (getattr(report, name) for name in _MEASURED)
        row = s.iteration, seconds, *measured, *effort, work.X.norm(s.x), work.Y.norm(s.y)
        self.rows.append(dict(zip(_COLUMNS, row, strict=True)))

    def at(self, share: float) -> dict[str, float]:
        """Return the last row from no later than this share of the iterations."""
        last = share * self.rows[-1]["iteration"]
        return self.rows[max(bisect.bisect(self.rows, last, key=lambda r: r["iteration"]) - 1, 0)]

    def least(self, name: str, share: float = 0.5) -> tuple[float, float]:
        """Return the least entry of a column in the first share of the run, and in the rest."""
        end, least = self.at(share)["iteration"], [math.inf, math.inf]
        for row in self.rows:
            least[row["iteration"] > end] = min(least[row["iteration"] > end], row[name])
        return least[0], least[1]

    def table(self) -> dict[str, Array]:
        """Return all columns, by name."""
        return {name: np.array([row[name] for row in self.rows], float) for name in _COLUMNS}

    def columns(self) -> dict[str, Array]:
        """Return those that a result shows."""
        shown = ((name, column) for name, column in self.table().items() if name not in _HIDDEN)
        return {name: column.astype(int) if name in _COUNTS else column for name, column in shown}
