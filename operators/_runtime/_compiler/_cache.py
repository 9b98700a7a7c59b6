"""The files of compiled code.

Numba's own files share an index, which two processes can leave pointing at each other's code. Ours
are named by all that the code depends on, and carry a checksum, so no damage goes unseen.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
from pathlib import Path

import llvmlite
import numba
import numpy as np

from operators._runtime._compiler._numba import pickled

_TOOLS = numba.__version__, llvmlite.__version__, np.__version__
#: The settings that change the code which Numba makes.
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"


class CodeFiles:
    """One file for each signature and processor, for the function whose fingerprint is in stem."""

    def __init__(self, folder: str, stem: str) -> None:
        self._folder, self._stem = Path(folder), stem

    def load(self, key: object) -> object:
        """Return the code, or None if the file is damaged. A missing one raises."""
        path = self._path(key)
        content = path.read_bytes()
        return pickle.loads(content[32:]) if content[:32] == _sum(path, content[32:]) else None

    def save(self, key: object, code: object) -> None:
        """Write the file whole or not at all."""
        path, data = self._path(key), pickled(code)
        draft = path.with_name(f"{secrets.token_hex(8)}.tmp")
        try:
            draft.write_bytes(_sum(path, data) + data)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        variant = hashlib.sha256(repr((key, _TOOLS, settings)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{variant[:20]}.nbc"


def _sum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()
