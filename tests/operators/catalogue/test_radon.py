"""`Radon` against the closed-form projections of ellipses, and against scikit-image."""

import tracemalloc

import numpy as np
import pytest
from skimage.transform import iradon, radon

import splitting as sp
from splitting.testing import check_operator

SHAPE, ANGLES = (90, 120), np.r_[np.linspace(0, 2 * np.pi, 24, endpoint=False), -0.3, 7.0]
#: Density, centre, half-axes and turn, with u to the right and v up.
ELLIPSES = [(1.0, 5 + 3j, 45, 30, 0.3), (-0.6, 20 + 10j, 8, 14, 1.0), (0.8, -22 - 9j, 10, 5, -0.5)]


def picture(fine=6):
    i, j = ((np.arange(n * fine) + 0.5) / fine - n / 2 for n in SHAPE)
    image = 0
    for density, centre, a, b, turn in ELLIPSES:
        z = (j - 1j * i[:, None] - centre) * np.exp(-1j * turn)
        image = image + density * (np.hypot(z.real / a, z.imag / b) <= 1)
    return image.reshape(SHAPE[0], fine, SHAPE[1], fine).mean((1, 3))


def chords(points, directions):
    """The integrals along the lines through these points of the complex plane."""
    total = 0
    for density, centre, a, b, turn in ELLIPSES:
        p, d = (z * np.exp(-1j * turn) for z in (points - centre, directions / abs(directions)))
        p, d = (z.real / a + 1j * z.imag / b for z in (p, d))
        half = (p * d.conj()).real ** 2 - abs(d) ** 2 * (abs(p) ** 2 - 1)
        total = total + density * 2 * np.sqrt(np.maximum(half, 0)) / abs(d) ** 2
    return total


@pytest.mark.parametrize(("spacing", "offset"), [(1.0, 0.0), (1.7, -3.25), (0.6, 10.0)])
@pytest.mark.parametrize("fan", [None, (100.0, 0.0), (150.0, 80.0)])
def test_the_projections_of_ellipses(fan, spacing, offset):
    geometry = dict(zip(("source_distance", "detector_distance"), fan or (), strict=False))
    A = sp.Radon(SHAPE, ANGLES, spacing=spacing, offset=offset, **geometry)
    count, turn = A.out_shape[1], np.exp(1j * ANGLES)[:, None]
    cells = (np.arange(count) - (count - 1) / 2 - offset) * spacing
    directions = turn * (cells + 1j * sum(fan) if fan else 1j)
    exact = chords(turn * (-1j * fan[0] if fan else cells), directions)
    assert np.linalg.norm(A @ picture() - exact) < 0.012 * np.linalg.norm(exact)
    assert (A @ np.ones(SHAPE))[:, [0, -1]].max() < 4  # the detector reaches the corners


def test_it_is_the_transpose_of_scikit_images():
    image = picture()[:89, 15:104]  # with an odd side, both turn about the middle
    theirs = radon(image, np.degrees(ANGLES), circle=False).T
    ours = sp.Radon(image.shape, ANGLES, theirs.shape[1], offset=0.5 * (1 - theirs.shape[1] % 2))
    assert sp.Radon(image.shape, ANGLES).out_shape == theirs.shape
    assert np.linalg.norm(ours @ image - theirs) < 0.01 * np.linalg.norm(theirs)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_large_volumes_pass_the_kit(dtype):
    check_operator(sp.Radon((2, 70, 45), ANGLES, source_distance=50), dtype, examples=2)


def test_a_volume_is_projected_slice_by_slice(rng):
    x = rng.random((3, 8, 9), np.float32)
    whole = sp.Radon(x.shape, ANGLES) @ x
    assert whole.dtype == np.float32
    np.testing.assert_array_equal(whole, [sp.Radon((8, 9), ANGLES) @ image for image in x])


def test_subsets_share_out_the_sinogram(rng):
    A, x = 2 * sp.Radon((2, 6, 5), rng.random(11) * 6) @ sp.DCT((2, 6, 5)), rng.random((2, 6, 5))
    joined = np.zeros(A.out_shape).ravel()
    for entries, B in A._subsets(4):
        joined[entries] += (B @ x).ravel()
    np.testing.assert_allclose(joined, (A @ x).ravel())


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        ({"shape": 8}, "shape"),
        ({"angles": []}, "angles"),
        ({"angles": [np.nan]}, "angles"),
        ({"detectors": 0}, "detectors"),
        ({"spacing": 0}, "spacing"),
        ({"source_distance": 5}, "outside the image"),
        ({"detector_distance": 5}, "source_distance too"),
    ],
)
def test_a_bad_geometry_is_named(arguments, match):
    with pytest.raises(ValueError, match=match):
        sp.Radon(**{"shape": (8, 8), "angles": [0.0]} | arguments)


