"""The memory that there is."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from operators._normal import memory_limit
from splitting._cli._files import Picture, ShortOfMemory


def check_aside(outline: Picture) -> None:
    """Refuse a kernel or a mask that will not fit, once decoded and converted to doubles."""
    need, count = outline.data.nbytes + 8 * outline.data.size, outline.data.size
    if need > (free := available()):
        text = f"--kernel or --mask needs {size(need)} of memory, and {size(free)} are available"
        raise ShortOfMemory(text, count)


def size(count: float) -> str:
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
