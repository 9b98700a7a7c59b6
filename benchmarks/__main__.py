"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all, and prints Markdown."""

import importlib
import os
import platform
import sys
from importlib.metadata import version

NAMES = [
    "kernels",
    "iteration",
    "accuracy",
    "checks",
    "small",
    "textbook",
    "conic",
    "lasso",
    "specialists",
    "scaling",
    "footprint",
    "choosing",
    "costs",
    "constants",
    "tables",
    "trends",
    "tomography",
    "settling",
    "pictures",
    "inexact",
    "projector",
    "paths",
    "cross_validation",
    "ranks",
]
PACKAGES = [
    "numpy",
    "numba",
    "scipy",
    "odl",
    "pyproximal",
    "scikit-image",
    "scikit-learn",
    "celer",
    "skglm",
]

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"unknown benchmark {', '.join(unknown)}; known are {', '.join(NAMES)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
