"""Array intake, spaces, actions, compiling and threads: the one door to all that is borrowed."""

# ruff: noqa: F401
from operators._runtime._actions import (
    Action,
    Blocks,
    Chain,
    Groups,
    Plain,
    Sink,
    Stencil,
    Tile,
    Total,
    identity,
    sparing_memory,
)
from operators._runtime._arrays import (
    Array,
    DType,
    NotFinite,
    Shape,
    as_array,
    as_axes,
    as_count,
    as_number,
    as_real,
    as_shape,
    require_finite,
    require_shape,
    require_unmasked,
    unwrapped,
    with_masks,
    work_array,
    work_like,
)
from operators._runtime._compiler._clock import CompileClock
from operators._runtime._compiler._elements import (
    Scalar,
    converted,
    dot,
    fetch,
    load,
    optional,
    store,
)
from operators._runtime._compiler._fingerprint import Fingerprint, fingerprint
from operators._runtime._compiler._frozen import Freezer
from operators._runtime._compiler._jit import Arguments, Kernel, compiled, loop, scalar
from operators._runtime._compiler._lines import (
    Line,
    entry,
    place,
    repeated,
    replaced,
    row_of,
    scratch,
)
from operators._runtime._compiler._numba import compile_errors, is_compiling
from operators._runtime._compiler._threads import ThreadTuner
from operators._runtime._extras import require
from operators._runtime._fixed import Fixed
from operators._runtime._kinds import (
    COMPLEX,
    NO_DATA,
    Kinds,
    Unknown,
    epsilon,
    in_precision,
    kinds_of,
    own_dtype,
    precision_of,
    settled,
    solving_in,
    working_dtype,
)
from operators._runtime._layout import Layout
from operators._runtime._members import with_members
from operators._runtime._memory import available_memory
from operators._runtime._mending import mending
from operators._runtime._product import Product, evaluated
from operators._runtime._sketch import sketch
from operators._runtime._space import LOCAL, TILE, Space, combine
from operators._runtime._sparse import Matrix, Sparse, as_dense, as_sparse, read_only, with_entries
