"""From a picture and the options to a problem, and from its solution back to samples."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from operators._runtime import Array, as_axes
from splitting import problems
from splitting._cli import _inputs
from splitting._cli._files import Picture
from splitting._cli._weight import automatic, estimate
from splitting._result import Result


class Task:
    """The solve works with channels first, and on unsigned samples of up to 16 bits in [0, 1]."""

    def __init__(self, picture: Picture, args: argparse.Namespace) -> None:
        samples = picture.data
        axis = getattr(args, "channel_axis", picture.channel_axis)
        self._axis = None if axis is None else as_axes(axis, samples.ndim, "--channel-axis")[0]
        unit_range = samples.dtype.kind == "u" and picture.bits <= 16
        self._scale = picture.full_scale if unit_range else 1.0
        single = np.can_cast(samples.dtype, np.float32) and not 0 < args.tol < 1e-5
        data = samples[None] if self._axis is None else np.moveaxis(samples, self._axis, 0)
        data = np.array(data, np.float32 if single else np.float64, order="C")
        data /= self._scale

        grid, kernel = data.shape[1:], None
        options: dict[str, Any] = {"noise": args.noise, "regularizer": args.regularizer}
        if args.kernel is not None:
            kernel = _inputs.kernel(args.kernel, grid)
            options |= {"kernel": kernel, "boundary": args.boundary}
        if args.mask is not None:
            data[:, _inputs.mask(args.mask, grid)] = np.nan
        _check_holes(data, args)
        if args.spacing:
            if len(args.spacing) not in (1, len(grid)):
                raise ValueError(f"--spacing has {len(args.spacing)} values for {len(grid)} axes")
            options["spacing"] = args.spacing if len(args.spacing) > 1 else args.spacing[0]
        if args.bounds:
            options["bounds"] = tuple(b if b is None else b / self._scale for b in args.bounds)

        #: The estimated noise, if the weight comes from it.
        self.noise = estimate(data, args.noise) if args.weight is None else None
        self.weight: float = args.weight
        if self.noise:
            weight = automatic(self.noise, args.noise, data.shape, kernel, args.spacing)
            self.weight = float(f"{weight:.3g}")  # so that the printed weight repeats the run
        make = getattr(problems, args.command)
        self.problem = make(data, weight=self.weight, channel_axis=0, **options)

    def samples(self, result: Result) -> Array:
        """Return the solution in the shape and units of the picture."""
        image = self.problem.image(result) * self._scale
        return image[0] if self._axis is None else np.moveaxis(image, 0, self._axis)


def _check_holes(data: Array, args: argparse.Namespace) -> None:
    holes = np.isnan(data)
    if np.isinf(data).any():
        raise ValueError(f"{args.input!r} contains infinite values")
    if args.command != "inpaint":
        if holes.any():
            raise ValueError(f"{args.input!r} contains NaN, which `splitting inpaint` fills in")
    elif not holes.any():
        raise ValueError("nothing to inpaint: the input has no NaN, and no --mask marks a pixel")
    elif holes.all():
        raise ValueError("every pixel is missing: --mask must be white only where pixels are")
