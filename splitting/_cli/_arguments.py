"""The command line's grammar."""

from __future__ import annotations

import argparse
import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import splitting
from operators._runtime import as_count, as_number
from splitting._cli._files import ENDINGS
from splitting.algorithms._registry import canonical
from splitting.problems._imaging import NOISES
from splitting.problems._regularizers import REGULARIZERS

_TASKS = {
    "denoise": "remove noise",
    "deblur": "undo a known blur",
    "inpaint": "fill in missing pixels",
}
_EXAMPLES = {
    "denoise": """
  splitting denoise noisy.png clean.png
  splitting denoise counts.tif clean.tif --noise poisson --weight 0.2
  splitting denoise log.csv smooth.csv --columns volts
  splitting denoise scans/*.tif --output-dir clean""",
    "deblur": """
  splitting deblur blurred.png sharp.png --kernel gaussian:2
  splitting deblur scans/*.tif --output-dir sharp --kernel psf.csv""",
    "inpaint": """
  splitting inpaint scratched.png mended.png --mask scratches.png --weight 0
  splitting inpaint photo.png mended.png --mask holes.png --regularizer spline
  splitting inpaint gaps.csv filled.csv --weight 0""",
}
_EXIT_CODES = """exit codes: 0 done, 1 missing extra, too little memory or other failure,
  2 bad input, 3 not converged, 130 interrupted"""
