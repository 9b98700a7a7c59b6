"""The record of a solve's checks."""

from __future__ import annotations

import bisect
import math

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates
from splitting._stopping._rule import Report

_MEASURED = Report._fields[:-1]
_COUNTS = "iteration", "backtracks", "inner_iterations"
_OTHERS = "tau", "sigma", *_COUNTS[1:], "precision_asked", "precision_proved", "x_norm", "y_norm"
_COLUMNS = "iteration", "seconds", *_MEASURED, *_OTHERS


class History:
    """A row for each check. It may start from a `table`, where an older one lacks some columns."""

    def __init__(self, table: dict[str, Array] | None = None) -> None:
        blank, table = dict.fromkeys(_COLUMNS, math.nan), table or {}
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        self.rows = [blank | dict(zip(table, row, strict=True)) for row in rows]

    @property
    def report(self) -> Report:
        """What the last check has measured."""
        row = self.rows[-1] if self.rows else {}
        return Report._make([*(row.get(name, math.nan) for name in _MEASURED), False])

    def add(self, s: Iterates, seconds: float, report: Report) -> None:
        """Record a check of the current iterate."""
        work, sigma = s._work, max(s.sigma) if isinstance(s.sigma, list) else s.sigma
        precisions = sum(p.asked for p in work.inexact), sum(p.proved for p in work.inexact)
        effort = s.tau, sigma, s.backtracks, work.inner_iterations, *precisions
        row = s.iteration, seconds, *report[:-1], *effort, work.X.norm(s.x), work.Y.norm(s.y)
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
        shown = list(self.table().items())[:-2]
        return {name: column.astype(int) if name in _COUNTS else column for name, column in shown}
