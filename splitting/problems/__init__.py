"""Ready problems. Each function returns a `Problem`, so any algorithm applies."""

from splitting.problems._imaging import deblur, denoise, inpaint
from splitting.problems._lasso import lasso
from splitting.problems._restoration import Restoration

__all__ = ["Restoration", "deblur", "denoise", "inpaint", "lasso"]
