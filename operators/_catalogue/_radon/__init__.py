"""The projector of computed tomography."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Subset, Traits
from operators._catalogue._radon._fbp import filtered_back_projection
from operators._catalogue._radon._joseph import BackProjection, Projection, Rays, traced
from operators._runtime import (
    Action,
    Array,
    DType,
    Shape,
    as_count,
    as_number,
    as_real,
    as_shape,
    require_shape,
)

#: Subsets for "spdhg" have at least this many angles, and there are at most this many of them.
_FEWEST_ANGLES, _MOST_SUBSETS = 2, 30
#: The ramp is flat from this many waves a view, counted round the edge of the image.
_FLAT = 1.5
#: The kernels index with 32 bits.
_LONGEST_SIDE = 32_000


class Radon(Builtin):
    """Line integrals of an image, or of each slice `x[k]` of a volume, in units of a pixel.

    With (u, v) to the right and up from the middle of the image, parallel beams give

        (Ax)[a, d] = ∫ x along u·cos θₐ + v·sin θₐ = (d − (detectors − 1)/2 − offset)·spacing

    That is the transpose of scikit-image's `radon`. A ray interpolates linearly in each row or
    column that it crosses (Joseph, 1982). The adjoint is exact, and no matrix is stored.

    Args:
        shape: the shape of the image, after any axes of slices.
        angles: a vector of the angles θ, in radians.
        detectors: the number of cells. By default the detector sees the whole image.
        spacing: the width of a cell, above 0.
        offset: by how many cells the axis of rotation misses the middle of the detector: a number,
            or one for each slice.
        source_distance: for a fan, which starts outside the image at source_distance·(sin θ,
            −cos θ). None means parallel beams.
        detector_distance: how far beyond the middle a fan meets its flat detector; at least 0.

    Examples:
        >>> A = sp.Radon((2, 2), [0.0], detectors=2)
        >>> print((A @ [[1.0, 2.0], [3.0, 4.0]]).round(6))  # the sums of the columns
        [[4. 6.]]
    """

    def __init__(
        self,
        shape: Iterable[int],
        angles: ArrayLike,
        detectors: int | None = None,
        *,
        spacing: float = 1.0,
        offset: ArrayLike = 0.0,
        source_distance: float | None = None,
        detector_distance: float = 0.0,
    ) -> None:
        self.in_shape, angles = as_shape(shape), as_real(angles, "angles")
        if len(self.in_shape) < 2:
            raise ValueError(f"shape must be that of an image or of slices, not {self.in_shape}")
        if max(self.in_shape[-2:]) > _LONGEST_SIDE:
            raise ValueError(f"shape must have sides of at most {_LONGEST_SIDE:,} pixels")
        if angles.ndim != 1 or not angles.size:
            raise ValueError(f"angles must be a non-empty vector, not of shape {angles.shape}")
        if _are_degrees(angles):
            text = f"angles are in radians, but these reach {abs(angles).max():g}"
            warnings.warn(f"{text}: if they are degrees, pass np.deg2rad(angles)", stacklevel=3)
        spacing, offset = as_number(spacing, "spacing"), _as_offset(offset, self.in_shape[:-2])
        behind = as_number(detector_distance, "detector_distance", ends="[)")
        reach = math.hypot(*self.in_shape[-2:]) / 2
        if source_distance is None and behind:
            raise ValueError("detector_distance belongs to a fan: give source_distance too")
        source = math.inf
        if source_distance is not None:
            source = as_number(source_distance, "source_distance, outside the image,", reach)
            reach *= (source + behind) / math.sqrt(source**2 - reach**2)
        if detectors is None:
            detectors = math.ceil(2 * (reach / spacing + abs(offset).max()))
        count = as_count(detectors, "detectors", 1)
        self._offsets = offset.ravel().tolist()
        self._angles, self._distances = angles.astype(float), (source, behind)
        self._spacing = spacing
        self.out_shape = (*self.in_shape[:-2], angles.size, count)
        self._declared = Traits(work=float(angles.size * math.prod(self.in_shape)), even=True)
        self._at = functools.partial(
            Radon,
            self.in_shape,
            detectors=count,
            spacing=spacing,
            offset=offset,
            source_distance=source_distance,
            detector_distance=behind,
        )

    def fbp(self, sinogram: ArrayLike) -> Array:
        """Return the filtered back-projection: an x with Ax ≈ sinogram, in one pass.

        Each view is filtered by the ramp |ν|, and smeared back along its rays. Angles may be
        uneven. Parallel beams need half a turn, and a fan that much more than its own angle.

        Args:
            sinogram: real, and shaped like Ax. The result has its precision.

        Examples:
            >>> A = sp.Radon((16, 16), np.linspace(0, np.pi, 40, endpoint=False))
            >>> print(A.fbp(A @ np.ones((16, 16)))[6:10, 6:10].mean().round(2))
            1.0
        """
        sinogram = require_shape(as_real(sinogram, "sinogram"), self.out_shape, "sinogram")
        source, behind = self._distances
        zoom, slices = 1 + behind / source, sinogram.reshape(-1, *self.out_shape[-2:])
        images = np.zeros((len(slices), *self.in_shape[-2:]), sinogram.dtype)
        for image, views, offset in zip(images, slices, self._offsets, strict=True):
            geometry = self._angles, self._cells(offset) / zoom, self._spacing / zoom, source
            filtered_back_projection(views, image, *geometry)
        return images.reshape(self.in_shape)

    def _cells(self, offset: float) -> Array:
        count = self.out_shape[-1]
        return (np.arange(count) - (count - 1) / 2 - offset) * self._spacing

    @functools.cached_property
    def _rays(self) -> dict[float, Rays]:
        return {offset: self._traced(self._cells(offset)) for offset in set(self._offsets)}

    def _traced(self, s: Array) -> Rays:
        source, behind = self._distances
        # A fan's ray is the parallel one of another angle and distance from the middle.
        tilt = np.arctan(s / (source + behind))
        s = s if math.isinf(source) else source * np.sin(tilt)
        return traced(self.in_shape[-2:], self._angles[:, None] - tilt, s)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        action = BackProjection if adjoint else Projection
        return action([self._rays[offset] for offset in self._offsets], dtype, scale)

    def _step_norm(self) -> float:
        return self._schur

    @functools.cached_property
    def _schur(self) -> float:
        """‖A‖² ≤ max A*A1, since no entry is negative. It is tight, and costs two products."""
        image = np.ones(len(self._rays) * math.prod(self.in_shape[-2:]))
        for action in (Projection, BackProjection):
            image = action([*self._rays.values()], image.dtype, 1.0).value(image)
        return math.sqrt(image.max()) * (1 + 1e-12)

    def _ramp(self) -> Array:
        """On a view, AA* is about V/(π|ν|), and flat where the V views no longer share waves."""
        (source, behind), (views, count) = self._distances, self.out_shape[-2:]
        width, side = self._spacing / (1 + behind / source), max(self.in_shape[-2:])
        waves = np.arange(count) / (2 * count * width) * math.pi * side
        ramp = 1 / waves.clip(1, max(_FLAT * views, 1))
        return ramp / ramp.min()

    def _subsets(self, count: int | None) -> list[Subset]:
        """Deal the angles out in turn, so that each subset sees the image from all sides."""
        views = self._angles.size
        count = min(count or min(views // _FEWEST_ANGLES, _MOST_SUBSETS), views)
        entries = np.arange(math.prod(self.out_shape)).reshape(self.out_shape)
        order = np.argsort(self._angles % math.pi, kind="stable")
        dealt = (order[first::count] for first in range(count))
        angles = np.fmod(self._angles, 2 * math.pi)  # which gives no second warning
        return [Subset(entries[..., own, :].ravel(), self._at(angles[own])) for own in dealt]


def _are_degrees(angles: Array) -> bool:
    """Even steps in radians, as of the golden angle, may pass a turn but end on no whole number."""
    if not 2 * math.pi * (1 + 1e-6) < (largest := abs(angles).max()) <= 720:
        return False
    steps, span = np.diff(np.sort(angles)), float(np.ptp(angles))
    step = float(steps.max(initial=0.0))
    if not np.allclose(steps, step, rtol=1e-3):
        return bool(largest > 4 * math.pi)
    return any(abs(end - round(end)) < 1e-4 for end in (span, span + step))


def _as_offset(offset: ArrayLike, slices: Shape) -> Array:
    """Return an offset for each slice."""
    if not np.ndim(offset):
        return np.full(slices, as_number(offset, "offset", -math.inf))
    if (offsets := as_real(offset, "offset")).shape != slices:
        raise ValueError(f"offset has shape {offsets.shape}, but the slices have shape {slices}")
    return offsets.astype(float)
