"""When a run is saved, and how it is taken up again."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from operators._runtime import Array
from splitting._disk import FileError, check_place, refusing
from splitting._engine._checkpoint import _archive
from splitting._engine._checkpoint._fingerprint import differences, fingerprint, options_of
from splitting._engine._checkpoint._tree import Capture, Misfit, Restorer
from splitting._problem import Problem
from splitting._stopping._history import COLUMNS
from splitting.algorithms import Strategy

if TYPE_CHECKING:
    from splitting._engine._loop import Run

_PRINT = "fingerprint/"
_HISTORY = "monitor/table"


class Checkpoint:
    """One process's file for one solve. `strategy` is as the user gave it: None for "auto"."""

    def __init__(
        self, path: Any, every: float, problem: Problem, strategy: Strategy | None, x: Array
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {type(path).__name__}")
        self._spaces = X, Y = problem.A._traits.domain, problem.A._traits.range
        given, label = Path(path), X.label or Y.label
        # Absolute, since a callback may change the working directory.
        self._path = (given.with_stem(f"{given.stem}.{label}") if label else given).absolute()
        self._every, self._due = every, math.inf
        self._identity = {"algorithm": strategy.name if strategy else "auto", "dtype": x.dtype.name}
        self._print = fingerprint(problem, options_of(strategy), x.dtype)
        self._found: tuple[dict[str, Any], dict[str, Array]] | None = None
        self._together(self._inspect)
        self._exists = self._found is not None

    @property
    def due(self) -> bool:
        """Whether it is time to save."""
        return time.perf_counter() >= self._due

    def begin(
        self, set_up: Callable[[tuple[Array, Array]], Run], start: tuple[Array, Array], resume: bool
    ) -> Run:
        """Return a run from `start`, or the one in the file."""
        found = self._found if resume else None
        self._found = None  # its arrays are as large as the run's
        iteration = found[0]["iteration"] if found else -1
        mean = self._total(iteration) / self._total(1.0)
        if self._total(float(iteration != mean)):
            raise FileError(
                f"cannot resume from {str(self._path)!r}: the processes' files are from different "
                "iterations; resume=False starts afresh"
            )
        run = set_up(start)
        self._start = Capture(run)
        if found and self._total(float(not self._restored(run, *found))):
            run = self._salvaged(set_up, start, found[1])
            self._start = Capture(run)
        self._due = time.perf_counter() + self._every
        return run

    def save(self, run: Run) -> None:
        """Save a run between two iterations."""
        state = run.state
        if math.isfinite(run.work.X.norm(state.x) + run.work.Y.norm(state.y)):
            capture = Capture(run)
            header = self._identity | {
                "strategy": run._strategy.name,
                "iteration": state.iteration,
                "seconds": run.seconds,
                "tol": run.work.tol,
                "columns": COLUMNS,
                "homes": capture.homes(self._start),
                "run": capture.tree,
            }
            arrays = capture.arrays | {_PRINT + name: rows for name, rows in self._print.items()}
            try:
                _archive.write(self._path, header, arrays, overwrite=self._exists)
                self._exists = True
            except OSError as error:  # a full disk must not cost the solve too
                text = f"cannot write the checkpoint {str(self._path)!r}: {error.strerror or error}"
                warnings.warn(text, stacklevel=1)
        self._due = time.perf_counter() + self._every

    def _inspect(self) -> None:
        check_place(self._path, (), overwrite=True)
        if not self._path.exists():
            return
        self._found = header, arrays = _archive.read(self._path)
        for name, value in self._identity.items():
            if header[name] != value:
                raise FileError(f"it is from a solve with {name} {header[name]}, not {value}")
        saved = {k.removeprefix(_PRINT): v for k, v in arrays.items() if k.startswith(_PRINT)}
        if parts := differences(saved, self._print):
            raise FileError(f"it is from another problem, with a different {', '.join(parts)}")

    def _together(self, check: Callable[[], None]) -> None:
        """Raise in every process if the check fails in one, so that none is left waiting."""
        try:
            with refusing("use the checkpoint", self._path):
                check()
        except FileError:
            self._total(1.0)
            raise
        if self._total(0.0):
            raise FileError("another process cannot use its checkpoint")

    def _total(self, share: float) -> float:
        return self._spaces[0].total(self._spaces[1].total(share))

    def _restored(self, run: Run, header: dict[str, Any], arrays: dict[str, Array]) -> bool:
        """Put the saved run into a fresh one, and say whether it fitted."""
        if (header["run"][1]["averages"] is None) != (run.averages is None):
            wanted = f"average={run.averages is None}"
            raise FileError(f"cannot resume from {str(self._path)!r}: it was run with {wanted}")
        if header["strategy"] != run._strategy.name:
            return False
        table = arrays[_HISTORY]
        columns = dict(zip(header["columns"], table.T, strict=True))
        table = np.stack([columns.get(name, np.zeros(len(table))) for name in COLUMNS], axis=1)
        try:
            restorer = Restorer(arrays | {_HISTORY: table}, header["homes"], self._start)
            restorer.value(header["run"], run)
        except Misfit:
            return False
        if run.verdict and header["tol"] != run.work.tol:  # the last test must be made again
            run.monitor.table, run.monitor.due = table[:-1], run.state.iteration
            run.verdict = None
        run.earlier = header["seconds"]
        return True

    def _salvaged(
        self,
        set_up: Callable[[tuple[Array, Array]], Run],
        start: tuple[Array, Array],
        arrays: dict[str, Array],
    ) -> Run:
        text = (
            f"the algorithm's state in {str(self._path)!r} cannot be restored, perhaps because "
            "another release wrote it: a new run starts from its last iterate"
        )
        warnings.warn(text, stacklevel=4)
        x, y = arrays["state/x"], arrays.get("state/y")
        return set_up((x, y if y is not None and y.shape == start[1].shape else 0 * start[1]))
