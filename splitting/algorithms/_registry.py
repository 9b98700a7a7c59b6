"""Algorithms by name."""

from __future__ import annotations

import dataclasses
import inspect
import unicodedata
from collections.abc import Callable

from splitting.algorithms._strategy import NAMES, Strategy

_ALGORITHMS: dict[str, Callable[..., Strategy]] = {}
#: Other names under which the algorithms are known.
_ALIASES = {
    "pdhg": "pda",
    "chambolle-pock": "pda",
    "cp": "pda",
    "primal-dual": "pda",
    "malitsky-pock": "pdal",
    "vu-condat": "condat-vu",
    "dr": "douglas-rachford",
    "drs": "douglas-rachford",
}


def register_algorithm(name: str, strategy: Callable[..., Strategy]) -> None:
    """Make `solve(problem, name, **options)` run `strategy(**options)`.

    Args:
        name: a non-empty string. It can be registered again, unless it is one of the library's own.
        strategy: a subclass of `Strategy`, or a function that returns one configured.

    Examples:
        >>> sp.register_algorithm("careful", lambda: sp.PDAL(mu=0.5))
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, "careful").x.round(2))
        [ 2. -1.]
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a non-empty string, not {name!r}")
    if not callable(strategy):
        raise TypeError("strategy must be a Strategy class, or a function that returns a strategy")
    taken = getattr(_ALGORITHMS.get(name), "__module__", "").startswith("splitting.")
    if name == "auto" or taken:
        raise ValueError(f"the name {name!r} belongs to a built-in algorithm")
    _ALGORITHMS[name] = strategy
    NAMES.clear()
    NAMES.update((k, first) for first, k in reversed(_ALGORITHMS.items()) if isinstance(k, type))


def available_algorithms() -> list[str]:
    """Return the names that `solve` takes.

    Examples:
        >>> names = sp.available_algorithms()
        >>> names[:3]
        ['auto', 'pda', 'pdal']
    """
    return ["auto", *_ALGORITHMS]


def canonical(name: str) -> str:
    """Return the registered name that this one spells, in any case and punctuation; or itself."""

    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))

    spellings = _ALIASES | {known: known for known in reversed(available_algorithms())}
    found = {letters(spelling): known for spelling, known in spellings.items()}
    return name if name in _ALGORITHMS else found.get(letters(name), name)


def summaries() -> dict[str, str]:
    """Return the first sentence of each algorithm's docstring, by name."""
    texts = {}
    for name, strategy in _ALGORITHMS.items():
        paragraph = " ".join((inspect.getdoc(strategy) or "").partition("\n\n")[0].split())
        texts[name] = paragraph.partition(". ")[0].rstrip(".,:") + "."
    return texts


def configured(algorithm: str | Strategy, options: dict[str, object]) -> Strategy | None:
    """Return the strategy that these arguments of `solve` mean; None stands for "auto"."""
    if isinstance(algorithm, Strategy):
        if options and not dataclasses.is_dataclass(algorithm):
            raise TypeError(f"{', '.join(options)} must be given to {algorithm.name} itself")
        return dataclasses.replace(algorithm, **options) if options else algorithm  # type: ignore[type-var]
    if isinstance(algorithm, str) and algorithm != "auto":
        algorithm = canonical(algorithm)
    if algorithm == "auto":
        if options:
            raise TypeError(
                f"solve has no argument {', '.join(options)}: options need a named algorithm"
            )
        return None
    factory = _ALGORITHMS.get(algorithm) if isinstance(algorithm, str) else algorithm
    if not callable(factory):
        raise ValueError(
            f"unknown algorithm {algorithm!r}; known are {', '.join(available_algorithms())}"
        )
    known = inspect.signature(factory).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in known.values()):
        for unknown in options.keys() - known.keys():
            raise TypeError(
                f"{algorithm} has no option {unknown}; it has {', '.join(known) or 'none'}"
            )
    return factory(**options)


def options_of(strategy: object) -> dict[str, object]:
    """Return the options that are not at their defaults, so that a release can add some."""
    if not dataclasses.is_dataclass(strategy):
        return {name: v for name, v in getattr(strategy, "__dict__", {}).items() if name[0] != "_"}
    pairs = ((field, getattr(strategy, field.name)) for field in dataclasses.fields(strategy))
    return {
        field.name: value
        for field, value in pairs
        if not (isinstance(value, int | float | str | None) and value == field.default)
    }
