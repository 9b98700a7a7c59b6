"""Keeping the fast paths from bypassing a user's subclass of a built-in function."""

from __future__ import annotations

from typing import Any

#: The hooks that stand in for `__call__` and `prox`.
_SHORTCUTS = ("_bind", "_bind_exact", "_solver", "_conjugate_prox", "_value_of")


def respect_overrides(cls: Any, builtin: type, plain: type) -> None:
    """Give `cls` the `plain` version of each hook that its own public methods have outdated."""
    public = ("__call__", "prox", "conjugate_value", "gradient")
    changed = {name for name in public if getattr(cls, name) is not getattr(builtin, name)}
    if not changed:
        return
    cls._overridden = True
    hooks = ["_terms", "_scaled", "_plus"]
    if changed & {"__call__", "prox"}:
        hooks += _SHORTCUTS
    if "prox" in changed:
        hooks.append("_iterative")
    if changed & {"__call__", "conjugate_value"}:
        hooks += ["_has_conjugate", "_dual_scale", "conjugate"]
    for hook in hooks:
        # What the user wrote stays; only what comes from the built-in is replaced.
        owner = next(base for base in cls.__mro__ if hook in vars(base))
        if issubclass(owner, builtin) and not owner._overridden:
            setattr(cls, hook, vars(plain)[hook])
    # Another value has another conjugate: the inherited one would give false gaps.
    if "__call__" in changed and "conjugate_value" not in changed:
        cls.conjugate_value = vars(plain)["conjugate_value"]
