"""What a solve works on: the iterates, and the problem's parts prepared for them."""

from splitting._state._iterates import Iterates, Snapshot, State, Variables
from splitting._state._summand import Summand
from splitting._state._terms import Term, terms_in, terms_of
from splitting._state._workspace import Workspace

__all__ = [
    "Iterates",
    "Snapshot",
    "State",
    "Summand",
    "Term",
    "Variables",
    "Workspace",
    "terms_in",
    "terms_of",
]
