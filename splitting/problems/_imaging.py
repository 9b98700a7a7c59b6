"""Denoising, deblurring and inpainting: min misfit(Kx, data) + weight·R(x) within bounds."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from operators import Convolution
from operators._catalogue._convolution._boundary import BOUNDARIES, margins
from operators._runtime import Array, Shape, as_axes, as_number, as_real, with_masks
from proxes import L1, Box, Function, KullbackLeibler, SquaredL2
from proxes._base import Pair
from proxes._parameters import as_bound, require_fit
from splitting.problems._regularizers import Regularizer
from splitting.problems._restoration import Restoration, from_ranges
from splitting.problems._spline import interpolate

NOISES = ("gaussian", "impulse", "poisson")
Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | None


def denoise(
    data: ArrayLike,
    weight: float,
    *,
    noise: str = "gaussian",
    regularizer: str = "tv",
    channel_axis: int | None = None,
    spacing: ArrayLike | None = None,
    bounds: Bounds = None,
    delta: float | None = None,
    ratio: float | None = None,
) -> Restoration:
    """Return min misfit(x, data) + weight·R(x), for a signal, an image or a volume.

    The restored image is `problem.image(solve(problem))`.

    Args:
        data: the samples, in any unit. They are never rescaled.
        weight: the factor of the regulariser, at least 0.
        noise: "gaussian" for the misfit ½‖x − b‖², "impulse" for ‖x − b‖₁, or "poisson" for
            Σ x − b + b·log(b/x), which implies x ≥ 0.
        regularizer: "tv" for Σ|Dx|; "huber" for Σ h(|Dx|), with h(r) = r²/(2·delta) up to delta and
            r − delta/2 beyond; "tgv" for min_w Σ|Dx − w| + ratio·Σ|Ew|, where E is the symmetrised
            gradient; or "spline" for ½Σ|Δx|² + ½t·Σ|Dx|², with t = 0.05 over the least spacing
            squared. |·| is the Euclidean norm over directions and channels.
        channel_axis: the axis of the colours, along which nothing is differentiated; None if there
            is none.
        spacing: the distance between samples: a number, or one for each other axis. None means 1.
        bounds: (lower, upper) for x. Each is a number, an array or None.
        delta: for "huber", above 0. By default 1% of the data's range, divided by the least
            spacing.
        ratio: for "tgv", above 0. By default twice the least spacing.

    Examples:
        >>> problem = sp.problems.denoise([0.0, 0.0, 4.0, 4.0], 1.0)
        >>> print(problem.image(sp.solve(problem)).round(2))  # each side moves by weight/2
        [0.5 0.5 3.5 3.5]
    """
    b, axis = _intake(data, channel_axis)
    R = Regularizer(regularizer, _weight(weight), axis, spacing, delta, ratio)
    low, high = _as_bounds(bounds, b, noise)
    terms = [(_misfit_of(noise, b), None), *([] if bounds is None else _box_terms(low, high))]
    return from_ranges(partial(_fitting, R, terms, _clip(b, low, high), 1.0), _range(b))


def deblur(
    data: ArrayLike,
    kernel: ArrayLike,
    weight: float,
    *,
    boundary: str = "reflect",
    noise: str = "gaussian",
    regularizer: str = "tv",
    channel_axis: int | None = None,
    spacing: ArrayLike | None = None,
    bounds: Bounds = None,
    delta: float | None = None,
    ratio: float | None = None,
) -> Restoration:
    """Return min misfit(kernel ∗ x, data) + weight·R(x).

    Args:
        data: the blurred samples, in any unit.
        kernel: an array with an axis for each axis of the data but `channel_axis`. It is used as
            given: it is not normalised.
        weight: the factor of the regulariser, at least 0.
        boundary: as in `Convolution`, but not "valid"; or "unknown", for a frame cut from a larger
            scene. Then x reaches beyond the data as far as the kernel does, and `problem.image`
            cuts it to their shape.
        noise: "gaussian", "impulse" or "poisson", as in `denoise`.
        regularizer: "tv", "huber", "tgv" or "spline", as in `denoise`.
        channel_axis: the axis of the colours, along which nothing is differentiated; None if there
            is none.
        spacing: the distance between samples: a number, or one for each other axis. None means 1.
        bounds: (lower, upper) for x. Each is a number, an array or None.
        delta: for "huber", above 0. By default 1% of the data's range, divided by the least
            spacing.
        ratio: for "tgv", above 0. By default twice the least spacing.

    Examples:
        >>> problem = sp.problems.deblur([4.0, 5.0, 7.0, 8.0], [0.25, 0.5, 0.25], 0.01)
        >>> print(problem.image(sp.solve(problem)).round(1))  # the step that was blurred
        [4. 4. 8. 8.]
    """
    b, axis = _intake(data, channel_axis)
    R = Regularizer(regularizer, _weight(weight), axis, spacing, delta, ratio)
    return deblurring(b, 1.0, kernel, R, boundary, noise, bounds)


def deblurring(
    b: Array,
    known: Array | float,
    kernel: ArrayLike,
    R: Regularizer,
    boundary: str,
    noise: str,
    bounds: Bounds,
) -> Restoration:
    """Return the problem of `deblur`, with the misfit taken over the samples that are `known`."""
    (low, high), axis = _as_bounds(bounds, b, noise), R.channel_axis
    taps, wanted = as_real(kernel, "kernel"), b.ndim - (axis is not None)
    if taps.ndim != wanted:
        hint = "; for colour, give channel_axis" * (axis is None and taps.ndim == wanted - 1)
        raise ValueError(f"kernel has {taps.ndim} axes, but the data have {wanted} to blur{hint}")
    if noise == "poisson" and (taps.size and taps.min() < 0):
        raise ValueError("kernel must not be negative with Poisson noise")
    if boundary not in (names := [*BOUNDARIES, "unknown"]):
        hint = '; for "valid", take "unknown"' * (boundary == "valid")
        raise ValueError(f"boundary must be one of {', '.join(names)}, not {boundary!r}{hint}")
    taps = taps if axis is None else np.expand_dims(taps, axis)
    if not taps.size:
        raise ValueError(f"kernel must not be empty, but has shape {np.shape(kernel)}")
    gain = float(taps.sum()) if taps.min() >= 0 and taps.any() else 1.0
    start, frame = _clip(b / gain, low, high), None
    if boundary == "unknown":
        border = [margins(length) for length in taps.shape]
        frame = tuple(slice(a, a + n) for (a, _), n in zip(border, b.shape, strict=True))
        start, low, high = (_extended(a, b.shape, border) for a in (start, low, high))
    K = Convolution(taps, start.shape, "valid" if frame else boundary)
    terms = [(_misfit_of(noise, b, known), K), *_box_terms(low, high)]
    return from_ranges(partial(_fitting, R, terms, start, gain, frame=frame), _range(b))


def _extended(array: Any, shape: Shape, border: list[tuple[int, int]]) -> Any:
    return np.pad(np.broadcast_to(array, shape), border, "edge") if np.ndim(array) else array


def inpaint(
    data: ArrayLike,
    weight: float = 0.0,
    *,
    mask: ArrayLike | None = None,
    noise: str = "gaussian",
    regularizer: str = "tv",
    channel_axis: int | None = None,
    spacing: ArrayLike | None = None,
    bounds: Bounds = None,
    delta: float | None = None,
    ratio: float | None = None,
) -> Restoration:
    """Return min misfit(x, data) + weight·R(x), with the misfit taken over the known samples.

    Args:
        data: the samples. One is missing where it is NaN, or where a masked array masks it.
        weight: the factor of the regulariser, at least 0. A weight of 0 stands for the limit:
            min R(x), with the known samples kept as they are.
        mask: true where further samples are missing. It may leave out `channel_axis`.
        noise: "gaussian", "impulse" or "poisson", as in `denoise`.
        regularizer: "tv", "huber", "tgv" or "spline", as in `denoise`. The last is smooth, and
            suits large holes.
        channel_axis: the axis of the colours, along which nothing is differentiated; None if there
            is none.
        spacing: the distance between samples: a number, or one for each other axis. None means 1.
        bounds: (lower, upper) for x. Each is a number, an array or None.
        delta: for "huber", above 0. By default 1% of the data's range, divided by the least
            spacing.
        ratio: for "tgv", above 0. By default twice the least spacing.

    Examples:
        >>> problem = sp.problems.inpaint([1.0, np.nan, 1.0, 4.0])
        >>> print(problem.image(sp.solve(problem)).round(2))
        [1. 1. 1. 4.]
    """
    data = with_masks(data)
    b, axis = _intake(np.ma.getdata(data), channel_axis, holes=True)
    weight = _weight(weight)
    R = Regularizer(regularizer, weight or 1.0, axis, spacing, delta, ratio)
    missing = np.isnan(b) | _missing(mask, b.shape, axis) | np.ma.getmask(data)
    b = filled(b, missing, axis)
    if not np.isfinite(b).all():
        raise ValueError("data must not contain inf, except under the mask")
    low, high = _as_bounds(bounds, b, noise)
    misfit = _misfit_of(noise, b, (~missing).astype(b.dtype))
    if regularizer == "spline":
        planes, holes = _planes(b, axis), _planes(missing, axis)
        count = len(holes) if (holes == holes[0]).all() else 1  # those that share factors
        for c in range(0, len(holes), count):
            interpolate(planes[c : c + count], holes[c], R.steps(b.ndim))
    start = _clip(b, low, high)
    hull = min(start.min(), np.min(high)), max(start.max(), np.max(low))
    fit: list[Pair] = [(misfit, None)] if weight else []
    build = partial(_filling, R, fit, start, (low, high), missing)
    is_clipped = regularizer in ("tv", "huber")
    return from_ranges(build, _range(b), hull if is_clipped else (-math.inf, math.inf))


def _range(b: Array) -> tuple[float, float]:
    return float(b.min()), float(b.max())


def _fitting(
    R: Regularizer,
    terms: list[Pair],
    start: Array,
    gain: float,
    ranges: Array,
    frame: tuple[slice, ...] | None = None,
) -> Restoration:
    problem = R.problem(terms, start, float(start.dtype.type(np.ptp(ranges[0]))) / gain)
    object.__setattr__(problem, "_frame", frame)
    return problem


def _filling(
    R: Regularizer, fit: list[Pair], start: Array, bounds: Any, missing: Array, ranges: Array
) -> Restoration:
    # Clipping to the data's range raises no first-order term, so these bounds keep a minimiser.
    # They make the duality gap finite.
    least, most = ranges[1].astype(np.result_type(start, *bounds))
    low, high = np.maximum(bounds[0], least), np.minimum(bounds[1], most)
    if not fit:
        low, high = np.where(missing, low, start), np.where(missing, high, start)
    problem = _fitting(R, [*fit, *_box_terms(low, high)], start, 1.0, ranges)
    object.__setattr__(problem, "_guess_is_close", R.name == "spline")
    return problem


def _intake(data: ArrayLike, channel_axis: Any, holes: bool = False) -> tuple[Array, int | None]:
    b = as_real(data, "data", finite=False)
    if not (holes or np.isfinite(b).all()):
        raise ValueError("data must be finite, but contains NaN or inf; inpaint fills in NaN")
    if not b.size or b.ndim <= (channel_axis is not None):
        raise ValueError(f"data must be a signal, an image or a volume, but has shape {b.shape}")
    if channel_axis is None:
        return b, None
    if not isinstance(channel_axis, int | np.integer) or isinstance(channel_axis, bool):
        raise TypeError(f"channel_axis must be an integer or None, not {channel_axis!r}")
    return b, as_axes(int(channel_axis), b.ndim, "channel_axis")[0]


def _weight(weight: float) -> float:
    return as_number(weight, "weight", ends="[)")


def _misfit_of(noise: str, b: Array, known: Array | float = 1.0) -> Function:
    """Return the misfit to b for this noise, over the samples that are `known`."""
    if noise not in NOISES:
        raise ValueError(f"noise must be 'gaussian', 'impulse' or 'poisson', not {noise!r}")
    if noise != "poisson":
        return (SquaredL2 if noise == "gaussian" else L1)(known, center=b)
    if b.min() < 0:
        raise ValueError(f"data must not be negative with Poisson noise, but reaches {b.min():g}")
    return KullbackLeibler(known, data=b)


def _as_bounds(bounds: Bounds, b: Array, noise: str) -> tuple[Any, Any]:
    """Return the checked lower and upper bounds on x. Poisson noise implies x ≥ 0."""
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise TypeError("bounds must be a pair (lower, upper)") from None
    low, high = as_bound(lower, "bounds", -math.inf), as_bound(upper, "bounds", math.inf)
    for bound in (low, high):
        require_fit(bound, b.shape, "bounds")
    low = np.maximum(low, 0.0) if noise == "poisson" else low
    if np.any(low > high):
        raise ValueError("bounds leave no room: lower must not exceed upper")
    return low, high


def _box_terms(low: Any, high: Any) -> list[Pair]:
    """Return the term for these bounds, or none if they are all infinite."""
    return [(Box(low, high), None)] if np.isfinite(low).any() or np.isfinite(high).any() else []


def _clip(b: Array, low: Any, high: Any) -> Array:
    return np.clip(b, low, high).astype(b.dtype, copy=False)


def _missing(mask: ArrayLike | None, shape: tuple[int, ...], axis: int | None) -> Any:
    if mask is None:
        return False
    flags = as_real(mask, "mask") != 0
    grid = tuple(n for a, n in enumerate(shape) if a != axis)
    if flags.shape not in (shape, grid):
        raise ValueError(f"mask has shape {flags.shape}, but the data's grid has shape {grid}")
    return flags if axis is None or flags.shape == shape else np.expand_dims(flags, axis)


def filled(b: Array, missing: Array, axis: int | None) -> Array:
    """Give each missing sample the value of the nearest known one in its channel."""
    from scipy.ndimage import distance_transform_edt

    for plane, holes in zip(_planes(b, axis), _planes(missing, axis), strict=True):
        if holes.all():
            raise ValueError("data has no known sample" + " in one channel" * (axis is not None))
        nearest = distance_transform_edt(holes, return_distances=False, return_indices=True)
        plane[...] = plane[tuple(nearest)]
    return b


def _planes(a: Array, axis: int | None) -> Array:
    return a[None] if axis is None else np.moveaxis(a, axis, 0)
