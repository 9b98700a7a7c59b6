import importlib

import pytest
from PIL import Image


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, **sizes):
        result, other = importlib.import_module(name).main(**sizes)
        assert result.converged
        with Image.open(f"out/{name}.png") as figure:
            assert figure.convert("L").getextrema() == (0, 255)
        return result, other

    return run


def test_custom_parts_recover_the_rate(run):
    result, rate = run("custom")
    assert result.x.min() >= 0 and abs(result.x - rate).mean() < 0.05


def test_tgv_beats_tv_on_slopes(run):
    _, psnr = run("tgv", size=32)
    assert psnr["TGV"] > psnr["TV"] + 0.5 > psnr["noisy"] + 5


def test_poisson_deblurring(run):
    result, psnr = run("poisson", size=32)
    assert result.x.min() >= 0 and psnr["deblurred"] > psnr["counts"] + 1


def test_mri(run):
    result, psnr = run("mri", size=64)
    assert result.x.dtype == complex and psnr["reconstructed"] > psnr["zero-filled"] + 3


def test_neither_player_can_gain(run):
    result, A = run("matrix_game", rows=9, columns=7)
    assert (result.x.sum(), result.y.sum()) == pytest.approx((1, 1))
    assert (A @ result.x).max() - (A.T @ result.y).min() < 1e-6


def test_robust_pca_is_exact(run):
    assert run("robust_pca", n=40, rank=1)[1] < 1e-4
