"""Compiled operator splitting for min f(x) + g(Ax) and convex saddle point problems.

This package also offers every public name of `operators` and `proxes`.

The examples in all docstrings assume `import numpy as np` and `import splitting as sp`.

Examples:
    >>> objective = sp.SquaredL2(center=[3.0, -2.0]) + sp.L1()
    >>> print(sp.solve(objective).x.round(2))
    [ 2. -1.]
"""

from splitting import _shadows  # noqa: F401  (first, since it guards the imports below)

# isort: split
import operators as _operators
import proxes as _proxes
from operators import *  # noqa: F403
from proxes import *  # noqa: F403
from splitting import algorithms, problems
from splitting._compare import Comparison, compare
from splitting._path import path
from splitting._problem import Problem
from splitting._result import ConvergenceWarning, Result
from splitting._solve import solve
from splitting._state import State
from splitting._version import __version__ as __version__
from splitting.algorithms import *  # noqa: F403

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "Problem",
    "Result",
    "State",
    "compare",
    "path",
    "problems",
    "solve",
]
__all__ += _operators.__all__
__all__ += _proxes.__all__
__all__ += algorithms.__all__
