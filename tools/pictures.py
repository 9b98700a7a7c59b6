"""Remake the gallery's pictures: `python tools/pictures.py [NAME ...]` runs examples, or all."""

import os
import subprocess
import sys
from pathlib import Path

from PIL import Image, ImageOps

ROOT = Path(__file__).parents[1]
GALLERY = ROOT / "docs" / "gallery"
#: The most pixels of a picture and of a thumbnail, and the most bytes of either.
SIZE, THUMBNAIL, BYTES = (1200, 700), (360, 150), 60_000


def run(name):
    """Run an example, which writes its figures to out/."""
    launcher = ["mpiexec", "-n", "2"] if name.startswith("mpi_") else []
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [*launcher, sys.executable, f"examples/{name}.py"]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"PATH": path}, check=True)


def save(image, path):
    """Write a WebP file of the best quality that is small enough."""
    for quality in range(90, 0, -10):
        image.save(path, quality=quality, method=6)
        if path.stat().st_size <= BYTES:
            return


def shrink(name):
    """Put an example's figures into the gallery, with a thumbnail of the first."""
    for source in (ROOT / "out").glob(f"{name}*.png"):
        with Image.open(source) as figure:
            image = figure.convert("RGB")
        if source.stem == name:
            small = ImageOps.pad(image, THUMBNAIL, Image.Resampling.LANCZOS, color="white")
            save(small, GALLERY / "thumbnails" / f"{name}.webp")
        image.thumbnail(SIZE, Image.Resampling.LANCZOS)
        save(image, GALLERY / "pictures" / f"{source.stem}.webp")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted({page.stem for page in GALLERY.glob("*.md")} - {"index"}):
        run(name)
        shrink(name)
