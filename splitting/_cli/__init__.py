"""The `splitting` command."""

from splitting._cli._main import main

__all__ = ["main"]
