"""Saving a run, and resuming it."""

from splitting._checkpoint._keeper import Checkpoint

__all__ = ["Checkpoint"]
