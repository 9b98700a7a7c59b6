"""Ready problems. Each function returns a `Problem` for `solve`.

Examples:
    >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
    >>> print(sp.solve(problem, "fista").x.round(2))
    [ 2. -1.]
"""

from splitting.problems._imaging import deblur, denoise, inpaint
from splitting.problems._lasso import lasso
from splitting.problems._restoration import Restoration

__all__ = ["Restoration", "deblur", "denoise", "inpaint", "lasso"]
