"""Keeping the fast paths from bypassing a user's subclass of a built-in function."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from proxes._base import Function
from proxes._traits import Traits

#: The hooks that stand in for `__call__` and `prox`.
_SHORTCUTS = (
    *("_bind", "_bind_exact", "_solver", "_conjugate_prox", "_value_of"),
    *("_onto_domain", "_onto_conjugate_domain", "_domain_width", "_curvature_at_prox"),
    *("_prox_derivative", "_restricted", "_prox_into", "_conic"),
)


def respect_overrides(cls: Any, builtin: type) -> frozenset[str]:
    """Return the public methods that `cls` replaces, and reset the hooks that they outdate."""
    public = ("__call__", "prox", "conjugate_value", "gradient")
    changed = frozenset(name for name in public if getattr(cls, name) is not getattr(builtin, name))
    if not changed:
        return changed
    hooks = ["_terms", "_scaled", "_plus", "_on_pairs", "_hessian_at"]
    if changed & {"__call__", "prox"}:
        hooks += _SHORTCUTS
    if changed & {"__call__", "conjugate_value"}:
        hooks += ["_dual_scale", "conjugate"]
    for hook in hooks:
        # What the user wrote stays; only what comes from the built-in is replaced.
        owner = next(base for base in cls.__mro__ if hook in vars(base))
        if issubclass(owner, builtin) and owner is not cls and not owner._overridden:
            setattr(cls, hook, vars(Function)[hook])
    # Another value has another conjugate: the inherited one would give false gaps.
    if "__call__" in changed and "conjugate_value" not in changed:
        cls.conjugate_value = vars(Function)["conjugate_value"]
    return changed


def corrected(traits: Traits, cls: type[Function], changed: frozenset[str]) -> Traits:
    """Return a built-in's traits as they hold for a subclass that has `changed` some methods."""
    if "prox" in changed:
        traits = replace(traits, iterative=cls.inexact_prox is not Function.inexact_prox)
    if changed & {"__call__", "prox"}:
        traits = replace(traits, cofinite=None)
    if changed & {"__call__", "conjugate_value"}:
        traits = replace(traits, has_conjugate=cls.conjugate_value is not Function.conjugate_value)
    return replace(traits, builtin=False, hessian=None) if changed else traits