_USAGE = "%(prog)s INPUT OUTPUT [options]\n       %(prog)s INPUT... --output-dir FOLDER [options]"
_TOL = 1e-3
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read a command line. Only --output-dir makes every file on it an input."""
    words = list(sys.argv[1:] if argv is None else argv)
    options = words[: words.index("--")] if "--" in words else words
    many = any(word.partition("=")[0] == "--output-dir" for word in options)
    top = parser(many)
    args, rest = top.parse_known_args(words)
    if rest and (args.command not in _TASKS or any(word.startswith("-") for word in rest)):
        top.error(f"unrecognized arguments: {' '.join(rest)}")
    if many:
        args.input += rest
    elif rest:
        top.error(f"{len(rest) + 2} files are named; for several inputs, give --output-dir FOLDER")
    if args.command in _TASKS:
        args.tol = 0.0 if args.xtol and args.tol is _TOL else args.tol  # unless it was given
        if args.regularizer == "spline" and args.weight is None:
            if args.command != "inpaint":
                top.error(f"--regularizer spline needs --weight to {args.command}; try 1")
            args.weight = 0.0
    return args


def parser(many: bool = False) -> argparse.ArgumentParser:
    """Return the parser. Abbreviations are off, since a later option could make one ambiguous."""
    firsts = "".join("\n" + examples.splitlines()[1] for examples in _EXAMPLES.values())
    top = argparse.ArgumentParser(
        prog="splitting",
        description="Restore a signal, an image or a volume by convex optimisation.",
        epilog=f"examples:{firsts}\n\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"splitting {splitting.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text in _TASKS.items():
        task = commands.add_parser(
            name,
            help=text,
            usage=_USAGE,
            description=text,
            epilog=f"examples:{_EXAMPLES[name]}\n\n{_EXIT_CODES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        task.set_defaults(kernel=None, mask=None, boundary=None)
        kinds = "a PNG, JPEG, TIFF, BMP, WebP, PGM, PPM, .npy, CSV or text file"
        task.add_argument("input", metavar="INPUT", nargs="+" if many else None, help=kinds)
        if not many:
            task.add_argument("output", metavar="OUTPUT", help="its ending gives the format")
        _model(task.add_argument_group("model").add_argument, name)
        _solver(task.add_argument_group("solver").add_argument)
        _report(task.add_argument_group("output").add_argument)
        _folder(task.add_argument_group("many files").add_argument)
        _table(task.add_argument_group("CSV and text; by default, as the file shows").add_argument)
    commands.add_parser("algorithms", help="list the algorithms")
    return top


def _model(add: Callable[..., Any], task: str) -> None:
    if task == "deblur":
        add("--kernel", required=True, help="box:WIDTH, gaussian:SIGMA or a file")
        add(
            "--boundary",
            choices=("unknown", "reflect", "wrap", "constant", "nearest", "mirror"),
            help="what lies beyond the edges; default: unknown, and reflect for a signal",
        )
    if task == "inpaint":
        add("--mask", metavar="FILE", help="white where pixels are missing; NaN and nodata are too")
    add(
        "--weight",
        type=_amount,
        help="of the regulariser; more is smoother. With Gaussian noise it is in the samples' "
        "units, where 1 is the full scale of an unsigned file of up to 16 bits: 0.05 is 13 of 255 "
        "levels. For denoising, try the noise's standard deviation. With other noise it has no "
        "unit. "
        + "Known pixels are kept only at 0; any other weight denoises them too. "
        * (task == "inpaint")
        + "Default: from the estimated noise, except for a spline",
    )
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
    add(
        "--separate",
        type=_words,
        metavar="AXIS[,AXIS...]",
        help="solve each slice along these axes on its own: TIFF letters such as T, or numbers "
        "from 0. Stage positions and a table's columns are apart already, unless this is 'none'",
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
    add(
        "--tol",
        type=_amount,
        default=_TOL,
        help="relative gap or residual; default: 0.001, unless --xtol is given",
    )
    add("--xtol", type=_amount, default=0.0, help="stop this near the final picture, such as 0.01")
    add("--max-iter", type=_count, default=10_000, metavar="N", help="default: %(default)s")
    add("--max-time", type=_amount, metavar="SECONDS", help="default: no limit")
    add("--checkpoint", metavar="FILE", help="save the run here, and resume it if the file exists")
    add("--checkpoint-every", type=_amount, default=60.0, metavar="SECONDS", help="default: 60")
    add("--resume", action=argparse.BooleanOptionalAction, help="--no-resume starts afresh")
    add("--ignore-memory", action="store_true", help="start even if memory seems too small")


def _report(add: Callable[..., Any]) -> None:
    add("--overwrite", action="store_true", help="replace OUTPUT and the plot if they exist")
    add("--json", action="store_true", help="print the summary as JSON")
    add("--plot", metavar="FILE", help="draw the convergence, as .png, .pdf or .svg")


def _folder(add: Callable[..., Any]) -> None:
    add(
        "--output-dir",
        type=_name,
        metavar="FOLDER",
        help="take every file named as an input, and write each result here under its name. "
        "--plot and --checkpoint then need {name} in them",
    )
    add(
        "--format",
        type=lambda text: text.lower().lstrip("."),
        choices=[ending[1:] for ending in ENDINGS],
        metavar="ENDING",
        help="of the outputs, such as tif; default: each input's",
    )
    add("--skip-existing", action="store_true", help="pass over inputs whose output exists")


def _table(add: Callable[..., Any]) -> None:
    add("--delimiter", type=_delimiter, help="comma, semicolon, tab, space or one character")
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma")
    add("--skip-rows", type=_count, default=0, metavar="N", help="lines above the numbers")
    add(
        "--columns",
        type=_words,
        default=(),
        metavar="NAME[,NAME...]",
        help="the signals, by name or by number from 1, or 'all'; default: all but a time or index",
    )
    add("--matrix", action="store_true", help="the table is one image, not a signal a column")


def _words(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(word.strip() for word in text.split(",")))


def _matching(pattern: str, text: str) -> str:
    if not re.fullmatch(pattern, text, re.DOTALL):
        raise ValueError(text)
    return text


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
_name = _typed(lambda text: _matching(".+", text), "a folder's name")
_delimiter = _typed(
    lambda text: _matching(r'[^\w"\r\n.+-]', _DELIMITERS.get(text.lower(), text)),
    "comma, semicolon, tab, space or one other sign",
)
_decimal = _typed(lambda text: _matching(".", _DECIMALS.get(text.lower(), "")), "point or comma")
_axis = _typed(_or_none(int), "an axis or 'none'")
_bound = _typed(
    _or_none(lambda text: as_number(float(text), "it", -math.inf, ends="[]")), "a number or 'none'"
)
