"""Compiled operator splitting."""

__version__ = "0.1.0"


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its tolerance."""
