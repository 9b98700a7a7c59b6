"""Positions, frames and channels."""

import json
import os
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

RNG = np.random.default_rng(0)


def noisy(level, *shape):
    return RNG.normal(level, level / 10, shape).astype("f4")


def alone(command, data, line="denoise", options=""):
    np.save("one.npy", data)
    command(f"{line} one.npy alone.npy --overwrite {options}")
    return np.load("alone.npy")


@pytest.mark.parametrize("second", [(12, 14), (9, 10)])
def test_each_position_is_on_its_own_and_keeps_its_metadata(command, second):
    images = noisy(10, 12, 14), noisy(500, *second)
    with tifffile.TiffWriter("in.tif", ome=True, byteorder=">") as tiff:
        for size, image in zip((0.25, 0.5), images, strict=True):
            metadata = {"PhysicalSizeX": size, "PhysicalSizeXUnit": "µm"}
            tiff.write(image, metadata=metadata | {"Channel": {"Name": ["α-tubulin"]}})
    record = json.loads(command("denoise in.tif out.tif --json --plot p.svg").out)
    assert record["iterations"] == sum(part["iterations"] for part in record["parts"])
    assert second != (12, 14) or "each on its own: R (2 positions)" in record["notes"][0]
    with tifffile.TiffFile("out.tif") as tiff:
        for series, image in zip(tiff.series, images, strict=True):
            assert_array_equal(series.asarray(), alone(command, image))
        pixels = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels")
    assert [p.get("PhysicalSizeX") + p.get("PhysicalSizeXUnit") for p in pixels] == [
        "0.25µm",
        "0.5µm",
    ]
    assert pixels[1].find("{*}Channel").get("Name") == "α-tubulin"


def test_frames_are_neighbours_unless_separated(command):
    data = noisy(10, 2, 12, 14)
    tifffile.imwrite("in.tif", data, imagej=True, metadata={"axes": "TYX"})
    assert "smoothed along: T (2 frames)" in command("denoise in.tif a.npy").err
    assert_array_equal(np.load("a.npy"), alone(command, data))
    command("denoise in.tif b.npy --separate t --spacing 9,1,2 --checkpoint run")
    assert_array_equal(np.load("b.npy")[1], alone(command, data[1], options="--spacing 1,2"))
    assert os.path.exists("run.2")
    err = command("denoise in.tif c.npy --separate Z", 2).err
    assert err.startswith("splitting: error: --separate Z") and "its axes are TYX" in err


def test_one_size_of_blur_does_not_reach_along_time(command):
    data = noisy(10, 2, 12, 14)
    tifffile.imwrite("in.tif", data, imagej=True, metadata={"axes": "TYX"})
    options = "--tol 0 --max-iter 3 --kernel"
    command(f"deblur in.tif out.npy {options} box:3")
    assert_array_equal(np.load("out.npy"), alone(command, data, "deblur", f"{options} box:1,3,3"))


def test_one_mask_serves_all_parts(command):
    data, mask = noisy(10, 2, 12, 14), np.eye(12, 14)
    np.save("mask.npy", mask)
    out = alone(command, data, "inpaint", "--mask mask.npy --separate 0 --weight 0")
    assert_array_equal(out != data, [mask, mask])
