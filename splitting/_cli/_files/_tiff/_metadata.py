"""The calibration and descriptions in a TIFF's tags."""

from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from splitting._cli._files._picture import Tag, Unit, valid_resolution
from splitting._disk import FileError

ICC, GDAL_METADATA, GDAL_NODATA, DESCRIPTION = 34675, 42112, 42113, 270
ASCII = 2
_UNITS: dict[int, Unit] = {2: "inch", 3: "cm"}
#: Pixel scale, tie points, transformation, the three of the keys, and a satellite's camera model.
_GEO = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
#: Document, make, model, page name, the position on the page, date, artist and copyright.
_DESCRIPTIVE = (269, 271, 272, 285, 286, 287, 306, 315, 33432)
_PRIVATE = 32768
#: Private tags that are written anew: the profile, GDAL's, ImageJ's, and the depth of tiles.
_REWRITTEN = (ICC, GDAL_METADATA, GDAL_NODATA, 50838, 50839, 32997, 32998)
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_PLAIN_KINDS = ("generic", "uniform", "shaped")


def describe(tiff: Any, series: Any) -> dict[str, Any]:
    """Return a picture's fields for all that the tags say beside the samples' layout."""
    page = series.keyframe
    tags, lost = _descriptive(page)
    if series.kind in _PLAIN_KINDS and page.description not in ("", page.shaped_description):
        tags.append(_copied(page.tags[DESCRIPTION]))
    elif series.kind not in (*_PLAIN_KINDS, "ome", "imagej"):
        lost.append(f"{series.kind} metadata")
    notes = [f"these tags of the input are left out: {', '.join(lost)}"] if lost else []
    if series.is_pyramidal or any(other.keyframe.is_reduced for other in tiff.series):
        notes.append("the input's thumbnails and overviews are left out")
    imagej = tiff.imagej_metadata
    shaped = tiff.shaped_metadata[0] if series.kind == "shaped" else {}
    return {
        "icc": page.tags.valueof(ICC),
        "imagej": imagej and {k: v for k, v in imagej.items() if k not in _IMAGEJ_LAYOUT},
        "geo": tuple(_copied(page.tags[code]) for code in _GEO if code in page.tags),
        "gdal": _without_statistics(page.tags.valueof(GDAL_METADATA)),
        "tags": tuple(tags),
        "attributes": {k: v for k, v in shaped.items() if k not in ("shape", "axes", "truncated")},
        "notes": tuple(notes),
        **_resolution(page, imagej),
    }


def nodata(page: Any) -> float | None:
    """Return the value of GDAL's tag. tifffile's own gives 0 for "none"."""
    text = str(page.tags.valueof(GDAL_NODATA, "")).strip().replace(",", ".")
    if not text:
        return None
    with suppress(ValueError):
        return int(text)  # 64 bits may not fit a float.
    try:
        return float("nan" if text.endswith(("#QNAN", "#IND")) else text)
    except ValueError:
        raise FileError(f"its nodata tag is {text!r}, which is not a number") from None


def _descriptive(page: Any) -> tuple[list[Tag], list[str]]:
    """Copy texts, where microscopes put their scale. Other private tags may point into the file."""
    tags, lost = [], []
    for tag in page.tags.values():
        private = tag.code >= _PRIVATE and tag.code not in _GEO + _REWRITTEN
        if tag.code in _DESCRIPTIVE or (private and tag.dtype == ASCII):
            tags.append(_copied(tag))
        elif private:
            lost.append(tag.name)
    return tags, lost


def _copied(tag: Any) -> Tag:
    if tag.dtype == ASCII:  # As bytes, whatever their encoding.
        return tag.code, ASCII, 0, tag.astuple()[3]
    value = tag.value
    flat = tuple(value.ravel().tolist()) if hasattr(value, "ravel") else value
    return tag.code, int(tag.dtype), tag.count, flat


def _resolution(page: Any, imagej: dict[str, Any] | None) -> dict[str, Any]:
    unit = _UNITS.get(page.tags.valueof("ResolutionUnit", 2 if imagej is None else 1), "none")
    if imagej and imagej.get("unit", unit) != unit:  # ImageJ's own word counts.
        unit = imagej["unit"] if imagej["unit"] in _UNITS.values() else "none"
    ratios = (page.tags.valueof(name, (0, 1)) for name in ("XResolution", "YResolution"))
    across, down = (top / bottom if bottom else 0 for top, bottom in ratios)
    return valid_resolution(across, down, unit)


def _without_statistics(xml: str | None) -> str | None:
    """Drop the minimum, mean and so on that GDAL has stored, which the solve makes untrue."""
    if not xml:
        return None
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return xml
    root[:] = [item for item in root if not item.get("name", "").startswith("STATISTICS_")]
    return ElementTree.tostring(root, "unicode") if len(root) else None
