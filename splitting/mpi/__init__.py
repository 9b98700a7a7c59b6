"""The same algorithms over MPI, with the rows of A or the slabs of an array split over ranks.

Both `split_rows` and `Slabs.distribute` return a `Problem`, which every rank passes to `solve`.
Once this package is imported, an uncaught exception on any rank ends the whole job.
"""

from splitting.mpi._rows import split_rows
from splitting.mpi._slabs import Slabs

__all__ = ["Slabs", "split_rows"]
