"""The estimate of the memory, and the refusal before the work."""

import os
import sys
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image

from operators._runtime._memory import cgroup_room
from splitting._cli import _memory, _room
from splitting._cli._arguments import parse
from splitting._cli._files import read

IMAGE, COLOUR, VOLUME = (170, 170), (100, 100, 3), (30, 30, 30)
MODELS = [
    *(
        (f"{task} --regularizer {name}", IMAGE)
        for task in ("denoise", "deblur --kernel kernel.npy", "inpaint")
        for name in ("tv", "huber", "tgv", "spline")
    ),
    ("denoise --noise impulse --weight 2", COLOUR),
    ("denoise --noise poisson", VOLUME),
    ("inpaint --weight 0", IMAGE),
    ("deblur --kernel kernel.npy --noise impulse", COLOUR),
    ("deblur --kernel kernel.npy --noise poisson", VOLUME),
    ("deblur --kernel kernel.npy --boundary nearest", IMAGE),
    ("deblur --kernel kernel.npy --boundary reflect", IMAGE),
]


@pytest.mark.parametrize(("task", "shape"), MODELS, ids=str)
def test_the_estimate_is_near_the_peak(command, monkeypatch, rng, task, shape):
    data = rng.random(shape)
    data[5] = np.nan if task.startswith("inpaint") else 0
    np.save("in.npy", data)
    np.save("kernel.npy", rng.random((13, 13)))
    name, options = task.split(" ", 1)
    line = f"{name} in.npy out.npy --weight 0.1 {options} --overwrite --max-iter 10 --tol 1e-12"
    command(line, 3)  # compiles
    tracemalloc.start()
    command(line, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(_memory, "_COMPILER", 0)
    assert 0.8 < _memory.needed(read("in.npy"), parse(line.split())) / peak < 1.5


def test_a_run_that_will_not_fit_says_how_much(command, monkeypatch):
    np.save("in.npy", np.zeros((8, 500, 500), "u1"))
    monkeypatch.setattr(_memory, "available", lambda: 200e6)
    err = command("denoise in.npy out.npy", 1).err
    assert "need about 314 MB of memory, and 200 MB are available" in err
    assert os.listdir() == ["in.npy"]
    for way in ("--separate 0", "--ignore-memory"):
        command(f"denoise in.npy out.npy --weight 1 --tol 0 --max-iter 0 --overwrite {way}")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.pgm"])
def test_the_header_is_enough(command, monkeypatch, name):
    Image.new("L", (8, 8)).save(name)
    content = Path(name).read_bytes()
    header = b"IHDR" + (60000).to_bytes(4) * 2 + content[24:29]
    changed = {
        "a.png": content[:12] + header + zlib.crc32(header).to_bytes(4) + content[33:],
        "a.jpg": content.replace(b"\x08\0\x08\0\x08\x01", b"\x08\xea\x60\xea\x60\x01"),
        "a.pgm": content.replace(b"8 8", b"60000 60000"),
    }
    Path(name).write_bytes(changed.get(name, content))
    if name == "a.tif":
        with tifffile.TiffFile(name, mode="r+") as tiff:
            for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
                tiff.pages[0].tags[tag].overwrite(60000)
    monkeypatch.setattr(_memory, "available", lambda: 16e9)
    assert "3,600,000,000 samples need about 306" in command(f"denoise {name} out.npy", 2).err


@pytest.mark.parametrize(
    ("entry", "folder", "names"),
    [
        ("0::/job/step", "job", ("max", "current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory/job",
            ("limit_in_bytes", "usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_an_enclosing_control_group(tmp_path, entry, folder, names):
    group = tmp_path / "sys/fs/cgroup" / folder
    for path, text in {
        tmp_path / "proc/self/cgroup": f"3:cpu:/other\n{entry}\n",
        group / "step" / f"memory.{names[0]}": "max\n",
        group / f"memory.{names[0]}": "1000\n",
        group / f"memory.{names[1]}": "700\n",
        group / "memory.stat": f"anon 500\n{names[2]} 200\n",
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert list(cgroup_room(0, tmp_path)) == [500]


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads limits on Linux")
def test_the_limit_of_the_address_space():
    process = psutil.Process()
    old = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**8, old[1]))
    try:
        room = _room.available()
    finally:
        process.rlimit(psutil.RLIMIT_AS, old)
    assert room == pytest.approx(1e8, rel=0.1)


@pytest.mark.parametrize("counter", ["swap_memory", "virtual_memory"])
def test_a_system_without_counters(command, monkeypatch, counter):
    def fail():
        raise RuntimeError("PdhAddEnglishCounterW failed")

    monkeypatch.setattr(psutil, counter, fail)
    np.save("in.npy", np.eye(4))
    command("denoise in.npy out.npy --weight 1")
