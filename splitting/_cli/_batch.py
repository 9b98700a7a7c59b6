"""The jobs of many inputs and an output folder, checked against each other before any starts."""

from __future__ import annotations

import argparse
import glob
import os
from pathlib import Path

from splitting._cli._job import Job
from splitting._disk import FileError, refusing

NAME = "{name}"


def jobs(args: argparse.Namespace) -> list[Job]:
    """Return a job for each input, and make the folder."""
    for flag, pattern in (("--plot", args.plot), ("--checkpoint", args.checkpoint)):
        if pattern and NAME not in pattern:
            example = Path(pattern).with_name(f"{NAME}-{Path(pattern).name}")
            raise ValueError(f"with --output-dir, {flag} needs {NAME} in it, as in '{example}'")
    names = (name for word in args.input for name in _expanded(word))
    found = [_job(name, args) for name in {os.path.abspath(n): n for n in names}.values()]
    _check_apart(found, [path for path in (args.kernel, args.mask) if path])
    with refusing("write to", args.output_dir):
        if os.path.lexists(args.output_dir) and not os.path.isdir(args.output_dir):
            raise FileError("--output-dir must be followed by a folder, and this is a file")
        os.makedirs(args.output_dir, exist_ok=True)
    return found


def _expanded(word: str) -> list[str]:
    """Expand a pattern that the shell has left, as those of Windows do."""
    return [word] if os.path.lexists(word) else sorted(glob.glob(word)) or [word]


def _job(source: str, args: argparse.Namespace) -> Job:
    path = Path(source)
    name = f"{path.stem}.{args.format}" if args.format else path.name
    plot, checkpoint = (p and p.replace(NAME, path.stem) for p in (args.plot, args.checkpoint))
    return Job(source, os.path.join(args.output_dir, name), plot, checkpoint)


def _identity(path: str) -> tuple[int, int] | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_dev, found.st_ino


def _check_apart(every: list[Job], shared: list[str]) -> None:
    sources = [*(job.input for job in every), *shared]
    inputs = {_identity(path): path for path in sources if os.path.isfile(path)}
    owners: dict[str, str] = {}
    for job in (job for job in every if os.path.isfile(job.input)):
        for target in filter(None, job[1:]):
            if source := inputs.get(_identity(target)):
                raise ValueError(f"{target!r} would replace the input {source!r}; write elsewhere")
            # Many file systems take A.png and a.png for one name.
            owner = owners.setdefault(os.path.realpath(target).casefold(), job.input)
            if owner != job.input:
                raise ValueError(
                    f"{owner!r} and {job.input!r} would both write {target!r}; "
                    "rename one, or give them different output folders"
                )
