"""An array split into slabs along its first axis, and its .npy files."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Shape, as_shape, require_shape, require_unmasked
from proxes import Function
from splitting._disk import atomic_write
from splitting._planning._forms import Form, restacked
from splitting._problem import Problem
from splitting.mpi._distribute import Distributor, as_problem
from splitting.mpi._ranks import ranks_of
from splitting.mpi._spaces import Partitioned


class Slabs:
    """An array of `shape`, cut along its first axis into a slab for each rank of `comm`.

    This rank holds the planes `whole[slabs.rows]`, an array of `local_shape`. Slabs differ by at
    most one plane. All ranks must make the same calls.

    Args:
        shape: that of the whole array, with at least as many planes as there are ranks.
        comm: an intracommunicator of mpi4py; None means the world.

    Attributes:
        rows: the slice of the first axis that this rank holds.
        local_shape: the shape of this rank's slab.

    Examples:
        >>> from splitting.mpi import Slabs
        >>> slabs, data = Slabs(4), np.array([0.0, 0.0, 4.0, 4.0])
        >>> problem = slabs.distribute(sp.problems.denoise(data[slabs.rows], 1.0))
        >>> print(sp.solve(problem).x.round(2))  # one rank holds it all
        [0.5 0.5 3.5 3.5]
    """

    def __init__(self, shape: int | Iterable[int], comm: Any = None) -> None:
        self._ranks = ranks = ranks_of(comm)
        with ranks.together():
            self.shape: Shape = as_shape(shape)
            if len(shapes := set(ranks.comm.allgather(self.shape))) > 1:
                raise ValueError(
                    f"shape must be that of the whole array on every rank, not {shapes}"
                )
            if not self.shape or self.shape[0] < ranks.size:
                raise ValueError(f"shape {self.shape} has fewer planes than the {ranks.size} ranks")
        self.rows = slice(*(self.shape[0] * r // ranks.size for r in (ranks.rank, ranks.rank + 1)))
        self.local_shape: Shape = (self.rows.stop - self.rows.start, *self.shape[1:])

    @classmethod
    def of_file(cls, path: str | os.PathLike[str], comm: Any = None) -> Slabs:
        """Return the slabs of the array in a .npy file. Only its header is read.

        Args:
            path: the file.
            comm: an intracommunicator of mpi4py; None means the world.
        """
        with ranks_of(comm).together():
            return cls(np.lib.format.open_memmap(path, "r").shape, comm)

    def load(self, path: str | os.PathLike[str]) -> Array:
        """Read this rank's slab of a .npy file.

        Args:
            path: the file, whose array has the whole `shape`.
        """
        with self._ranks.together():
            whole = require_shape(np.lib.format.open_memmap(path, "r"), self.shape, str(path))
            return np.array(whole[self.rows], order="C")

    def save(
        self, path: str | os.PathLike[str], slab: ArrayLike, *, overwrite: bool = False
    ) -> None:
        """Write every rank's slab into one .npy file, which appears only when it is whole.

        Args:
            path: the file, which all ranks must be able to reach.
            slab: this rank's array, of `local_shape` and of one dtype on all ranks.
            overwrite: whether to replace a file that exists, rather than raise FileExistsError.
        """
        comm = self._ranks.comm
        with self._ranks.together(), contextlib.ExitStack() as stack:
            require_unmasked(slab, "slab")
            slab = require_shape(np.ascontiguousarray(slab), self.local_shape, "slab")
            if len(dtypes := set(comm.allgather(slab.dtype))) > 1 or slab.dtype.hasobject:
                raise TypeError(f"slabs must have one numeric dtype, not {dtypes}")
            if any(comm.allgather(Path(path).exists())) and not overwrite:
                raise FileExistsError(f"{path} exists: pass overwrite=True to replace it")
            place = None
            if self._ranks.rank == 0:
                stream = stack.enter_context(atomic_write(path, overwrite=overwrite))
                header = np.lib.format.header_data_from_array_1_0(slab) | {"shape": self.shape}
                np.lib.format.write_array_header_1_0(stream, header)
                stream.flush()
                place = os.path.abspath(stream.name), stream.tell()
            name, offset = comm.bcast(place)
            with open(name, "r+b") as part:
                part.seek(offset + self.rows.start * math.prod(self.shape[1:]) * slab.itemsize)
                part.write(slab.data)
                part.flush()
                os.fsync(part.fileno())
            comm.Barrier()
        comm.Barrier()  # the file has its name by the time any rank returns

    def distribute(self, problem: Problem | Function, *, assume_separable: bool = False) -> Problem:
        """Return the problem on the whole array, from the same problem written for this slab.

        Gradient (and so TV) and Convolution exchange planes with the neighbours. In the result of a
        solve, x and y are this rank's parts, and all else holds for the whole.

        Args:
            problem: a `Problem` or an objective, for an x of `local_shape`. Its functions must be
                sums along the first axis.
            assume_separable: vouches that a function of your own is such a sum.
        """
        space = Partitioned(self._ranks)
        with space.together():
            space.require_alike(
                lambda: {"whether problem is a Function": isinstance(problem, Function)}
            )
            if isinstance(problem, Function):
                problem = as_problem(problem, self.local_shape, space)
            if not isinstance(problem, Problem):
                raise TypeError(f"problem must be a Problem or a Function, not {problem!r}")
            problem = problem._among(space)
            if tuple(problem.A.in_shape) != self.local_shape:
                raise ValueError(
                    f"problem has x of shape {problem.A.in_shape}, but this rank's slab has shape "
                    f"{self.local_shape}"
                )
            distributor = Distributor(self.local_shape, self.shape, space, assume_separable)
            whole = distributor.problem(
                restacked(Form(problem), smooth=True, iterative=False).problem
            )
        object.__setattr__(whole, "_guess", problem._guess)
        return whole
