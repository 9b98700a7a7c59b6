"""The memory that a run needs, and the memory that there is."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from operators._normal import memory_limit
from splitting._cli._files import Picture, ShortOfMemory
from splitting._cli._layout import Layout, working_dtype

#: The peak of a whole run under "auto", in arrays as large as the data, for 1, 2 and 3 axes.
#: These are measured resident sizes, and each further axis adds as much as the third.
_ARRAYS = {
    "gaussian": (13, 16, 19),
    "impulse": (15, 19, 23),
    "poisson": (20, 24, 28),
    "holes": (20, 23, 28),
    "deblur": (31, 31, 34),
    "deblur by a file": (40, 51, 65),
    "tgv": (46, 76, 128),
}
_COLOUR = 1.25  # Channels under one norm take more work arrays.
#: A named algorithm may keep as little as this share of those arrays, and ADMM this multiple.
_LEANEST, _ADMM = 0.6, 4.0
_COMPILER = 120e6  # What loading the kernels adds.
#: Only a run that is short by more than the estimate's error is refused.
_SURELY = 0.85


def needed(picture: Picture, args: argparse.Namespace) -> float:
    """Estimate the bytes that reading, solving and writing take at their peak."""
    peak = 0.0
    for image in picture.images:
        layout, itemsize = Layout(image, args), working_dtype(image, args).itemsize
        solve = _arrays(image, layout, args) * layout.channels * math.prod(layout.grid) * itemsize
        results = image.data.size * itemsize
        # Rounding for the output goes through an array of doubles.
        peak = max(peak, solve + results * (layout.count > 1), results + 8 * image.data.size)
    return _COMPILER + _held(picture) + peak


def _held(picture: Picture) -> int:
    return picture.overhead + sum(image.data.nbytes for image in picture.images)


def _arrays(image: Picture, layout: Layout, args: argparse.Namespace) -> float:
    if args.regularizer == "tgv":
        model = "tgv"
    elif args.command == "deblur":
        model = "deblur by a file" if os.path.exists(args.kernel) else "deblur"
    else:
        model = "holes" if args.command == "inpaint" or image.missing is not None else args.noise
    counts, axes = _ARRAYS[model], len(layout.grid)
    arrays: float = counts[min(axes, 3) - 1] + max(axes - 3, 0) * (counts[2] - counts[1])
    if model in ("gaussian", "impulse") and layout.channels > 1:
        arrays *= _COLOUR
    return arrays * {"auto": 1.0, "admm": _ADMM}.get(args.algorithm, _LEANEST)


def check(picture: Picture, args: argparse.Namespace, is_loaded: bool = False) -> list[str]:
    """Refuse a run that will not fit, and return a note if it is close."""
    if args.ignore_memory:
        return []
    need = needed(picture, args)
    free = available() + is_loaded * _held(picture)
    count = sum(image.data.size for image in picture.images)
    text = f"{count:,} samples need about {_size(need)} of memory, and {_size(free)} are available"
    if _SURELY * need <= free:
        return [text] if need > 0.6 * free else []
    ways = ["crop the input"]
    ways += ["solve each slice alone with --separate 0"] * (len(Layout(picture, args).grid) > 2)
    ways += ["use --regularizer tv"] * (args.regularizer == "tgv")
    raise ShortOfMemory(f"{text}: {', '.join(ways)}, or try anyway with --ignore-memory", count)


def ran_out(picture: Picture, args: argparse.Namespace) -> ShortOfMemory:
    """Return the error for a run that seemed to fit, and did not."""
    need = _size(needed(picture, args))
    return ShortOfMemory(f"there is not enough memory: the run needs {need} or more", 0)


def check_aside(outline: Picture) -> None:
    """Refuse a kernel or a mask that will not fit, once decoded and converted to doubles."""
    need, count = outline.data.nbytes + 8 * outline.data.size, outline.data.size
    if need > (free := available()):
        text = f"--kernel or --mask needs {_size(need)} of memory, and {_size(free)} are available"
        raise ShortOfMemory(text, count)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def available() -> float:
    """Return the bytes that the machine, the container and the process's limits still allow."""
    try:
        import psutil
    except ImportError:  # .npy and text need no extra.
        return min([2 * memory_limit() if os.name == "posix" else math.inf, *cgroup_room(0)])
    swap, process = psutil.swap_memory().free, psutil.Process()
    room = [psutil.virtual_memory().available + swap, *cgroup_room(swap)]
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(min(room), 0)


def cgroup_room(swap: float, root: Path = Path("/")) -> Iterator[float]:
    """Yield what is left in the process's control group and those above it, which psutil omits."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # It has no limit.
                    yield _room(
                        root / "sys/fs/cgroup" / controllers / folder, not controllers, swap
                    )


def _room(folder: Path, is_v2: bool, swap: float) -> float:
    def number(name: str) -> int:
        return int((folder / f"memory.{name}").read_text())

    limit, usage = ("max", "current") if is_v2 else ("limit_in_bytes", "usage_in_bytes")
    room = number(limit) - number(usage)
    stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    # Cached files count as used, but give way.
    prefix = "" if is_v2 else "total_"
    room += sum(int(stats.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    with contextlib.suppress(OSError, ValueError):
        if is_v2:
            swap = min(swap, number("swap.max") - number("swap.current"))
        else:
            swap = min(swap, number("memsw.limit_in_bytes") - number(limit))
    return room + swap
