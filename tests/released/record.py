"""Records a release, in a folder named after it: `python -m tests.released.record`.

Run it once, on the released code. It refuses to touch a folder that exists.
"""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np

import splitting as sp
from tests.released import surface
from tests.released.programs import PROGRAMS, SUMS


def plain(value):
    """Return a value as JSON would give it back."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return [*map(plain, value)] if isinstance(value, list) else np.asarray(value).tolist()


def _json(entries):
    rows = (f"{json.dumps(name)}: {json.dumps(plain(value))}" for name, value in entries.items())
    return "{\n" + ",\n".join(rows) + "\n}\n"


if __name__ == "__main__":
    lines = [f"{name}: {text}\n" for name, text in surface.lines(inherited=False).items()]
    values = {name: program() for name, program in PROGRAMS.items()}
    objects = {
        "result": sp.solve(SUMS, average=True),
        "comparison": sp.compare(SUMS, ["pda", "pdal"]),
    }
    folder = Path(__file__).with_name(sp.__version__)
    folder.mkdir()
    (folder / "surface.txt").write_text("".join(lines), "utf-8")
    (folder / "values.json").write_text(_json(values))
    (folder / "pickled.json").write_text(_json(objects))
    for name, value in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
