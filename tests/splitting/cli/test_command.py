"""The command, run in this process on files in a temporary folder."""

import json
import os
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from workloads import cameraman, psnr

import splitting as sp
from splitting._cli import _inputs
from splitting._cli._arguments import parse
from splitting._cli._files import Picture
from splitting._cli._layout import Layout
from splitting._cli._weight import estimate

CLEAN = cameraman(128)[16:64, 40:88]
RNG = np.random.default_rng(0)
NOISY = CLEAN + 0.06 * RNG.standard_normal(CLEAN.shape)


def save(name, image):
    Image.fromarray(np.rint(255 * np.clip(image, 0, 1)).astype(np.uint8)).save(name)


def load(name):
    return np.asarray(Image.open(name)) / 255


@pytest.fixture(autouse=True)
def noisy_file(command):
    save("in.png", NOISY)


def test_the_printed_weight_repeats_the_run(command):
    out, err = command("denoise in.png a.png")
    assert out.count("\n") == 1
    assert "converged" in out
    weight = err.split("--weight ")[1].split(",")[0]
    command(f"denoise in.png b.png --weight {weight}")
    np.testing.assert_array_equal(load("a.png"), load("b.png"))
    assert psnr(load("a.png"), CLEAN) > psnr(NOISY, CLEAN) + 3


def test_weights_mean_the_same_at_every_depth(command):
    samples = np.asarray(Image.open("in.png"))
    Image.fromarray(samples.astype(np.uint16) * 257).save("deep.png")
    np.save("float.npy", samples / 255)
    expected = sp.solve(sp.problems.denoise(samples / 255, 0.05), tol=1e-7).x
    for name, scale in (("in.png", 255), ("deep.png", 65535), ("float.npy", 1)):
        command(f"denoise {name} out.npy --weight 0.05 --tol 1e-6 --overwrite")
        np.testing.assert_allclose(
            np.load("out.npy") / scale, expected, atol=0.6 / scale if scale == 255 else 2e-3
        )


@pytest.mark.parametrize("noise", ["gaussian", "impulse", "poisson"])
def test_deblurring_helps(command, noise, rng):
    blurred = ndimage.uniform_filter(CLEAN, 5)
    spoiled = {
        "gaussian": blurred + 0.005 * rng.standard_normal(CLEAN.shape),
        "impulse": np.where(rng.random(CLEAN.shape) < 0.1, 1, blurred),
        "poisson": rng.poisson(3000 * blurred) / 3000,
    }
    np.save("in.npy", spoiled[noise])
    command(f"deblur in.npy out.npy --kernel box:5 --noise {noise}")
    assert psnr(np.load("out.npy"), CLEAN) > psnr(blurred, CLEAN) + 3


def kernel(text, grid):
    args = parse(["deblur", "in", "out", "--kernel", text])
    return _inputs.kernel(args, Layout(Picture(np.zeros(grid), 64), args), [])


def test_kernels(command):
    taps = kernel("gaussian:1,2", CLEAN.shape)
    np.testing.assert_allclose(
        ndimage.convolve(CLEAN, taps), ndimage.gaussian_filter(CLEAN, (1, 2))
    )
    save("psf.png", np.dstack([[[0.2, 0.6]]] * 3))
    np.testing.assert_allclose(kernel("psf.png", (4, 4, 4)).ravel(), [0.25, 0.75])
    np.testing.assert_allclose(kernel("psf.png", (4, 4)), [[0.25, 0.75]])
    np.save("psf.npy", np.ones((3, 3, 3)))
    assert kernel("psf.npy", (9, 9, 9)).shape == (3, 3, 3)


def test_a_mask_and_nan_mark_the_same_pixels(command):
    holes = np.zeros(CLEAN.shape, bool)
    holes[::7] = True
    np.save("nan.npy", np.where(holes, np.nan, CLEAN))
    np.save("white.npy", np.where(holes, 1, CLEAN))
    save("mask.png", holes)
    save("strokes.png", np.dstack([0 * holes] * 3 + [holes]))
    command("inpaint nan.npy a.npy --weight 0")
    for mask in ("mask.png", "strokes.png"):
        command(f"inpaint white.npy b.npy --weight 0 --mask {mask} --overwrite")
        np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    np.testing.assert_array_equal(np.load("a.npy")[~holes], CLEAN[~holes])
    assert psnr(np.load("a.npy"), CLEAN) > 28


