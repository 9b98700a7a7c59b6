"""Where a process keeps its checkpoint, and how several keep theirs in step.

Each first writes a pending file beside its last one, and only when all have does that take the
other's name. So whenever a kill comes, there is one save that every process still has.
"""

from __future__ import annotations

import contextlib
import glob
import os
import re
import secrets
from pathlib import Path

from operators._runtime import Array, Space
from splitting._disk import FileError
from splitting._engine._checkpoint import _archive


class CheckpointFiles:
    """The files of one process in this space, for the name that the user has given."""

    def __init__(self, given: Path, space: Space) -> None:
        # Absolute, since a callback may change the working directory.
        self._given, self._space = given.absolute(), space
        self.path = self._named(space.label)
        self._pending = self._named(f"{space.label}.next") if space.label else None
        #: False if `latest` has found files, but no save that all processes have.
        self.is_whole = True

    def latest(self) -> Path | None:
        """Return this process's file of the last save that all have, or else any that it has."""
        if self._pending:
            marks = {_mark(path): path for path in (self._pending, self.path)}
            everyone = self._space.everyone([mark for mark in marks if mark])
            for mark in everyone[0]:
                if all(mark in others for others in everyone):
                    return marks[mark]
            self.is_whole = not any(self._space.everyone(os.path.exists(self.path)))
        return self.path if os.path.exists(self.path) else None

    def dtype(self) -> str | None:
        """Return that of the `latest` save, if it can be read."""
        latest = self.latest()
        with contextlib.suppress(FileError, OSError):
            if latest and latest.is_file():
                return _archive.read(latest, whole=False)[0].get("dtype")
        return None

    def settle(self, chosen: Path | None) -> None:
        """Finish or undo the save that a kill has cut short, before the next one needs its name."""
        if self._pending and chosen == self._pending:
            os.replace(self._pending, os.path.realpath(self.path))
        elif self._pending:
            self._pending.unlink(missing_ok=True)

    def write(self, header: _archive.Header, arrays: dict[str, Array], overwrite: bool) -> None:
        """Replace every process's file, or none. All of them raise an OSError if one does."""
        if not self._pending:
            _archive.write(self.path, header, arrays, overwrite)
            return
        header = header | {"save": self._space.everyone(secrets.token_hex(8))[0]}
        failure = None
        try:
            _archive.write(self._pending, header, arrays, overwrite=True)
        except OSError as error:
            failure = error
        failures = [error for error in self._space.everyone(failure) if error]
        self.settle(None if failures else self._pending)
        if failures:
            raise failure or failures[0]

    def other_counts(self) -> list[int]:
        """Return the other numbers of processes for which a checkpoint has this name."""
        given = self._given
        pattern = re.escape(given.stem) + r"\.rank\d+of(\d+)" + re.escape(given.suffix)
        names = glob.glob(f"{glob.escape(given.stem)}.rank*", root_dir=given.parent)
        counts = {int(found[1]) for name in names if (found := re.fullmatch(pattern, name))}
        counts |= {1} if _mark(given) else set()
        everyone = self._space.everyone(counts)
        return sorted(set().union(*everyone) - {len(everyone)})

    def _named(self, label: str) -> Path:
        return self._given.with_stem(f"{self._given.stem}.{label}") if label else self._given


def _mark(path: Path) -> str | None:
    """Return what the files of one save have in common, or None if this is none of them."""
    with contextlib.suppress(FileError, OSError):
        if path.is_file():
            header = _archive.read(path, whole=False)[0]
            return header.get("save") or f"iteration {header.get('iteration')}"
    return None
