"""The public surface as lines of text, and what counts as breaking it."""

import argparse
import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import math
import tempfile
from pathlib import Path

import numpy as np

import splitting as sp
from splitting._cli import main
from splitting._cli._arguments import parser
from splitting.algorithms._registry import configured

MODULES = ["operators", "proxes"]
MODULES += [f"splitting.{name}" for name in ("algorithms", "problems", "testing", "mpi")]
MODULES += ["splitting.estimators", "splitting.cvxpy", "splitting"]
_SPECIAL = "call add radd sub rsub mul rmul truediv matmul rmatmul neg iter len getitem"
_OPERATORS = {f"__{name}__" for name in _SPECIAL.split()}
_VIEW = "iteration x y tau sigma backtracks inner_iterations problem"


def lines(inherited=True):
    """Return a description for each public thing, by its name."""
    return dict([*_modules(inherited), *_algorithms(), *_results(), *_command()])


def breaks(old, new):
    """Say whether a program that relies on the `old` description could fail with the `new` one."""
    if new is None or old == new:
        return new is None
    for name in "tol", "eps":  # these defaults follow the precision, and are 1e-6 in double
        new = new.replace(f"{name}=None", f"{name}=1e-06") if f"{name}=1e-06" in old else new
    if old.startswith("(") and new.startswith("("):
        return _signature_breaks(old, new)
    return not (old[0] == new[0] == "{" and set(old[1:-1].split()) <= set(new[1:-1].split()))


def _signature_breaks(old, new):
    (was, was_named, was_rest), (now, named, rest) = _parameters(old), _parameters(new)
    if len(now) < len(was) or not was_rest <= rest or ("*" in was_rest and len(now) > len(was)):
        return True
    for (name, default), (new_name, new_default) in zip(was, now, strict=False):
        if name not in (None, new_name) or default not in (None, new_default):
            return True
    if any(n not in named or d not in (None, named[n]) for n, d in was_named.items()):
        return True
    added = [d for n, d in now[len(was) :] if n not in was_named]
    taken = {name for name, _ in now} | was_named.keys()
    return None in added + [d for n, d in named.items() if n not in taken]


def _parameters(text):
    """Return the defaults by position and by name, and the stars. None stands for no default."""
    a = ast.parse(f"def f{text}: pass").body[0].args
    names = [None] * len(a.posonlyargs) + [p.arg for p in a.args]
    defaults = [None] * (len(names) - len(a.defaults)) + a.defaults + a.kw_defaults
    every = names + [p.arg for p in a.kwonlyargs]
    pairs = [(n, d and ast.unparse(d)) for n, d in zip(every, defaults, strict=True)]
    stars = {star for star, there in (("*", a.vararg), ("**", a.kwarg)) if there}
    return pairs[: len(names)], {n: d for n, d in pairs if n}, stars


class _Default:
    def __init__(self, value):
        plain = isinstance(value, int | float | str | tuple | None)
        self.text = repr(value) if plain else getattr(value, "__name__", type(value).__name__)

    def __repr__(self):
        return self.text


def _signature(function, skip=0):
    try:
        parameters = list(inspect.signature(function).parameters.values())[skip:]
    except ValueError:
        return "built-in"
    bare = [
        p.replace(
            annotation=p.empty, default=p.empty if p.default is p.empty else _Default(p.default)
        )
        for p in parameters
    ]
    return str(inspect.Signature(bare))


def _set(words):
    return "{" + " ".join(sorted(map(str, words))) + "}"


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in MODULES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    found = {}
    for name in sorted(n for n in names if n[0] != "_" or n in _OPERATORS):
        value, raw = getattr(kind, name, None), inspect.getattr_static(kind, name, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        found[name] = _signature(value, int(inspect.isfunction(raw))) if is_method else "attribute"
    return found


def _modules(inherited):
    modules = [importlib.import_module(name) for name in MODULES]
    public = {f"{m.__name__}.{n}": getattr(m, n) for m in modules for n in sorted(m.__all__)}
    classes = {value for value in public.values() if inspect.isclass(value)}
    seen = set()
    for name, value in public.items():
        yield f"{name} is exported", "yes"
        if id(value) in seen and not inherited:
            continue
        seen.add(id(value))
        if callable(value):
            yield name, _signature(value)
        if inspect.isclass(value):
            bases = [b for b in value.__mro__[1:-1] if b in classes or b.__module__ == "builtins"]
            yield f"{name} bases", _set(base.__name__ for base in bases)
            # A new abstract method would break every subclass.
            yield (
                f"{name} requires",
                " ".join(sorted(getattr(value, "__abstractmethods__", ()))) or "-",
            )
            known = [] if inherited else [item for b in bases for item in _members(b).items()]
            yield from (
                (f"{name}.{m}", t) for m, t in _members(value).items() if (m, t) not in known
            )


def _algorithms():
    for name in sp.available_algorithms()[1:]:
        try:
            strategy = configured(name, {})
        except TypeError:  # another test's, with an option that has no default
            continue
        yield f"algorithm {name}", type(strategy).__name__
        for field in dataclasses.fields(strategy) if dataclasses.is_dataclass(strategy) else ():
            yield f"algorithm {name} option {field.name}", repr(getattr(strategy, field.name))


def _results():
    def look(view):
        offered.update(name for name in _VIEW.split() if hasattr(view, name))

    offered, problem = set(), sp.SquaredL2(center=np.eye(3)) + sp.TV(0.1)
    result = sp.solve(problem, tol=0, max_iter=1, callback=look)
    yield "callback view", _set(offered)
    yield "result fields", _set(field.name for field in dataclasses.fields(result))
    yield from ((f"history {name}", column.dtype.name) for name, column in result.history.items())


def _command():
    def flags(prefix, actions):
        positional = [action.dest for action in actions if not action.option_strings]
        yield f"{prefix} arguments", " ".join(positional) or "-"
        yield f"{prefix} requires", " ".join(a.dest for a in actions if a.required) or "-"
        for action in actions:
            for flag in action.option_strings:
                yield f"{prefix} {flag}", f"nargs {action.nargs}, default {action.default!r}"
                if action.choices:
                    yield f"{prefix} {flag} choices", _set(action.choices)

    actions = parser()._actions
    yield from flags("command", actions)
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        yield from flags(f"command {name}", command._actions)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), np.eye(8) * math.pi)
        for case, file in (("done", "in.npy"), ("error", "missing.npy")):
            paths = [str(Path(folder, name)) for name in (file, f"{case}.npy")]
            with contextlib.redirect_stdout(io.StringIO()) as out:
                code = main(["denoise", *paths, "--weight", "0.1", "--json"])
            yield f"command JSON when {case}", _set(json.loads(out.getvalue()))
            yield f"command exit code when {case}", str(code)