def test_colour_alpha_and_model_options(command):
    save("rgba.png", np.dstack([NOISY, NOISY.T, 1 - NOISY, CLEAN]))
    options = "--weight .1 --regularizer huber --spacing 1,2 --bounds 51 none --tol 1e-6"
    command(f"denoise rgba.png out.png {options}")
    given, out = load("rgba.png"), load("out.png")
    model = {"regularizer": "huber", "spacing": (1, 2), "bounds": (0.2, None), "channel_axis": 2}
    expected = sp.solve(sp.problems.denoise(given[..., :3], 0.1, **model)).x
    np.testing.assert_allclose(out[..., :3], expected, atol=1 / 255)
    np.testing.assert_array_equal(out[..., 3], given[..., 3])


@pytest.mark.parametrize("data", [np.zeros((4, 5)), np.full((1, 1), 7.0), np.arange(2.0)], ids=str)
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_data_without_noise_come_back(command, data, noise):
    np.save("in.npy", data)
    command(f"denoise in.npy out.npy --noise {noise}")
    np.testing.assert_allclose(np.load("out.npy"), data, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 9000), (3, 60, 60), (1, 24, 24, 24)])
@pytest.mark.parametrize("missing", [0, 0.5])
def test_the_noise_estimate(shape, missing, rng):
    data = np.arange(shape[-1]) // 20 + 0.05 * rng.standard_normal(shape)
    data[rng.random(shape) < missing] = np.nan
    assert estimate(data, "gaussian").level == pytest.approx(0.05, rel=0.2)


def test_a_noisy_jpeg_gets_a_better_weight(command, rng):
    clean = cameraman(256)[40:136, 80:176]
    save("raw.png", clean + 0.05 * rng.standard_normal(clean.shape))
    Image.open("raw.png").save("in.jpg", quality=50)
    Image.open("in.png").save("rough.jpg", quality=40)
    record = json.loads(command("denoise rough.jpg out.png --json").out)
    assert record["noise_estimate"] == pytest.approx(0.06, rel=0.3)
    assert "compression hides noise" in record["notes"][0]
    command("denoise in.jpg auto.png")
    Image.open("in.jpg").save("same.png")
    command("denoise same.png unaware.png")
    assert psnr(load("auto.png"), clean) > psnr(load("unaware.png"), clean) + 0.3


def test_help_gives_units_and_examples(command):
    for task in ("denoise", "deblur", "inpaint"):
        text = command(f"{task} --help").out
        examples = [
            line.split()[1:] for line in text.splitlines() if line.startswith("  splitting")
        ]
        assert {parse(words).command for words in examples} == {task}
        assert "13 of 255" in " ".join(text.split())
    assert "kept only at 0" in " ".join(text.split())


def test_json_and_plot_without_convergence(command):
    out, _ = command("denoise in.png out.jpg --json --max-iter 5 --plot p.svg --algorithm pda", 3)
    record = json.loads(out)
    assert (record["status"], record["iterations"], record["algorithm"]) == ("max_iter", 5, "pda")
    assert "lossy" in record["notes"][0]
    assert sorted(os.listdir()) == ["in.png", "out.jpg", "p.svg"]


def test_checkpoint_and_resume(command):
    command("denoise in.png whole.png --tol 1e-4")
    line = "denoise in.png out.png --tol 1e-4 --checkpoint run.npz"
    command(f"{line} --max-iter 7", 3)
    assert not os.path.exists("out.png")
    assert json.loads(command(f"{line} --max-iter 0 --json", 3).out)["iterations"] == 7
    assert "another problem" in command(f"{line} --weight 1", 2).err
    command(f"{line} --resume")
    np.testing.assert_array_equal(load("out.png"), load("whole.png"))


