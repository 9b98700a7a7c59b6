"""Saving a run, and resuming it."""

from splitting._engine._checkpoint._checkpointer import Checkpointer
from splitting._engine._checkpoint._files import CheckpointFiles

__all__ = ["CheckpointFiles", "Checkpointer"]
