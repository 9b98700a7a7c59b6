"""The memory that there is."""

from __future__ import annotations

from operators._runtime import available_memory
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
    """Return the bytes that a run may take. It may be slow for swapping, but it ends."""
    return available_memory(with_swap=True)
