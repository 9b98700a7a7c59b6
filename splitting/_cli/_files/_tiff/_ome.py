"""A file's OME-XML, made to describe the pages as they are written back."""

import sys
from xml.dom import minidom


def relinked(xml: str, planes: list[int]) -> str | None:
    """Point each image at its number of `planes`, in order. Return None if they do not match."""
    document = minidom.parseString(xml)
    every = document.getElementsByTagNameNS("*", "Pixels")
    stored = [pixels for pixels in every if pixels.getElementsByTagNameNS("*", "TiffData")]
    if len(stored) != len(planes):
        return None
    start = 0
    for pixels, count in zip(stored, planes, strict=True):
        first, *others = pixels.getElementsByTagNameNS("*", "TiffData")
        link = document.createElementNS(first.namespaceURI, first.tagName)
        link.setAttribute("IFD", str(start))
        link.setAttribute("PlaneCount", str(count))
        pixels.replaceChild(link, first)
        for other in others:
            pixels.removeChild(other)
        if pixels.hasAttribute("BigEndian"):
            pixels.setAttribute("BigEndian", str(sys.byteorder == "big").lower())
        channels = pixels.getElementsByTagNameNS("*", "Channel")
        if any(int(channel.getAttribute("SamplesPerPixel") or 1) > 1 for channel in channels):
            pixels.setAttribute("Interleaved", "true")
        start += count
    root = document.documentElement
    assert root is not None
    if root.hasAttribute("UUID"):  # It names the input.
        root.removeAttribute("UUID")
    return '<?xml version="1.0" encoding="UTF-8"?>' + root.toxml()