GOLDEN = np.arange(233) * np.pi * (3 - 5**0.5)
SCANS = {
    "half a turn": (np.linspace(0, np.pi, 150, endpoint=False), None),
    "a whole turn, with both ends": (np.linspace(0, 2 * np.pi, 301), None),
    "golden angles": (GOLDEN, None),
    "crowded on one side": (np.pi * np.linspace(0, 1, 250, endpoint=False) ** 1.5, None),
    "a fan": (GOLDEN, (150.0, 80.0)),
    "a short fan": (np.linspace(5, 5 + 1.45 * np.pi, 250), (150.0, 80.0)),
}


@pytest.mark.parametrize("scan", SCANS)
def test_filtered_back_projection_recovers_the_ellipses(scan):
    angles, fan = SCANS[scan]
    geometry = dict(zip(("source_distance", "detector_distance"), fan or (), strict=False))
    A = sp.Radon((2, *SHAPE), angles, spacing=0.8, offset=-3.25, **geometry)
    count, turn = A.out_shape[-1], np.exp(1j * angles)[:, None]
    cells = (np.arange(count) - (count - 1) / 2 + 3.25) * 0.8
    directions = turn * (cells + 1j * sum(fan) if fan else 1j)
    exact = chords(turn * (-1j * fan[0] if fan else cells), directions)
    images, truth = A.fbp(np.stack([exact, -2 * exact]).astype("f4")), picture()
    assert images.dtype == np.float32
    assert np.linalg.norm(images[0] - truth) < 0.07 * np.linalg.norm(truth)
    assert images[0, 50:60, 55:75].mean() == pytest.approx(1, abs=0.003)
    np.testing.assert_allclose(images[1], -2 * images[0], atol=1e-5)


@pytest.mark.parametrize("share", [1, 2 / 3])
def test_filtered_back_projection_is_scikit_images(share):
    angles = np.linspace(0, share * np.pi, 60, endpoint=False)
    A = sp.Radon((89, 89), angles, 129)
    b = A @ picture()[:89, 15:104]
    theirs = iradon(b.T, np.degrees(angles), 89, circle=False)  # it takes them to fill half a turn
    np.testing.assert_allclose(A.fbp(b), share * theirs, atol=1e-9)
    with pytest.raises(ValueError, match="sinogram has shape"):
        A.fbp(b.T)


def test_each_slice_may_have_its_own_offset(rng):
    offsets, x = np.array([[1.5, -3.0, 1.5]]), rng.random((1, 3, 9, 8))
    A = sp.Radon(x.shape, ANGLES, offset=offsets)
    slices = [sp.Radon((9, 8), ANGLES, A.out_shape[-1], offset=own) for own in offsets[0]]
    for B, image, views, back in zip(slices, x[0], (b := A @ x)[0], A.fbp(b)[0], strict=True):
        np.testing.assert_array_equal(views, B @ image)
        np.testing.assert_array_equal(back, B.fbp(views))
    check_operator(A, examples=2)
    with pytest.raises(ValueError, match=r"offset has shape \(3,\), but the slices"):
        sp.Radon((2, 9, 8), ANGLES, offset=offsets[0])


@pytest.mark.parametrize(
    "angles",
    [np.arange(180.0), np.linspace(-60, 60, 8), np.linspace(0, 180, 7, False), [3.0, 50.1, 171.3]],
)
def test_degrees_get_a_warning(angles):
    with pytest.warns(UserWarning, match="radians") as caught:
        sp.Radon((4, 4), angles)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "angles", [np.arange(93) * np.deg2rad(111.246), np.linspace(0, 6 * np.pi, 50), [0.0, 1.0, 2.0]]
)
def test_radians_of_many_turns_get_none(angles):
    assert len(sp.Radon((4, 4), angles)._subsets(2)) == 2


@pytest.mark.parametrize("shape", [(4, 4000), (4000, 4)])
def test_the_work_space_is_in_proportion_to_the_image(shape):
    A, x = sp.Radon(shape, [0.0, np.pi / 2]), np.ones(shape)
    A.H @ (A @ x)
    tracemalloc.start()
    y = A @ x
    A.H @ y
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * x.nbytes
    np.testing.assert_allclose(y.sum(1), x.size)


@pytest.mark.parametrize(
    "outer", [lambda w: sp.Mask(w > 0.3), lambda w: sp.Diagonal(w * (w > 0.1))]
)
def test_subsets_pass_through_masks_and_weights(outer, rng):
    R, x = sp.Radon((6, 6), np.linspace(0, np.pi, 8, endpoint=False)), rng.random((6, 6))
    A = outer(rng.random(R.out_shape)) @ R
    parts, y = A._subsets(4), np.ravel(A @ x)
    assert len(parts) == 4
    assert sorted(np.concatenate([entries for entries, _ in parts])) == list(range(y.size))
    for entries, B in parts:
        np.testing.assert_allclose(np.ravel(B @ x), y[entries])
    objective = sp.SquaredL2(center=A @ x) @ A + sp.SquaredL2(0.1)
    found = sp.solve(objective, "spdhg", subsets=4).objective
    assert found == pytest.approx(sp.solve(objective).objective, rel=1e-5)
