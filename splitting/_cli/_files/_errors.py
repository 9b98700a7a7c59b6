"""One-line refusals, in place of the libraries' many exceptions and log messages."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from splitting._disk import FileError


class ShortOfMemory(MemoryError):
    """The work was not begun, because it would not fit. The arguments are why, and the samples."""


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Keep a decoder quiet, and report an error that it raises or only logs as damage."""
    logged = []

    def intercept(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            logged.append(record.getMessage())
        return False

    damaged = f"the {name} file is truncated, damaged or of an unsupported kind"
    loggers = [logging.getLogger(library) for library in ("tifffile", "imagecodecs")]
    for logger in loggers:
        logger.addFilter(intercept)
    try:
        yield
    except (FileError, ShortOfMemory):
        raise
    except MemoryError as error:
        raise FileError("there is not enough memory to decode it") from error
    except Exception as error:  # Decoders raise every type there is on bad bytes.
        raise FileError(f"{damaged} ({error})") from error
    finally:
        for logger in loggers:
            logger.removeFilter(intercept)
    if logged:
        raise FileError(f"{damaged} ({logged[0]})")
