"""Refusing to assign what a function or operator would go on without."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable

from operators._runtime._compiler._fingerprint import is_known

#: Members that a solve reads once, or for which it has a shortcut.
_BYPASSED = {"in_shape", "out_shape", "forward", "adjoint", "prox", "gradient", "conjugate_value"}


class Fixed:
    """Once it is built, its parameters cannot be assigned. Other attributes are the user's."""

    _is_built = False
    #: Pairs (name, value) that count as parameters, besides the arguments of our constructors.
    _params: tuple[tuple[str, object], ...] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = _sealing(cls.__init__)  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_built and name[0] != "_" and self._ignores(name):
            raise AttributeError(
                f"{name} of {self!r} is fixed once it is built: make a new one"
                + " from a subclass" * callable(value)
            )
        object.__setattr__(self, name, value)

    def _ignores(self, name: str) -> bool:
        # A user's own methods may well read what that user's constructor or property has set.
        if name not in _BYPASSED and not is_known(type(self)):
            is_property = hasattr(getattr(type(self), name, None), "__set__")
            if is_property or (hasattr(self, name) and self._runs_python()):
                return False
        return name in _BYPASSED or self._takes(name)

    def _runs_python(self) -> bool:
        own = (base for base in type(self).__mro__ if not is_known(base))
        return any(not (_BYPASSED | {"__call__"}).isdisjoint(vars(base)) for base in own)

    def _takes(self, name: str) -> bool:
        """Say whether this is a parameter, of the object or of one that it is made of."""
        held = (v if isinstance(v, list | tuple) else [v] for v in vars(self).values())
        parts = (part for items in held for part in items if isinstance(part, Fixed))
        kind: type = type(self)
        own = name in _arguments(kind) or name in dict(self._params)
        return own or any(part._takes(name) for part in parts)


@functools.cache
def _arguments(kind: type) -> set[str]:
    ours = (vars(base).get("__init__") for base in kind.__mro__ if is_known(base))
    names = {name for init in ours if init for name in inspect.signature(init).parameters}
    return names - {"self", "args", "kwargs", "name"}  # a name only labels errors


def _sealing(init: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(init)
    def sealing(self: Fixed, /, *args: object, **kwargs: object) -> None:
        vars(self)["_is_built"] = False
        init(self, *args, **kwargs)
        vars(self)["_is_built"] = type(self).__init__ is sealing  # the outermost has ended

    return sealing
