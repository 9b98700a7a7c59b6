"""Putting a file on disk: its place is checked first, and it appears whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

EXISTS = "it exists, and overwriting was not asked for"


class FileError(ValueError):
    """A file cannot be read or written. The message is one line."""


@contextmanager
def refusing(action: str, path: str | os.PathLike[str]) -> Iterator[None]:
    """Report a FileError or OSError as "cannot <action> <path>: <cause>"."""
    try:
        yield
    except (FileError, OSError) as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise FileError(f"cannot {action} {os.fspath(path)!r}: {cause}") from error


def check_place(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]], overwrite: bool
) -> None:
    """Refuse a path where no file can be put, or whose present file must be kept."""
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        raise FileError("it is a folder")
    try:
        found = os.stat(path)
    except FileNotFoundError:
        pass
    else:
        if any(os.path.exists(source) and os.path.samefile(source, path) for source in inputs):
            raise FileError("it is one of the input files")
        if not stat.S_ISREG(found.st_mode):
            raise FileError("it is not a regular file")
        if not overwrite:
            raise FileError(EXISTS)
        if not os.access(path, os.W_OK):
            raise FileError("it is read-only")
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileError(f"the folder {folder!r} does not exist")
    try:  # Only trying tells: access lists, quotas and mounts all have a say.
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise FileError(f"the folder {folder!r} is not writable ({error.strerror})") from error


@contextmanager
def atomic_write(
    path: str | os.PathLike[str], *, overwrite: bool = True, keep: bool = True
) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content becomes `path` when the block ends without an error.

    Until then `path` is untouched. A symbolic link is written through. A replaced file keeps its
    permissions and a new one follows the umask. Without `overwrite`, a file that exists when the
    block ends stays, and FileExistsError is raised. With `keep`, whole content that cannot take
    its name is left beside it, and the error says where.
    """
    target, token = Path(os.path.realpath(path)), secrets.token_hex(8)
    # Not derived from the target's name, which may already be as long as a name can be.
    draft, is_spared = target.with_name(f".splitting-{token}.tmp"), False
    try:
        with open(draft, "xb") as stream:
            with suppress(OSError):  # Nothing to replace, or a file system without permissions.
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        try:
            (os.replace if overwrite else _publish_new)(draft, target)
        except OSError as error:  # On Windows, another program may hold the target open.
            if not (is_spared := keep):
                raise
            with suppress(OSError):
                draft = draft.rename(target.with_name(f"splitting-{token}{target.suffix}"))
            cause = f"{error.strerror or error}; the result is kept as {str(draft)!r}"
            raise type(error)(error.errno, cause) from error
    finally:
        if not is_spared:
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
