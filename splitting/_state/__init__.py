"""What a solve works on: the iterates, and the problem's parts prepared for them."""

from splitting._state._iterates import Iterates, Snapshot, State, Variables
from splitting._state._summand import Summand
from splitting._state._workspace import Workspace

__all__ = ["Iterates", "Snapshot", "State", "Summand", "Variables", "Workspace"]
