"""Saving a run, and resuming it."""

from splitting._engine._checkpoint._keeper import Checkpoint

__all__ = ["Checkpoint"]
