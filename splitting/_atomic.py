"""Files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content becomes `path` when the block ends without an error.

    Until then `path` is untouched. A symbolic link is written through. A replaced file keeps its
    permissions and a new one follows the umask. Without `overwrite`, a file that exists when the
    block ends is kept and FileExistsError is raised.
    """
    target = Path(os.path.realpath(path))
    # Not derived from the target's name, which may already be as long as a name can be.
    draft = target.with_name(f".splitting-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            with suppress(OSError):  # Nothing to replace, or a file system without permissions.
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            os.replace(draft, target)
        else:
            _publish_new(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def _publish_new(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # Unlike a rename, this fails if the target exists.
    except OSError:
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target)) from None
        os.replace(draft, target)  # FAT and some network file systems have no hard links.


def _sync_folder(folder: Path) -> None:
    """Make the new name survive a power cut, on systems that can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
