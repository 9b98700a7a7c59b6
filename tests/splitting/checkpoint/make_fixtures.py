"""Writes the checkpoints that every later release must open, each with what its solve returned.

Run it for each version of the format: `python -m tests.splitting.checkpoint.make_fixtures`.
It writes only the current version, and never replaces a file. A case, once stored, must not change.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import splitting as sp

FOLDER = Path(__file__).with_name("fixtures")
STOP = 12

IMAGE = (np.arange(20).reshape(4, 5) ** 2 % 7) / 7
_MATRIX = (np.arange(24).reshape(6, 4) ** 3 % 11 - 5) / 5
_LASSO = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=np.arange(6.0)), _MATRIX)
_UNEVEN = _MATRIX * np.array([1, 30, 0.1, 4]) * np.array([1, 8, 0.25, 2, 16, 1])[:, None]
_SCALED = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=np.arange(6.0)), _UNEVEN)
_WIDE = (np.arange(200_000).reshape(100, 2000) ** 2 % 10007 - 5003) / 30_000
_D = sp.Gradient(IMAGE.shape)
_DENOISE = sp.Problem(sp.SquaredL2(center=IMAGE), sp.L21(0.1), _D)
TERMS = [sp.SquaredL2(center=IMAGE), sp.TV(0.1), sp.L1(0.05) @ _D, sp.L1(0.02, center=IMAGE[::-1])]


class Shaken(sp.Strategy):
    """PDA with swapped arrays, and steps that a generator shortens."""

    def start(self, s):
        s.tau = s.sigma = 0.3
        s.previous, s.rng, s.draws = s.x.copy(), np.random.default_rng(1), []

    def step(self, s):
        s.draws = [*s.draws[-2:], s.rng.random()]
        s.tau = 0.3 - 0.01 * sum(s.draws)
        s.x, s.previous = s.previous, s.x
        s.f.descend(s.previous, s.At(s.y), s.tau, s.x)
        s.g.ascend(s.y, s.A(2 * s.x - s.previous), s.sigma, s.y)


class Counting(sp.PDAL):
    """A built-in strategy, with attributes of a user's."""

    def start(self, s):
        super().start(s)
        s.visits, s.rng = np.zeros(2), np.random.default_rng(1)

    def step(self, s):
        super().step(s)
        s.visits += 1, s.rng.random()


#: The arguments of `solve` for each file.
CASES = {
    "auto": {"problem": sp.SquaredL2(center=IMAGE) + sp.TV(0.1)},
    "pdal": {"problem": _LASSO, "algorithm": "pdal", "beta": 2, "average": True},
    "fista": {"problem": _LASSO, "algorithm": "fista"},
    "ip-grpdal": {
        "problem": sp.Problem(sp.TV(0.1), sp.SquaredL2(center=IMAGE)),
        "algorithm": "ip-grpdal",
    },
    "inexact-g": {
        "problem": sp.Problem(sp.SquaredL2(center=IMAGE), sp.TV(0.1)),
        "algorithm": "pda",
    },
    "equilibrated-halpern": {"problem": _SCALED, "algorithm": "halpern", "average": True},
    "equilibrated-pdal": {"problem": _SCALED, "algorithm": "pdal", "check_every": 5},
    "working-sets": {
        "problem": sp.Problem(sp.L1(0.4), sp.SquaredL2(center=_WIDE[:, 5:8].sum(1)), _WIDE)
    },
    "terms": {"problem": sum(TERMS[1:], TERMS[0]), "average": True},
    "smooth-term": {
        "problem": sp.L1(0.1) + sp.SquaredL2(center=np.arange(6.0)) @ _MATRIX,
        "algorithm": "condat-vu",
    },
    "restacked-f": {"problem": sp.Problem(sp.TV(0.1), sp.SquaredL2(center=IMAGE))},
    "restacked-g": {"problem": sp.Problem(sp.SquaredL2(center=IMAGE), sp.TV(0.1)), "average": True},
    "restacked-smooth": {
        "problem": sp.Problem(None, sp.L21(0.1), _D, smooth=sp.SquaredL2(center=IMAGE))
    },
    "converged": {"problem": _DENOISE, "tol": 1e-4, "max_iter": 1000},
    "own-strategy": {"problem": _DENOISE, "algorithm": Shaken(), "average": True},
    "own-subclass": {"problem": _DENOISE, "algorithm": Counting()},
    "float32": {"problem": sp.SquaredL2(center=IMAGE.astype("f4")) + sp.TV(0.1)},
    "complex": {"problem": sp.SquaredL2(center=IMAGE + 1j * IMAGE[::-1]) + sp.TV(0.1)},
    "admm": {"problem": _SCALED, "algorithm": "admm"},
    "spdhg": {"problem": _SCALED, "algorithm": "spdhg", "subsets": 2},
    "real-image": {
        "problem": sp.Problem(sp.Box(0, 1), sp.L1(center=1j * IMAGE + 0.3), sp.FFT(IMAGE.shape))
    },
}


def returned(result):
    """Return what a checkpoint must keep of a result, as arrays."""
    names = "x y iterations backtracks inner_iterations x_average y_average".split()  # noqa: SIM905
    arrays = {name: value for name in names if (value := getattr(result, name)) is not None}
    history = np.rec.fromarrays(list(result.history.values()), names=list(result.history))
    return arrays | {"history": history}


def write(name, scratch):
    arguments = {"tol": 0, "max_iter": STOP, **CASES[name], "checkpoint": scratch}
    result = sp.solve(**arguments)
    with np.load(scratch) as archive:
        version = json.loads(archive["splitting-checkpoint"].tobytes())["version"]
    path = FOLDER / f"{name}.v{version}.npz"
    if path.exists():
        shutil.copy(path, scratch)
        result = sp.solve(**arguments)
    else:
        shutil.copy(scratch, path)
    if not (path := FOLDER / "returned" / path.name).exists():
        np.savez_compressed(path, **returned(result))


if __name__ == "__main__":
    (FOLDER / "returned").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            write(name, Path(folder, name))
