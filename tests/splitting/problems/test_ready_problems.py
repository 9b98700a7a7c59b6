"""The ready problems against their formulas, written out for CVXPY on dense matrices."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, signal
from skimage.data import camera
from skimage.restoration import inpaint_biharmonic

import splitting as sp
from splitting.problems import deblur, denoise, inpaint, lasso
from tests.support import dense, difference_matrix

RNG = np.random.default_rng(0)
IMAGE, COLOUR = RNG.random((5, 6)) + 0.1, RNG.random((4, 5, 3))
KERNEL = np.array([[1, 2], [3, 1], [0, 2]]) / 9
HOLES = RNG.random(IMAGE.shape) < 0.3


def reference(b, weight, noise="gaussian", regularizer="tv", K=None, known=None, **options):
    """The optimum for data whose channels come last; a single channel has length 1."""
    grid, channels = b.shape[:-1], b.shape[-1]
    b, spacing = b.reshape(-1, channels), options.get("spacing", np.ones(len(grid)))
    x, rows = cp.Variable(b.shape), np.split(difference_matrix(grid), len(grid))
    slopes = [D / h @ x for D, h in zip(rows, spacing, strict=True)]
    if regularizer == "tgv":
        field = cp.Variable((len(grid) * len(b), channels))
        E = dense(sp.SymmetrizedGradient(grid, spacing=spacing).forward, (len(grid), *grid))
        slopes = [s - field[i * len(b) : (i + 1) * len(b)] for i, s in enumerate(slopes)]
        bends = cp.hstack([part @ field for part in np.split(E, len(E) // len(b))])
    norms = cp.norm(cp.hstack(slopes), axis=1)
    if regularizer == "huber":
        R = cp.sum(cp.huber(norms, options["delta"])) / (2 * options["delta"])
    elif regularizer == "tgv":
        R = cp.sum(norms) + options["ratio"] * cp.sum(cp.norm(bends, axis=1))
    elif regularizer == "spline":
        bends = sum(D.T / h @ slope for D, h, slope in zip(rows, spacing, slopes, strict=True))
        R = cp.sum_squares(bends) / 2 + 0.025 / min(spacing) ** 2 * cp.sum_squares(
            cp.hstack(slopes)
        )
    else:
        R = cp.sum(norms)
    rows = slice(None) if known is None else np.flatnonzero(known)
    Kx, b = (x if K is None else K @ x)[rows], b[rows]
    low, high = options.get("bounds", (0 if noise == "poisson" else -9, 9))
    misfit = {
        "gaussian": cp.sum_squares(Kx - b) / 2,
        "impulse": cp.sum(cp.abs(Kx - b)),
        "poisson": cp.sum(cp.kl_div(b, Kx)),
    }[noise]
    objective, fixed = (misfit + weight * R, []) if weight else (R, [Kx == b])
    return cp.Problem(cp.Minimize(objective), [x >= low, x <= high, *fixed]).solve(cp.CLARABEL)


def check(problem, optimum, shape):
    result = sp.solve(problem, tol=1e-6)
    assert result.objective == pytest.approx(optimum, rel=2e-5)
    assert result.gap is None or result.objective - optimum <= result.gap + 1e-7
    assert problem.image(result).shape == shape
    return result


MODELS = [
    {},
    {"noise": "impulse", "regularizer": "huber", "delta": 0.2, "spacing": (1, 2)},
    {"noise": "poisson", "regularizer": "tgv", "ratio": 0.7, "spacing": (0.5, 2)},
    {"bounds": (0.45, 0.8)},
    {"regularizer": "spline", "spacing": (0.5, 2)},
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_three_tasks_share_one_model(model):
    b, weight = IMAGE[..., None], 0.5 if model.get("noise") == "impulse" else 0.05
    check(denoise(IMAGE, weight, **model), reference(b, weight, **model), IMAGE.shape)
    K = dense(lambda x: ndimage.convolve(x, KERNEL), IMAGE.shape)
    check(deblur(IMAGE, KERNEL, weight, **model), reference(b, weight, K=K, **model), IMAGE.shape)
    problem = inpaint(np.where(HOLES, np.nan, IMAGE), weight, **model)
    check(problem, reference(b, weight, known=~HOLES, **model), IMAGE.shape)


@pytest.mark.parametrize("model", [{}, {"regularizer": "tgv", "ratio": 0.5}], ids=str)
def test_the_channel_axis_may_be_anywhere(model):
    optimum = reference(COLOUR, 0.1, **model)
    images = []
    for axis in (0, 1, -1):
        b = np.moveaxis(COLOUR, -1, axis)
        problem = denoise(b, 0.1, channel_axis=axis, **model)
        images.append(np.moveaxis(problem.image(check(problem, optimum, b.shape)), axis, -1))
    np.testing.assert_allclose(images[1:], images[:2], atol=2e-3)


@pytest.mark.parametrize("shape", [(12,), (3, 4, 3)])
def test_signals_and_volumes(shape, rng):
    b = rng.random(shape)
    check(denoise(b, 0.1), reference(b[..., None], 0.1), shape)


def test_red_stays_red():
    red = COLOUR * [1, 0, 0]
    x = sp.solve(deblur(red, KERNEL, 0.01, channel_axis=-1), tol=1e-3).x
    assert x[..., 0].any()
    assert not x[..., 1:].any()


def test_inpainting_without_a_weight_keeps_the_known_samples():
    optimum = reference(IMAGE[..., None], 0, known=~HOLES)
    spoiled = np.where(HOLES, np.inf, IMAGE)
    for problem in (inpaint(spoiled, mask=HOLES), inpaint(np.ma.array(spoiled, mask=HOLES))):
        result = check(problem, optimum, IMAGE.shape)
        np.testing.assert_array_equal(result.x[~HOLES], IMAGE[~HOLES])
        assert result.gap is not None
    assert np.isinf(spoiled[HOLES]).all()


@pytest.mark.parametrize("shape", [(12, 1), (5, 6, 2), (3, 4, 5, 1)])
def test_a_spline_starts_at_its_solution(shape, rng):
    b, spacing = rng.random(shape), [2.0, 1.0, 3.0][: len(shape) - 1]
    holes, model = rng.random(shape) < 0.5, {"regularizer": "spline", "spacing": spacing}
    result = sp.solve(inpaint(b, mask=holes, channel_axis=-1, **model))
    planes = (reference(b[..., [c]], 0, known=~holes[..., c], **model) for c in range(shape[-1]))
    assert result.objective == pytest.approx(sum(planes), rel=1e-6)
    assert result.converged and result.iterations <= 20


def test_a_spline_fills_large_holes_better_than_the_biharmonic_one(monkeypatch):
    photo, holes = camera()[::2, ::2] / 255, np.zeros((256, 256), bool)
    holes[40:90, 100:150] = holes[150:190, 20:70] = holes[170:220, 120:170] = True

    def error(x):
        return np.linalg.norm(x - photo)

    exact = inpaint(photo, mask=holes, regularizer="spline")._guess
    assert error(exact) < error(inpaint_biharmonic(photo, holes))
    monkeypatch.setattr("splitting.problems._spline._MOST_IN_A_PLANE", 1000)
    coarse = inpaint(photo, mask=holes, regularizer="spline")._guess
    assert 0 < np.linalg.norm(coarse - exact) < 0.6 * error(exact)


def test_tgv_continues_a_ramp_into_a_hole():
    ramp = np.arange(12.0)
    problem = inpaint(np.where(ramp > 8, np.nan, ramp), regularizer="tgv")
    problem = pickle.loads(pickle.dumps(problem))
    np.testing.assert_allclose(problem.image(sp.solve(problem)), ramp, atol=1e-3)


def test_a_solve_starts_from_the_data_unless_told_otherwise():
    problem = denoise(IMAGE, 0.1)
    np.testing.assert_array_equal(sp.solve(problem, tol=0, max_iter=0).x, IMAGE)
    assert not sp.solve(problem, tol=0, max_iter=0, x0=0 * IMAGE).x.any()


@pytest.mark.parametrize("regularizer", ["tv", "huber", "tgv"])
def test_constant_data_and_no_weight(regularizer):
    for b, weight in ((np.zeros((5, 6)), 0.1), (np.full((5, 6), 3.0), 0.1), (IMAGE, 0)):
        problem = denoise(b, weight, regularizer=regularizer)
        np.testing.assert_allclose(problem.image(sp.solve(problem)), b, atol=1e-6)


def test_integers_are_cast_and_single_precision_is_kept():
    x = sp.solve(denoise(np.array([255, 0], np.uint8), 10), tol=1e-12).x
    np.testing.assert_allclose(x, [245, 10], atol=1e-3)
    single = IMAGE.astype(np.float32)
    for problem in (deblur(single, KERNEL, 1, bounds=(0, IMAGE)), inpaint(single, 1, mask=HOLES)):
        assert sp.solve(problem, tol=0, max_iter=0).x.dtype == np.float32


def test_lasso(rng):
    A, b, x = rng.standard_normal((8, 12)), rng.standard_normal(8), cp.Variable(12)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + 0.3 * cp.norm1(x))).solve()
    assert sp.solve(lasso(A, b, 0.3)).objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: denoise([1, np.nan], 1), "inpaint"),
        (lambda: denoise([], 1), "data"),
        (lambda: denoise(IMAGE + 1j, 1), "data"),
        (lambda: denoise(IMAGE, -1), "weight"),
        (lambda: denoise(IMAGE, 1, noise="white"), "noise"),
        (lambda: denoise(IMAGE, 1, regularizer="l2"), "regularizer"),
        (lambda: denoise(IMAGE, 1, delta=1), "delta"),
        (lambda: denoise(IMAGE, 1, channel_axis=2), "channel_axis"),
        (lambda: denoise(IMAGE, 1, channel_axis=True), "channel_axis"),
        (lambda: denoise(COLOUR, 1, channel_axis=2, spacing=(1, 1, 1)), "spacing"),
        (lambda: denoise(IMAGE, 1, bounds=1), "bounds"),
        (lambda: denoise(IMAGE, 1, bounds=(1, 0)), "bounds"),
        (lambda: denoise(IMAGE, 1, bounds=(0, np.ones(5))), "bounds"),
        (lambda: denoise(-IMAGE, 1, noise="poisson"), "negative"),
        (lambda: deblur(COLOUR, KERNEL, 1), "channel_axis"),
        (lambda: deblur(IMAGE, -KERNEL, 1, noise="poisson"), "kernel"),
        (lambda: inpaint(IMAGE, mask=HOLES.T), "mask"),
        (lambda: inpaint(IMAGE * np.nan), "no known sample"),
        (lambda: inpaint([1, np.inf, np.nan]), "inf"),
        (lambda: lasso(np.eye(3), np.ones((1, 3)), 1), "b has shape"),
        (lambda: denoise(IMAGE, 1).image(COLOUR), "shape"),
    ],
)
def test_refusals(make, match):
    with pytest.raises((TypeError, ValueError), match=match):
        make()


def test_bounds_may_be_an_array():
    x = sp.solve(denoise(IMAGE, 0.01, bounds=np.array([0.4, 0.6]))).x
    assert (x.min(), x.max()) == (0.4, 0.6)


def test_a_late_gap_survives_single_precision(rng):
    image = (1000 + 50 * rng.random((8, 8))).astype("f4")
    result = sp.solve(
        sp.problems.inpaint(image, 2.0, mask=image > 1040, regularizer="tgv"), tol=1e-2
    )
    assert result.converged


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_an_unknown_border_is_solved_for(noise):
    problem = deblur(IMAGE, KERNEL, 0.02, boundary="unknown", noise=noise, bounds=(0, IMAGE + 1))
    x, (down, right) = cp.Variable(49), np.split(difference_matrix((7, 7)), 2)
    z, b = dense(lambda x: signal.convolve(x, KERNEL, "valid"), (7, 7)) @ x, IMAGE.ravel()
    misfit = cp.sum_squares(z - b) / 2 if noise == "gaussian" else cp.sum(cp.kl_div(b, z))
    tv = cp.sum(cp.norm(cp.vstack([down @ x, right @ x]), axis=0))
    bounds = [x >= 0, x <= np.pad(IMAGE + 1, [(1, 1), (0, 1)], "edge").ravel()]
    optimum = cp.Problem(cp.Minimize(misfit + 0.02 * tv), bounds).solve(cp.CLARABEL)
    assert sp.solve(problem).objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("regularizer", ["tv", "tgv"])
@pytest.mark.parametrize("channel_axis", [None, 2])
def test_the_image_within_an_unknown_border_lies_where_the_data_do(regularizer, channel_axis):
    shape = (3, 4) if channel_axis else (3, 4, 2)
    impulse = np.zeros(shape)
    impulse[tuple(n // 2 for n in shape)] = 1
    options = {"regularizer": regularizer, "channel_axis": channel_axis}
    problem = pickle.loads(pickle.dumps(deblur(COLOUR, impulse, 0, boundary="unknown", **options)))
    np.testing.assert_array_equal(problem.image(problem._guess), COLOUR)
    assert problem.objective(problem._guess) == 0


def test_a_frame_cut_from_a_scene_does_not_ring():
    scene, shake = camera()[100:200, 200:300] / 255, np.eye(9) / 9
    b, errors = signal.convolve(scene, shake, "valid"), {}
    for boundary in ("reflect", "unknown"):
        problem = deblur(b, shake, 2e-4, boundary=boundary)
        errors[boundary] = np.std(problem.image(sp.solve(problem, tol=1e-2)) - scene[4:-4, 4:-4])
    assert errors["unknown"] < 0.6 * errors["reflect"]