def test_a_progress_bar_only_on_a_terminal(command, monkeypatch):
    assert "it/s" not in command("denoise in.png a.png").err
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda self: True, raising=False)
    assert "it/s" in command("denoise in.png b.png").err


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("denoise absent.png out.png", "absent.png"),
        ("denoise in.png in.png --overwrite", "input"),
        ("denoise in.png old.png", "--overwrite"),
        ("denoise in.png absent/out.png", "does not exist"),
        ("denoise in.png out.png --plot in.png --overwrite", "input"),
        ("denoise in.png out.png --plot out.png", "different files"),
        ("denoise in.png out.png --plot plot.doc", "ending"),
        ("denoise in.png out.png --checkpoint in.png", "not a checkpoint"),
        ("denoise in.png out.png --resume", "--checkpoint"),
        ("denoise in.png out.png --weight nan", "--weight"),
        ("denoise in.png out.png --spacing 1,2,3", "--spacing"),
        ("denoise in.png out.png --bounds 9 1", "bounds"),
        ("denoise in.png out.png --channel-axis 5", "--channel-axis"),
        ("denoise in.png out.png --algorithm fista --noise impulse", "fista needs"),
        ("deblur in.png out.png", "--kernel"),
        ("deblur in.png out.png --kernel disk:3", "box:WIDTH"),
        ("deblur in.png out.png --kernel box:2.5", "whole"),
        ("deblur in.png out.png --kernel gaussian:0", "positive"),
        ("deblur in.png out.png --kernel box:1e9", "wider"),
        ("deblur in.png out.png --kernel old.png", "sum"),
        ("inpaint in.png out.png", "nothing to inpaint"),
        ("inpaint in.png out.png --mask old.png", "shape"),
    ],
)
def test_bad_input(command, line, text):
    save("old.png", np.zeros((2, 2)))
    before = load("in.png")
    assert text in command(line, 2).err.splitlines()[-1]
    assert sorted(os.listdir()) == ["in.png", "old.png"]
    np.testing.assert_array_equal(load("in.png"), before)


def test_a_missing_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert '".[plots]"' in command("denoise in.png out.png --plot p.png", 1).err
    assert os.listdir() == ["in.png"]


def test_algorithms_and_version(command):
    lines = command("algorithms").out.splitlines()
    assert [line.split()[0] for line in lines] == sp.available_algorithms()
    assert command("--version").out == f"splitting {sp.__version__}\n"


def test_a_frame_is_deblurred_with_an_unknown_border(command):
    save("in.png", ndimage.uniform_filter(cameraman(128), 7)[16:64, 40:88])
    line = "deblur in.png --kernel box:7 --weight 2e-4"
    command(f"{line} a.png --xtol 0.003")
    assert "converged" in command(f"{line} b.png --boundary reflect").out
    assert psnr(load("a.png"), CLEAN) > psnr(load("b.png"), CLEAN) + 2


def test_a_checkpoint_with_the_old_default_boundary_resumes(command):
    line = "deblur in.png --kernel box:3 --weight 0.01"
    command(f"{line} a.png --boundary reflect --checkpoint run --max-iter 5", 3)
    command(f"{line} a.png --boundary unknown --checkpoint run", 2)
    assert "--boundary reflect" in command(f"{line} a.png --checkpoint run").err
    command(f"{line} b.png --boundary reflect")
    np.testing.assert_array_equal(load("a.png"), load("b.png"))


def test_xtol_takes_the_place_of_tol(command):
    line = "denoise in.png out.png --overwrite --json --xtol 1e-4"
    assert json.loads(command(line).out)["status"] == "settled"
    assert json.loads(command(f"{line} --tol 0.1").out)["status"] == "converged"
    command(f"{line} --max-iter 3", 3)


def test_a_spline_keeps_the_known_pixels_or_needs_a_weight(command):
    save("mask.png", holes := np.indices(CLEAN.shape).min(0) > 30)
    command("inpaint in.png out.png --mask mask.png --regularizer spline")
    np.testing.assert_array_equal(load("out.png")[~holes], load("in.png")[~holes])
    assert "--weight" in command("denoise in.png b.png --regularizer spline", 2).err
