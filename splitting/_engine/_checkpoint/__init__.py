"""Saving a run, and resuming it."""

from splitting._engine._checkpoint._checkpointer import Checkpointer

__all__ = ["Checkpointer"]
