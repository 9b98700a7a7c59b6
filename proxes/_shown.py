"""How a function prints: as the call that makes it, with large arrays cut down to their shapes."""

from __future__ import annotations

import inspect
from collections.abc import Mapping

import numpy as np

_MOST_ENTRIES = 4


def call(kind: type, arguments: Mapping[str, object]) -> str:
    """Return kind(first, name=value, …). Those at their defaults are left out, and 0 is None."""
    parameters, parts = inspect.signature(kind).parameters, []
    for name, value in arguments.items():
        known = parameters.get(name)
        if known is None and not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            continue
        default = known.default if known else inspect.Parameter.empty
        absent = default is None and name in ("center", "c") and text(value) == "0"
        if not absent and text(value) != text(default):
            is_first = name == next(iter(parameters))
            parts.append(text(value) if is_first else f"{name}={text(value)}")
    return f"{kind.__name__}({', '.join(parts)})"


def text(value: object) -> str:
    """Return a number with up to six digits, a short vector in full, and else the shape."""
    if not isinstance(value, np.generic) and (shape := getattr(value, "shape", None)) is not None:
        if isinstance(value, np.ndarray) and len(shape) < 2 and value.size <= _MOST_ENTRIES:
            return f"[{', '.join(map(text, value))}]" if shape else text(value.item())
        return f"array({'×'.join(map(str, shape))})"
    return f"{value:g}" if isinstance(value, float | complex | np.number) else repr(value)
