"""Run a command on one file or many, and turn each failure into a line and an exit code."""

from __future__ import annotations

import argparse
import os
import warnings
from collections import Counter
from collections.abc import Sequence

from splitting._cli import _batch
from splitting._cli._arguments import parse
from splitting._cli._files import ShortOfMemory
from splitting._cli._job import Job, restore
from splitting._cli._report import BAD_INPUT, FAILED, INTERRUPTED, NOT_CONVERGED, note, show
from splitting._result import ConvergenceWarning
from splitting.algorithms._registry import summaries

#: A file of more samples that does not fit counts as a bad input.
_VAST = 2**28


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    args = parse(argv)
    if args.command == "algorithms":
        show(_algorithms())
        return 0
    try:
        if args.resume and not args.checkpoint:
            raise ValueError("--resume needs --checkpoint FILE")
        if args.output_dir is not None:
            return _many(_batch.jobs(args), args)
        if args.format or args.skip_existing:
            raise ValueError("--format and --skip-existing need --output-dir FOLDER")
        return _one(Job(args.input, args.output, args.plot, args.checkpoint), args)
    except (ValueError, ImportError, OSError, MemoryError, KeyboardInterrupt) as error:
        return _fail(error, args)


def _one(job: Job, args: argparse.Namespace) -> int:
    lead = f"{job.input}: " if args.output_dir else ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the summary says it
        warnings.showwarning = lambda message, *_, **__: note(f"{lead}{message}")
        outcome = restore(job, args, lambda text: note(lead + text))
    named = {"input": job.input} if args.output_dir else {}
    show(named | outcome.record() if args.json else lead + outcome.summary())
    return outcome.code


def _many(jobs: list[Job], args: argparse.Namespace) -> int:
    codes: Counter[int | None] = Counter()
    for job in jobs:
        try:
            if args.skip_existing and os.path.isfile(job.input) and os.path.isfile(job.output):
                record = {"input": job.input, "status": "skipped", "output": job.output}
                show(record if args.json else f"{job.input}: {job.output}: skipped, as it exists")
                codes[None] += 1
            else:
                codes[_one(job, args)] += 1
        except (Exception, KeyboardInterrupt) as error:  # No fault in one file stops the others.
            codes[_fail(error, args, job.input)] += 1
        if codes[INTERRUPTED]:
            break
    counts = {
        "done": codes[0],
        "skipped": codes[None],
        "not converged": codes[NOT_CONVERGED],
        "failed": codes[FAILED] + codes[BAD_INPUT],
        "interrupted": codes[INTERRUPTED],
        "not begun": len(jobs) - codes.total(),
    }
    note(", ".join(f"{count:,} {word}" for word, count in counts.items() if count))
    return next((c for c in (INTERRUPTED, FAILED, BAD_INPUT, NOT_CONVERGED) if codes[c]), 0)


def _fail(error: BaseException, args: argparse.Namespace, source: str | None = None) -> int:
    code, text = BAD_INPUT if isinstance(error, ValueError) else FAILED, str(error)
    if isinstance(error, ShortOfMemory):
        text, samples = error.args
        code = BAD_INPUT if samples > _VAST else FAILED
    elif isinstance(error, MemoryError):
        text = "there is not enough memory"
    elif isinstance(error, KeyboardInterrupt):
        code, text = INTERRUPTED, "interrupted"
    elif not isinstance(error, ValueError | ImportError | OSError):
        text = repr(error)
    note(f"{source}: error: {text}" if source else f"error: {text}")
    if args.json:
        show(({"input": source} if source else {}) | {"status": "error", "message": text})
    return code


def _algorithms() -> str:
    texts = {"auto": "Chooses one of the others from the form of the problem."}
    texts |= summaries()
    width = max(map(len, texts))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in texts.items())
