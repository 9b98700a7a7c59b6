"""A run's objects as JSON and arrays, and back. No class is ever named or built by a file.

A node is None, a number, a string, or a pair [kind, content]. An object of ours gives the
attributes in its `_saved`; any other gives all of them. Restoring fills the objects of a run that
was set up afresh. If one of ours has a method `restore`, that then rebuilds what follows from those
attributes, and only then are its `_saved_last` ones filled.
"""

from __future__ import annotations

import types
import warnings
from collections import deque
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from operators import LinearOperator
from operators._runtime import Array
from proxes import Function
from splitting._state import State

Node: TypeAlias = Any

_SEQUENCES = {"list": list, "tuple": tuple, "deque": deque}
#: What the set-up rebuilds as it was.
_FIXED = (Function, LinearOperator, type, types.ModuleType, types.FunctionType, types.MethodType)
_OURS = ("splitting", "operators", "proxes", "numba", "functools")


class Tree(NamedTuple):
    """Saved objects, with their arrays by the first path that leads to each."""

    root: Node
    arrays: dict[str, Array]
    #: For the arrays that the set-up made, the path that each had then.
    homes: dict[str, str]


class Misfit(Exception):
    """The saved objects are not those that the run has."""


def is_ours(value: object) -> bool:
    """Say whether this class, or the class of this object, is the library's."""
    kind = value if isinstance(value, type) else type(value)
    return kind.__module__.partition(".")[0] in _OURS


def restore(tree: Tree, live: object, start: Capture) -> bool:
    """Fill a live object, and say whether the tree fitted. If not, the object is spoilt."""
    try:
        Restorer(tree.arrays, tree.homes, start).value(tree.root, live)
    except (Misfit, AttributeError, LookupError, TypeError, ValueError):  # also from a `restore`
        return False
    return True


def members_of(value: object) -> dict[str, str]:
    """Return the attribute for each saved name. Making one of ours private keeps its name."""
    if isinstance(value, State):
        return {name: name for name in vars(value) if name != "problem"}  # the set-up gives that
    if hasattr(value, "_saved"):
        return {
            name.lstrip("_"): name for name in (*value._saved, *getattr(value, "_saved_last", ()))
        }
    if isinstance(value, _FIXED) or is_ours(value):
        return {}
    return {name: name for name in getattr(value, "__dict__", ())}


class Capture:
    """An object as it is now. Its arrays are not copied."""

    def __init__(self, root: object) -> None:
        self.arrays: dict[str, Array] = {}
        self.paths: dict[int, str] = {}
        self._entered: set[int] = set()
        self.root = self._node(root, "")

    def tree(self, start: Capture) -> Tree:
        """Return the tree, which says which of its arrays existed at the `start`."""
        homes = {path: start.paths[key] for key, path in self.paths.items() if key in start.paths}
        return Tree(self.root, self.arrays, homes)

    def _node(self, value: object, path: str) -> Node:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            path = self.paths.setdefault(id(value), path)
            self.arrays[path] = value
            return ["array", path]
        if isinstance(value, np.number | np.bool_):
            self.arrays[path] = np.asarray(value)
            return ["scalar", path]
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, complex):
            return ["complex", [value.real, value.imag]]
        if isinstance(value, np.random.Generator):
            return ["generator", self._node(value.bit_generator.state, path)]
        for kind, sequence in _SEQUENCES.items():
            if isinstance(value, sequence):
                return [kind, [self._node(item, f"{path}/{i}") for i, item in enumerate(value)]]
        if isinstance(value, dict):
            return ["dict", self._node(list(value.items()), path)]
        if not (hasattr(value, "__dict__") or callable(value) or isinstance(value, slice)):
            text = f"a checkpoint cannot hold {path}, a {type(value).__name__}: it will start anew"
            warnings.warn(text, stacklevel=1)
        if id(value) in self._entered:
            return ["seen", None]
        members = members_of(value)
        if members:
            self._entered.add(id(value))
        prefix = path and f"{path}/"
        nodes = {name: self._node(getattr(value, a), prefix + name) for name, a in members.items()}
        return ["object", nodes]


class Restorer:
    """Puts saved values into live objects.

    An array that was made by the set-up is refilled, wherever swaps have since taken it, so that
    views and other references to it still hold. Any other array is new.
    """

    def __init__(self, arrays: dict[str, Array], homes: dict[str, str], start: Capture) -> None:
        self._arrays = dict(arrays)
        for path, home in homes.items():
            saved, live = arrays[path], start.arrays.get(home)
            if live is None or (live.shape, live.dtype) != (saved.shape, saved.dtype):
                raise Misfit(path)
            if live.flags.writeable:
                live[...] = saved
            self._arrays[path] = live

    def value(self, node: Node, live: Any, path: str = "") -> Any:
        """Return what a node stands for. `live` is what the fresh run has in its place."""
        if not isinstance(node, list):
            return node
        kind, content = node
        if kind in ("array", "scalar"):
            return self._arrays[content] if kind == "array" else self._arrays[content][()]
        if kind == "complex":
            return complex(*content)
        if kind == "generator":
            live = live or np.random.default_rng()
            live.bit_generator.state = self.value(content, None)
            return live
        if kind == "dict":
            return dict(self.value(content, list(live.items()) if live else None, path))
        if kind in _SEQUENCES:
            return self._sequence(kind, content, live, path)
        if kind == "object":
            members = members_of(live).keys()
            # Only a state and a user's objects gain attributes as the run goes on.
            closed = live is None or (is_ours(live) and not isinstance(live, State))
            if members - content.keys() or (closed and content.keys() - members):
                raise Misfit(path)
        return live if kind == "seen" else self._object(content, live, path)

    def _sequence(self, kind: str, nodes: list[Node], live: object, path: str) -> object:
        old = dict(enumerate(live)) if isinstance(live, list | tuple | deque) else {}
        items = [self.value(node, old.get(i), f"{path}/{i}") for i, node in enumerate(nodes)]
        if kind == "deque":
            return deque(items, getattr(live, "maxlen", None))
        return getattr(live, "_make", _SEQUENCES[kind])(items)

    def _object(self, nodes: dict[str, Node], live: object, path: str) -> object:
        last = getattr(live, "_saved_last", ())
        self._fill({name: node for name, node in nodes.items() if name not in last}, live, path)
        if hasattr(live, "_saved") and hasattr(live, "restore"):
            live.restore()
        self._fill({name: nodes[name] for name in last}, live, path)
        return live

    def _fill(self, nodes: dict[str, Node], live: object, path: str) -> None:
        members = members_of(live)
        for name, node in nodes.items():
            attribute = members.get(name, name)
            old = getattr(live, attribute, None)
            new = self.value(node, old, f"{path}/{name}".lstrip("/"))
            if new is not old or not hasattr(live, attribute):
                object.__setattr__(live, attribute, new)  # also for a frozen dataclass
