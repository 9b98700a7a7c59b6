"""Writes the checkpoints that every later release must resume.

Run it once for each version of the format: `python -m tests.splitting.checkpoint.make_fixtures`.
"""

from pathlib import Path

import numpy as np

import splitting as sp

FOLDER = Path(__file__).with_name("fixtures")
STOP = 12

_IMAGE = (np.arange(20).reshape(4, 5) ** 2 % 7) / 7
_MATRIX = (np.arange(24).reshape(6, 4) ** 3 % 11 - 5) / 5
_LASSO = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=np.arange(6.0)), _MATRIX)

#: The arguments of `solve` for each file.
CASES = {
    "auto": {"problem": sp.SquaredL2(center=_IMAGE) + sp.TV(0.1)},
    "pdal": {"problem": _LASSO, "algorithm": "pdal", "beta": 2, "average": True},
    "fista": {"problem": _LASSO, "algorithm": "fista"},
    "ip-grpdal": {
        "problem": sp.Problem(sp.TV(0.1), sp.SquaredL2(center=_IMAGE)),
        "algorithm": "ip-grpdal",
    },
}

if __name__ == "__main__":
    from splitting._engine._checkpoint._archive import VERSION

    FOLDER.mkdir(exist_ok=True)
    for name, case in CASES.items():
        path = FOLDER / f"{name}.v{VERSION}.npz"
        path.unlink(missing_ok=True)
        sp.solve(**case, tol=0, max_iter=STOP, checkpoint=path)
