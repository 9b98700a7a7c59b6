"""The memory that this process can still have."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def available_memory(sharers: int = 1, with_swap: bool = False) -> float:
    """Return the bytes that the machine, its control groups and the process's limits leave.

    So many processes are about to draw on the first two alike. What cannot be read sets no limit.
    """
    swap, shared, own = 0.0, math.inf, [math.inf]
    with contextlib.suppress(AttributeError, ValueError):  # not on Windows
        shared = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(Exception):  # Windows may lack the counters, and a sandbox /proc
        import psutil

        with contextlib.suppress(Exception):
            swap = psutil.swap_memory().free if with_swap else 0.0
        shared = psutil.virtual_memory().available + swap
        if hasattr(process := psutil.Process(), "rlimit"):
            used = process.memory_info()
            for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
                if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                    own.append(limit - taken)
    return max(min(min([shared, *cgroup_room(swap)]) / sharers, *own), 0)


def cgroup_room(swap: float, root: Path = Path("/")) -> Iterator[float]:
    """Yield what is left in the process's control group and those above it, which psutil omits."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            group, mount = PurePosixPath(path.lstrip("/")), root / "sys/fs/cgroup" / controllers
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # It has no limit.
                    yield _room(mount / folder, not controllers, swap)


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
