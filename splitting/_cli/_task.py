"""From a picture and the options to problems, and from their solutions back to samples."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from operators._runtime import Array
from splitting import problems
from splitting._cli import _holes, _inputs
from splitting._cli._files import Picture
from splitting._cli._layout import Layout, working_dtype
from splitting._cli._weight import Noise, automatic, estimate
from splitting._result import Result


@dataclass(frozen=True)
class Part:
    """Samples that are solved for together, with their channels first."""

    data: Array  # A view of the task's, with NaN for what is missing. It receives the result.
    channels: Array  # Those that have a sample.
    weight: float
    noise: Noise | None  # The estimate, if the weight comes from it.
    command: str
    options: dict[str, Any]

    def problem(self, **changes: object) -> problems.Restoration:
        """Return what to solve. Missing samples are left out of the misfit."""
        data = self.data if self.channels.all() else self.data[self.channels]
        make = getattr(problems, self.command)
        if self.command != "inpaint" and np.isnan(data).any():
            data = _holes.narrowed(data, self.options.get("kernel"))
            make = _holes.deblur if self.command == "deblur" else problems.inpaint
        return make(data, weight=self.weight, channel_axis=0, **self.options | changes)

    def keep(self, problem: problems.Restoration, result: Result) -> None:
        """Put the solution in the place of the data."""
        self.data[self.channels] = problem.image(result)


class Task:
    """The work on one image. Unsigned samples of up to 16 bits are solved for in [0, 1]."""

    def __init__(self, picture: Picture, args: argparse.Namespace, name: str) -> None:
        layout = Layout(picture, args)
        unit_range = picture.data.dtype.kind == "u" and picture.bits <= 16
        self._scale = picture.full_scale if unit_range else 1.0
        self._data = data = np.array(picture.data, working_dtype(picture, args))
        if picture.missing is not None:
            data[picture.missing] = np.nan
        data /= self._scale
        #: What was assumed.
        self.notes = layout.notes()

        options: dict[str, Any] = {"noise": args.noise, "regularizer": args.regularizer}
        if args.kernel is not None:
            kernel = _inputs.kernel(args, layout, self.notes)
            options |= {"kernel": kernel, "boundary": layout.boundary}
        if args.mask is not None:
            data[layout.spread(_inputs.mask(args, layout))] = np.nan
        _check_values(data, picture, args, name)
        spacing = args.spacing and layout.on_grid(args.spacing)
        if spacing:
            if len(spacing) not in (1, len(layout.grid)):
                raise ValueError(f"--spacing has {len(spacing)} values for {len(layout.grid)} axes")
            options["spacing"] = spacing if len(spacing) > 1 else spacing[0]
        if args.bounds:
            options["bounds"] = tuple(b if b is None else b / self._scale for b in args.bounds)

        self.parts: list[Part] = []
        for view in layout.parts(data):
            channels = np.array([not np.isnan(plane).all() for plane in view])
            if args.command == "inpaint" and not channels.all():
                raise ValueError(f"a channel or part of {name!r} has no sample to fill it from")
            if not channels.any():
                continue
            weight, noise = args.weight, None
            if weight is None:
                known = np.ascontiguousarray(view if channels.all() else view[channels])
                noise = estimate(known, args.noise, picture.lossy)
                weight = automatic(noise, args.noise, known.shape, options.get("kernel"), spacing)
                weight = float(f"{weight:.3g}")  # so that the printed weight repeats the run
            self.parts.append(Part(view, channels, weight, noise, args.command, options))
        if picture.missing is not None:
            fate = "filled in" if args.command == "inpaint" else "left out of the fit"
            count = np.count_nonzero(picture.missing)
            self.notes.append(f"{count:,} samples are marked as missing, and are {fate}")
        if picture.lossy and args.weight is None and args.noise != "impulse":
            self.notes.append("lossy compression hides noise, so the weight is a rough estimate")

    def samples(self) -> Array:
        """Return the solution in the shape and units of the picture."""
        return self._data if self._scale == 1 else self._data * self._scale


def _check_values(data: Array, picture: Picture, args: argparse.Namespace, name: str) -> None:
    def where(flags: Array) -> str:
        return f" ({picture.sheet.place(int(flags.argmax()))})" if picture.sheet else ""

    holes = np.isnan(data)
    if (infinite := np.isinf(data)).any():
        raise ValueError(f"{name!r} contains infinite values{where(infinite)}")
    if args.noise == "poisson" and (negative := data < 0).any():
        raise ValueError(f"{name!r} must not be negative with Poisson noise{where(negative)}")
    if args.command != "inpaint":
        if holes.any() and picture.nodata is None and picture.missing is None:
            raise ValueError(
                f"{name!r} contains NaN{where(holes)}, which `splitting inpaint` fills in"
            )
    elif holes.all():
        hint = ": --mask must be white only where pixels are" * bool(args.mask)
        raise ValueError(f"every pixel is missing{hint}")
