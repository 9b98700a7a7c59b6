"""The work on one file: check everything, solve, and write."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import splitting
from operators._runtime import require
from splitting import _plot
from splitting._cli import _files, _inputs, _memory
from splitting._cli._report import INTERRUPTED, NOT_CONVERGED, Outcome, weights
from splitting._cli._task import Part, Task
from splitting._disk import EXISTS, atomic_write, check_place, refusing
from splitting._result import Result

_PLOTTED = 10  # Parts that a legend has room for.
_MANY = "if both files are inputs, give --output-dir FOLDER"


class Job(NamedTuple):
    """The names of one run's files."""

    input: str
    output: str
    plot: str | None
    checkpoint: str | None


def restore(job: Job, args: argparse.Namespace, note: Callable[[str], None]) -> Outcome:
    """Do the job. `note` is told of each assumption and loss as soon as it is known."""

    def admit(outline: _files.Picture) -> None:
        with contextlib.suppress(ValueError):  # Axes are judged once the picture is known.
            _memory.check(outline, args)

    picture = _files.read(job.input, dataclasses.replace(_inputs.request(args), admit=admit))
    tight = _memory.check(picture, args, is_loaded=True)
    like = picture.mended() if args.command == "inpaint" else picture
    losses = _check_targets(job, args, like)
    tasks = [Task(image, args, job.input) for image in picture.images]
    parts = [part for task in tasks for part in task.parts]
    if not parts:
        raise ValueError(f"every sample of {job.input!r} is marked as missing")
    if args.command == "inpaint" and not any(np.isnan(part.data).any() for part in parts):
        raise ValueError(
            "nothing to inpaint: the input has no NaN or nodata, and no --mask marks a pixel"
        )
    assumed = (text for task in tasks for text in task.notes)
    notes = list(dict.fromkeys([*losses, *picture.notes, *assumed, *tight]))
    for text in notes:
        note(text)
    if args.weight is None:
        note(weights(parts, args.noise))

    try:
        results = _solve(parts, job, args, note)
    except MemoryError:
        raise _memory.ran_out(picture, args) from None
    has_goal = args.tol or args.xtol
    short = [r for r in results if not (r.converged or (not has_goal and r.status == "max_iter"))]
    last = results[-1].status
    # An unfinished output would stand in the way of the command that resumes.
    paused = bool(job.checkpoint) and any(
        result.status in ("max_iter", "max_time", "interrupted") for result in short
    )
    abandoned = len(results) < len(parts) or (last == "interrupted" and args.output_dir)
    written = not (last == "diverged" or abandoned or (paused and not args.overwrite))
    if written:
        first, *more = (task.samples() for task in tasks)
        late = _files.write(job.output, first, like=like, more=more, overwrite=args.overwrite)
        for text in late[len(losses) :]:
            note(text)
            notes.append(text)
        if job.plot:
            _draw(job.plot, results, args.overwrite)
    if paused:
        note(f"the same --checkpoint {args.checkpoint!r} resumes this run")
    code = INTERRUPTED if last == "interrupted" else NOT_CONVERGED if short else 0
    output = job.output if written else None
    return Outcome(code, parts, results, (short or results)[-1], output, notes)


def _solve(
    parts: list[Part], job: Job, args: argparse.Namespace, note: Callable[[str], None]
) -> list[Result]:
    """Solve the parts in turn, until one is interrupted or diverges."""
    results: list[Result] = []
    started = time.perf_counter()
    for index, part in enumerate(parts):
        limit, checkpoint = args.max_time, job.checkpoint
        if len(parts) > 1:
            if limit is not None:
                limit = max(limit - (time.perf_counter() - started), 0) / (len(parts) - index)
            checkpoint = checkpoint and f"{checkpoint}.{index + 1}"
        solve = functools.partial(
            splitting.solve,
            algorithm=args.algorithm,
            tol=args.tol,
            xtol=args.xtol,
            max_iter=args.max_iter,
            max_time=limit,
            progress=sys.stderr.isatty(),
            checkpoint=checkpoint,
            checkpoint_every=args.checkpoint_every,
            resume=args.resume is not False,
        )
        try:
            result = solve(problem := part.problem())
        except _files.FileError:
            if args.boundary or part.options.get("boundary") != "unknown":
                raise
            # Up to 0.2.0 that was the default, and those checkpoints must resume.
            result = solve(problem := part.problem(boundary="reflect"))
            note("the checkpoint was made with --boundary reflect, and the run has kept to that")
        if result.status != "diverged":
            part.keep(problem, result)
        results.append(dataclasses.replace(result, x=np.empty(0), y=np.empty(0)))
        del problem, result  # The next part needs their memory.
        if results[-1].status in ("interrupted", "diverged"):
            break
    return results


def _check_targets(job: Job, args: argparse.Namespace, picture: _files.Picture) -> list[str]:
    """Refuse whatever could not be written, and return the notes on the output's format."""
    inputs = [path for path in (job.input, args.kernel, args.mask) if path]
    targets = [os.path.realpath(path) for path in job[1:] if path]
    if len(set(targets)) < len(targets):
        raise ValueError("OUTPUT, --plot and --checkpoint must be different files")
    try:
        if job.plot:
            with refusing("write", job.plot):
                check_place(job.plot, inputs, args.overwrite)
                if Path(job.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
                    raise _files.FileError("its ending is not one of .png, .pdf, .svg")
            require("matplotlib.figure", "plots")
        return _files.check_target(
            job.output, like=picture, inputs=inputs, overwrite=args.overwrite
        )
    except _files.FileError as error:
        hint = ""
        if str(error).endswith(EXISTS):
            other = "--skip-existing passes over it" if args.output_dir else _MANY
            hint = f" (--overwrite replaces it; {other})"
        elif args.output_dir and Path(job.output).suffix.lower() not in _files.ENDINGS:
            hint = " (--format gives the outputs another)"
        elif not args.output_dir and os.path.isdir(job.output):
            hint = " (give a folder as --output-dir FOLDER)"
        raise ValueError(f"{error}{hint}") from None


def _draw(path: str, results: list[Result], overwrite: bool) -> None:
    figure = require("matplotlib.figure", "plots").Figure(**_plot.FIGURE)
    labelled = {
        f"{i}: {result.algorithm}": result for i, result in enumerate(results[:_PLOTTED], 1)
    }
    _plot.draw(figure, labelled if len(results) > 1 else {results[0].algorithm: results[0]})
    with atomic_write(path, overwrite=overwrite) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower())
