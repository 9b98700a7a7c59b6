"""What a checkpoint holds, and the names under which format 2 stores it.

These names belong to the format: changing one needs a new version, and a migration from this one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from operators._runtime import Array
from splitting._engine._checkpoint._archive import Header
from splitting._engine._checkpoint._duals import StoredTerm
from splitting._engine._checkpoint._fingerprint import Prints
from splitting._engine._checkpoint._tree import Tree


class Identity(NamedTuple):
    """Which solve a file belongs to."""

    algorithm: str
    dtype: str
    options: Prints
    #: A, f, g and smooth: as the user gave them, or as an objective was split.
    parts: Prints
    #: An objective's terms, as written. A `Problem` has none.
    terms: list[Array]
    #: The values of options that are functions. A file may lack them.
    schedules: Prints


class Mean(NamedTuple):
    """The ergodic averages, and the logarithm of their total weight."""

    x: Array
    y: Array
    log_weight: float


class Internals(NamedTuple):
    """The run's own objects, which only the release that wrote them can take back in full."""

    release: str | None
    strategy: str
    #: What the saved steps rest on, besides the blocks of g: f, smooth and the metrics.
    basis: Prints
    tree: Tree


@dataclass(frozen=True, kw_only=True)
class Record:
    """A run between two iterations."""

    identity: Identity
    x: Array
    #: The duals of the `terms`, end to end. The averaged y is laid out alike.
    y: Array
    terms: list[StoredTerm]
    iteration: int
    backtracks: int
    inner_iterations: int
    seconds: float
    tol: float
    #: A file may lack these.
    atol: float = 0.0
    xtol: float = 0.0
    history: dict[str, Array]
    mean: Mean | None
    verdict: str | None
    ray: Array | None
    internals: Internals


def encode(record: Record) -> tuple[Header, dict[str, Array]]:
    """Return the header and the arrays of a file."""
    identity, mean, internals = record.identity, record.mean, record.internals
    arrays = {"state/x": record.x, "state/y": record.y}
    arrays |= {"average/x": mean.x, "average/y": mean.y} if mean else {}
    arrays |= {} if record.ray is None else {"ray": record.ray}
    # The tree refers to the large arrays above, and does not repeat them.
    names, tree = {id(array): name for name, array in arrays.items()}, internals.tree
    places = {path: names.get(id(a), f"internal/{path}") for path, a in tree.arrays.items()}
    arrays |= {places[path]: array for path, array in tree.arrays.items()}
    folders = {
        "history": record.history,
        "option": identity.options,
        "part": identity.parts,
        "schedule": identity.schedules,
        "term": {str(i): rows for i, rows in enumerate(identity.terms)},
        "slope": {str(i): term.rows for i, term in enumerate(record.terms)},
        "basis": internals.basis,
    }
    for prefix, content in folders.items():
        arrays |= {f"{prefix}/{name}": array for name, array in content.items()}
    header = {
        "algorithm": identity.algorithm,
        "dtype": identity.dtype,
        "iteration": record.iteration,
        "backtracks": int(record.backtracks),
        "inner_iterations": int(record.inner_iterations),
        "seconds": record.seconds,
        "tol": record.tol,
        "atol": record.atol,
        "xtol": record.xtol,
        "slope_sizes": [term.size for term in record.terms],
        "average_log_weight": mean.log_weight if mean else None,
        "verdict": record.verdict,
        "release": internals.release,
        "strategy": internals.strategy,
        "internal": {"root": tree.root, "homes": tree.homes, "places": places},
    }
    return header, arrays


def decode(header: Header, arrays: dict[str, Array]) -> Record:
    """Return what `encode` was given."""
    options, parts, terms = (folder(arrays, name) for name in ("option", "part", "term"))
    weight, internal = header["average_log_weight"], header["internal"]
    leaves = {path: arrays[place] for path, place in internal["places"].items()}
    tree = Tree(internal["root"], leaves, internal["homes"])
    return Record(
        identity=Identity(
            header["algorithm"],
            header["dtype"],
            options,
            parts,
            [*terms.values()],
            folder(arrays, "schedule"),
        ),
        x=arrays["state/x"],
        y=arrays["state/y"],
        terms=[
            StoredTerm(arrays[f"slope/{i}"], size) for i, size in enumerate(header["slope_sizes"])
        ],
        iteration=header["iteration"],
        backtracks=header["backtracks"],
        inner_iterations=header["inner_iterations"],
        seconds=header["seconds"],
        tol=header["tol"],
        atol=header.get("atol", 0.0),
        xtol=header.get("xtol", 0.0),
        history=folder(arrays, "history"),
        mean=None if weight is None else Mean(arrays["average/x"], arrays["average/y"], weight),
        verdict=header["verdict"],
        ray=arrays.get("ray"),
        internals=Internals(header["release"], header["strategy"], folder(arrays, "basis"), tree),
    )


def folder(arrays: dict[str, Array], name: str) -> dict[str, Array]:
    """Return the arrays that are stored as name/…, by the rest of their names."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
