"""The record of a solve's stopping tests."""

from __future__ import annotations

import bisect
import dataclasses

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates, Workspace
from splitting._stopping._rule import Report

_MEASURED = tuple(field.name for field in dataclasses.fields(Report))
_PUBLIC = (
    "iteration",
    "seconds",
    *_MEASURED,
    "tau",
    "sigma",
    "backtracks",
    "inner_iterations",
    "precision_asked",
    "precision_proved",
)
COLUMNS = (*_PUBLIC, "x_norm", "y_norm")
_COUNTS = ("iteration", "backtracks", "inner_iterations")


class History:
    """A row of `COLUMNS` for each test."""

    def __init__(self, table: Array | None = None) -> None:
        self.rows: list[list[float]] = [] if table is None else table.tolist()

    def add(self, s: Iterates, work: Workspace, seconds: float, report: Report) -> None:
        """Record a test of the current iterate."""
        sigma = max(s.sigma) if isinstance(s.sigma, list) else s.sigma
        asked = sum(prox.asked for prox in work.inexact)
        proved = sum(prox.proved for prox in work.inexact)
        effort = s.backtracks, work.inner_iterations, asked, proved
        norms = work.X.norm(s.x), work.Y.norm(s.y)
        self.rows.append(
            [s.iteration, seconds, *vars(report).values(), s.tau, sigma, *effort, *norms]
        )

    def amend(self, report: Report) -> None:
        """Replace what the last test measured."""
        self.rows[-1][2 : 2 + len(_MEASURED)] = vars(report).values()

    def has_settled(self, tol: float, atol: float) -> bool:
        """Say whether the objective has moved by less than the tolerance in the last third."""
        if len(self.rows) < 2:
            return False
        now, then = self.at(1.0)["objective"], self.at(2 / 3)["objective"]
        return abs(now - then) < tol * abs(now) + atol

    def at(self, share: float) -> dict[str, float]:
        """Return the last row from no later than this share of the iterations."""
        index = bisect.bisect(self.rows, share * self.rows[-1][0], key=lambda row: row[0])
        return dict(zip(COLUMNS, self.rows[max(index - 1, 0)], strict=True))

    def last_report(self) -> Report:
        """Return what the last test measured."""
        return Report(*map(self.at(1.0).__getitem__, _MEASURED))

    def table(self) -> Array:
        """Return the rows as an array."""
        return np.array(self.rows).reshape(-1, len(COLUMNS))

    def columns(self) -> dict[str, Array]:
        """Return what a result shows, by name."""
        columns = zip(_PUBLIC, self.table().T, strict=False)
        return {name: c.astype(int if name in _COUNTS else float) for name, c in columns}

    def least(self, name: str, share: float = 0.5) -> tuple[float, float]:
        """Return the least entry of a column in the first share of the run, and in the rest."""
        table = self.table()
        values, early = table[:, COLUMNS.index(name)], table[:, 0] <= self.at(share)["iteration"]
        values = np.nan_to_num(values, nan=np.inf, posinf=np.inf)
        return float(values[early].min()), float(values[~early].min(initial=np.inf))
