"""Run a command: check everything, solve, write, and report."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import splitting
from operators._runtime import require
from splitting import _plot
from splitting._cli import _files
from splitting._cli._arguments import parser
from splitting._cli._task import Task
from splitting._disk import EXISTS, atomic_write, check_place, refusing
from splitting._result import ConvergenceWarning, Result
from splitting.algorithms._registry import summaries

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    args = parser().parse_args(argv)
    if args.command == "algorithms":
        _print(_algorithms())
        return 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the summary says it
            warnings.showwarning = lambda message, *_, **__: _note(str(message))
            return _restore(args)
    except ValueError as error:
        code, text = BAD_INPUT, str(error)
    except (ImportError, OSError) as error:
        code, text = FAILED, str(error)
    except MemoryError:
        code, text = FAILED, "there is not enough memory"
    except KeyboardInterrupt:
        code, text = INTERRUPTED, "interrupted"
    _note(f"error: {text}")
    if args.json:
        _print(json.dumps({"status": "error", "message": text}))
    return code


def _restore(args: argparse.Namespace) -> int:
    picture = _files.read(args.input)
    notes = _check_targets(args, picture)
    task = Task(picture, args)
    for note in notes:
        _note(note)
    if task.noise:
        level = task.noise.level
        seen = f"{level:.0%} outliers" if args.noise == "impulse" else f"noise of {level:.3g}"
        _note(f"using --weight {task.weight:g}, for an estimated {seen}")
    result = splitting.solve(
        task.problem,
        args.algorithm,
        tol=args.tol,
        max_iter=args.max_iter,
        max_time=args.max_time,
        progress=sys.stderr.isatty(),
        checkpoint=args.checkpoint,
        checkpoint_every=args.checkpoint_every,
        resume=args.resume is not False,
    )
    done = result.converged or (not args.tol and result.status == "max_iter")
    # An unfinished output would stand in the way of the command that resumes.
    paused = args.checkpoint and result.status in ("max_iter", "max_time", "interrupted")
    written = done or (result.status != "diverged" and (args.overwrite or not paused))
    if written:
        samples = task.samples(result)
        late = _files.write(args.output, samples, like=picture, overwrite=args.overwrite)
        for note in late[len(notes) :]:
            _note(note)
        notes = late
        if args.plot:
            _draw(args, result)
    if paused and not done:
        _note(f"the same --checkpoint {args.checkpoint!r} resumes this run")
    output = args.output if written else None
    _print(_record(task, result, output, notes) if args.json else _summary(task, result, output))
    return 0 if done else INTERRUPTED if result.status == "interrupted" else NOT_CONVERGED


def _check_targets(args: argparse.Namespace, picture: _files.Picture) -> list[str]:
    """Refuse whatever could not be written, and return the notes on the output's format."""
    inputs = [path for path in (args.input, args.kernel, args.mask) if path]
    targets = [os.path.realpath(path) for path in (args.output, args.plot, args.checkpoint) if path]
    if len(set(targets)) < len(targets):
        raise ValueError("OUTPUT, --plot and --checkpoint must be different files")
    if args.resume and not args.checkpoint:
        raise ValueError("--resume needs --checkpoint FILE")
    try:
        if args.plot:
            with refusing("write", args.plot):
                check_place(args.plot, inputs, args.overwrite)
                if Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
                    raise _files.FileError("its ending is not one of .png, .pdf, .svg")
            require("matplotlib.figure", "plots")
        return _files.check_target(
            args.output, like=picture, inputs=inputs, overwrite=args.overwrite
        )
    except _files.FileError as error:
        hint = " (--overwrite replaces it)" * str(error).endswith(EXISTS)
        raise ValueError(f"{error}{hint}") from None


def _draw(args: argparse.Namespace, result: Result) -> None:
    figure = require("matplotlib.figure", "plots").Figure(**_plot.FIGURE)
    _plot.draw(figure, {result.algorithm: result})
    with atomic_write(args.plot, overwrite=args.overwrite) as stream:
        figure.savefig(stream, format=Path(args.plot).suffix[1:].lower())


def _summary(task: Task, result: Result, output: str | None) -> str:
    return (
        f"{output or 'nothing written'}: weight {task.weight:g}, {result.algorithm}, "
        f"{result.iterations:,} iterations, {result.seconds:.3g} s, "
        f"{result.status} ({result.message})"
    )


def _record(task: Task, result: Result, output: str | None, notes: list[str]) -> str:
    names = "status converged message algorithm iterations seconds objective gap"
    record: dict[str, Any] = {name: getattr(result, name) for name in names.split()}
    record |= {"weight": task.weight, "noise_estimate": task.noise and task.noise.level}
    record |= {"output": output, "notes": notes}
    # JSON has no NaN.
    lost = [name for name, v in record.items() if isinstance(v, float) and not math.isfinite(v)]
    return json.dumps(record | dict.fromkeys(lost))


def _algorithms() -> str:
    texts = {"auto": "Chooses one of the others from the form of the problem."}
    texts |= summaries()
    width = max(map(len, texts))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in texts.items())


def _note(text: str) -> None:
    print(f"splitting: {text}", file=sys.stderr)


def _print(text: str) -> None:
    """Print, whatever characters the terminal lacks or a file's name holds."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
