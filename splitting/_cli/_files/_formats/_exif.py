"""The EXIF block of a PNG, JPEG or WebP file."""

import warnings

_ORIENTATION = 0x0112
_JPEG_SEGMENT = 65533
PREFIX = b"Exif\0\0"


def split_exif(block: bytes | None) -> tuple[object, bytes | None]:
    """Return the orientation and the other tags, which then describe an upright image."""
    from PIL import Image

    orientation = 1
    if not block:
        return orientation, None
    try:
        with warnings.catch_warnings(action="ignore"):
            tags = Image.Exif()
            tags.load(block)
            orientation = tags.pop(_ORIENTATION, 1)
            rest = tags.tobytes()
    except Exception:  # Cameras and editors leave broken tags beside sound pixels.
        return orientation, None
    return orientation, rest if len(tags) and len(rest) <= _JPEG_SEGMENT else None
