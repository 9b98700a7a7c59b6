"""The command line's grammar."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any

import splitting
from operators._runtime import as_count, as_number
from splitting.algorithms._registry import canonical
from splitting.problems._imaging import NOISES
from splitting.problems._regularizers import REGULARIZERS

_TASKS = {
    "denoise": "remove noise",
    "deblur": "undo a known blur",
    "inpaint": "fill in missing pixels",
}
_EXIT_CODES = (
    "exit codes: 0 done, 1 missing extra or other failure, 2 bad input, 3 not converged, "
    "130 interrupted"
)


def parser() -> argparse.ArgumentParser:
    """Return the parser. Abbreviations are off, since a later option could make one ambiguous."""
    top = argparse.ArgumentParser(
        prog="splitting",
        description="Restore a signal, an image or a volume by convex optimisation.",
        epilog=_EXIT_CODES,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"splitting {splitting.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text in _TASKS.items():
        task = commands.add_parser(
            name, help=text, description=text, epilog=_EXIT_CODES, allow_abbrev=False
        )
        task.set_defaults(kernel=None, mask=None)
        task.add_argument("input", metavar="INPUT", help="a PNG, JPEG, TIFF or .npy file")
        task.add_argument("output", metavar="OUTPUT", help="its ending gives the format")
        _model(task.add_argument_group("model").add_argument, name)
        _solver(task.add_argument_group("solver").add_argument)
        _report(task.add_argument_group("output").add_argument)
    commands.add_parser("algorithms", help="list the algorithms")
    return top


def _model(add: Callable[..., Any], task: str) -> None:
    if task == "deblur":
        add("--kernel", required=True, help="box:WIDTH, gaussian:SIGMA or a file")
        modes = ("reflect", "wrap", "constant", "nearest", "mirror")
        add("--boundary", choices=modes, default="reflect", help="default: %(default)s")
    if task == "inpaint":
        add("--mask", metavar="FILE", help="white where pixels are missing; NaN always is")
    add("--weight", type=_amount, help="of the regulariser; default: from the estimated noise")
    add("--noise", choices=NOISES, default="gaussian", help="default: %(default)s")
    add("--regularizer", "--regulariser", choices=REGULARIZERS, default="tv", help="default: tv")
    add("--spacing", type=_steps, metavar="H[,H...]", help="between samples, for each axis")
    add(
        "--bounds",
        type=_bound,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="on the result, in the file's units; either may be 'none'",
    )
    add(
        "--channel-axis",
        type=_axis,
        default=argparse.SUPPRESS,
        metavar="AXIS",
        help="of a .npy file, or 'none'; default: a last axis of length 1, 3 or 4",
    )


def _solver(add: Callable[..., Any]) -> None:
    names = splitting.available_algorithms()
    add(
        "--algorithm",
        type=canonical,
        choices=names,
        default="auto",
        metavar="NAME",
        help="default: auto",
    )
    add("--tol", type=_amount, default=1e-3, help="relative gap or residual; default: %(default)g")
    add("--max-iter", type=_count, default=10_000, metavar="N", help="default: %(default)s")
    add("--max-time", type=_amount, metavar="SECONDS", help="default: no limit")
    add("--checkpoint", metavar="FILE", help="save the run here, and resume it if the file exists")
    add("--checkpoint-every", type=_amount, default=60.0, metavar="SECONDS", help="default: 60")
    add("--resume", action=argparse.BooleanOptionalAction, help="--no-resume starts afresh")


def _report(add: Callable[..., Any]) -> None:
    add("--overwrite", action="store_true", help="replace OUTPUT and the plot if they exist")
    add("--json", action="store_true", help="print the summary as JSON")
    add("--plot", metavar="FILE", help="draw the convergence, as .png, .pdf or .svg")


def _typed(convert: Callable[[str], Any], wanted: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}") from None

    return checked


def numbers(text: str) -> list[float]:
    """Read positive numbers with commas between them."""
    return [as_number(float(part), "it") for part in text.split(",")]


def _or_none(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: None if text.lower() == "none" else convert(text)


_amount = _typed(lambda text: as_number(float(text), "it", ends="[)"), "a number of at least 0")
_count = _typed(lambda text: as_count(float(text), "it"), "a whole number of at least 0")
_steps = _typed(numbers, "a list of positive numbers")
_axis = _typed(_or_none(int), "an axis or 'none'")
_bound = _typed(
    _or_none(lambda text: as_number(float(text), "it", -math.inf, ends="[]")), "a number or 'none'"
)
