"""The end of an error about two shapes. It names no cure that could scramble the entries."""

from __future__ import annotations

import itertools
import math

from operators._runtime._arrays import Shape


def mending(given: Shape, needed: Shape, array: str = "") -> str:
    """Say what would make the one shape from the other: an operator, or a method of an `array`."""
    if (axes := _permutation(given, needed)) is not None:
        cure = f"{array}.transpose{axes}" if array else f"Transpose({given}, {axes}) between them"
        doubt = ", if axes of one length keep their order" * (len(set(given)) < len(given))
        return f"; {cure} would mend it{doubt}"
    if _regroups(given, needed):
        cure = f"{array}.reshape({needed})" if array else f"Reshape({given}, {needed}) between them"
        return f"; {cure} would mend it, if both list their entries in C order"
    places = [i for i in range(len(given)) if given[i : i + len(needed)] == needed]
    if places and needed:
        axis = " or ".join(map(str, places))
        return f"; Along(operator, {given}, axis={axis}) applies an operator along that axis"
    pairs = zip(given[::-1], needed[::-1], strict=False)
    if not array and len(given) <= len(needed) and all(n in (1, m) for n, m in pairs):
        return f"; Broadcast({given}, {needed}) between them would repeat it as NumPy does"
    return ""


def _permutation(given: Shape, needed: Shape) -> Shape | None:
    """Return the axes of a transpose from the one shape to the other, unless a reshape is one."""
    if sorted(given) != sorted(needed) or _long(given) == _long(needed):
        return None
    axes: list[int] = []
    for length in needed:
        axes.append(next(i for i, n in enumerate(given) if n == length and i not in axes))
    return tuple(axes)


def _regroups(given: Shape, needed: Shape) -> bool:
    """Say whether one shape only merges neighbouring axes of the other."""
    one, other = ({1, *itertools.accumulate(s, lambda a, b: a * b)} for s in (given, needed))
    return math.prod(given) == math.prod(needed) and (one <= other or other <= one)


def _long(shape: Shape) -> list[int]:
    return [n for n in shape if n != 1]
