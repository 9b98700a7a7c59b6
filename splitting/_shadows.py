"""Explain, before it runs, a user's own `operators.py` or `proxes.py` that hides our package."""

from importlib.util import find_spec
from pathlib import Path

for _name, _folder in (("operators", "_runtime"), ("proxes", "_kernels")):
    _origin = getattr(find_spec(_name), "origin", None)
    if _origin and not Path(_origin).with_name(_folder).exists():
        raise ImportError(f"{_origin} shadows the package `{_name}` of splitting: rename it")
