"""Reaching into another library's object that is made of others of its kind."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any


def with_members(obj: Any, method: str, change: Callable[[Any], object]) -> Any:
    """Return a copy of `obj` with change(m) for each m that it holds and that has this method.

    They may be attributes, or items of lists and tuples. With none, `obj` itself is returned.
    """

    def is_member(value: object) -> bool:
        return hasattr(type(value), method) and value is not obj

    changes: dict[str, object] = {}
    for name, value in getattr(obj, "__dict__", {}).items():
        if is_member(value):
            changes[name] = change(value)
        elif type(value) in (list, tuple) and any(map(is_member, value)):
            changes[name] = type(value)(change(v) if is_member(v) else v for v in value)
    if changes:
        vars(obj := copy.copy(obj)).update(changes)
    return obj
