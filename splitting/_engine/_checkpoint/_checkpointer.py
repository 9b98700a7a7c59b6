"""When a run is saved, and how it is taken up again."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from operators._runtime import Array
from proxes import Function
from splitting._disk import FileError, check_place, refusing
from splitting._engine._checkpoint import _archive, _format1
from splitting._engine._checkpoint._duals import Duals
from splitting._engine._checkpoint._files import CheckpointFiles
from splitting._engine._checkpoint._fingerprint import Prober, differences, matches
from splitting._engine._checkpoint._record import Identity, Record, decode, encode
from splitting._engine._checkpoint._transfer import Transfer
from splitting._engine._loop import Run
from splitting._planning._plan import Plan
from splitting.algorithms import Strategy


class Checkpointer:
    """One process's file for one solve.

    `strategy` is as the user gave it, with None for "auto".
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        every: float,
        strategy: Strategy | None,
        plan: Plan,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {type(path).__name__}")
        self._spaces, self._any_rank = (plan.A.X, plan.A.Y), plan.A.any_rank
        self._files = CheckpointFiles(Path(path), plan.A.Y)
        self._path = self._files.path
        self._every, self._due, self._exists = every, math.inf, False
        self._plan, self._probe = plan, Prober(plan.A.dtype)
        objective = plan.written if isinstance(plan.written, Function) else None
        self._identity = Identity(
            strategy.name if strategy else "auto",
            plan.A.dtype.name,
            self._probe.options(strategy),
            self._probe.parts(plan.real.problem),
            self._probe.terms(objective, plan.A.in_shape) if objective else [],
            self._probe.schedules(strategy),
        )
        self._found = self._read(objective)

    @property
    def due(self) -> bool:
        """Whether it is time to save."""
        return time.perf_counter() >= self._due

    def begin(self, set_up: Callable[[tuple[Array, Array]], Run], resume: bool) -> Run:
        """Return a run from the plan's start, or the one in the file."""
        plan, found = self._plan, self._found if resume else None
        self._found = None  # its arrays are as large as the run's
        refusal = f"cannot resume from {str(self._path)!r}"
        if resume and not self._files.is_whole:
            raise FileError(
                f"{refusal}: the processes' files are from different saves; "
                "resume=False starts afresh"
            )
        if resume and not found and (counts := self._files.other_counts()):
            text = f"{refusal}: it was saved by {counts[0]} processes. This run starts afresh"
            warnings.warn(text, stacklevel=4)
        duals = Duals(plan.real.problem, plan.form, self._probe)
        self._transfer = transfer = Transfer(set_up, plan.start, duals, self._probe, self._any_rank)
        if found:
            if (found.mean is None) != (transfer.run.averages is None):
                raise FileError(f"{refusal}: it was run with average={found.mean is not None}")
            transfer.resume(found)
        self._due = time.perf_counter() + self._every
        return transfer.run

    def save(self) -> None:
        """Save the run, between two iterations."""
        (X, Y), state = self._spaces, self._transfer.run.state
        if math.isfinite(X.norm(state.x) + Y.norm(state.y)):
            try:
                header, arrays = encode(self._transfer.record(self._identity))
                self._files.write(header, arrays, overwrite=self._exists)
                self._exists = True
            except OSError as error:  # a full disk must not cost the solve too
                text = f"cannot write the checkpoint {str(self._path)!r}: {error.strerror or error}"
                warnings.warn(text, stacklevel=1)
            except MemoryError:
                if Y.label:  # the other processes are waiting
                    raise
                warnings.warn(f"no memory is left to write {str(self._path)!r}", stacklevel=1)
        self._due = time.perf_counter() + self._every

    def _read(self, objective: Function | None) -> Record | None:
        """Return what the file holds, if there is one. Refuse one from another solve."""
        ours, record, version = self._identity, None, 0
        saved, latest = ours, self._files.latest()
        with self._together():
            check_place(self._path, (), overwrite=True)
            self._exists = latest is not None
            if latest:
                header, arrays = _archive.read(latest)
                version = header["version"]
                record = None if version == 1 else decode(header, arrays)
                saved = record.identity if record else _format1.identity(header, arrays)
            for name in ("algorithm", "dtype"):
                if (old := getattr(saved, name)) != (new := getattr(ours, name)):
                    raise FileError(f"it is from a solve with {name} {old}, not {new}")
        split = None
        if self._any_rank(version == 1):  # probing an operator takes every process
            split = _format1.recognised(
                saved, objective, self._plan.real.problem, self._probe, self._any_rank
            )
        with self._together():
            same_terms = 0 < len(ours.terms) == len(saved.terms)
            same_terms = same_terms and None not in matches(ours.terms, saved.terms)
            parts = [] if split or same_terms else differences(saved.parts, ours.parts)
            options = differences(saved.options, ours.options)
            parts += options or differences(saved.schedules or ours.schedules, ours.schedules)
            if parts:
                raise FileError(f"it is from another problem, with a different {', '.join(parts)}")
        self._files.settle(latest)
        if split and not self._any_rank(version != 1):
            return _format1.migrated(header, arrays, split, self._probe)
        return record

    @contextlib.contextmanager
    def _together(self) -> Iterator[None]:
        """Raise in every process if a check fails in one, so that none is left waiting."""
        try:
            with refusing("use the checkpoint", self._path):
                yield
        except FileError:
            self._any_rank(True)
            raise
        if self._any_rank(False):
            raise FileError("another process cannot use its checkpoint")
