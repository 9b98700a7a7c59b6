"""Array intake, spaces, actions, compiling and threads: the one door to all that is borrowed."""

# ruff: noqa: F401
from operators._runtime._actions import (
    Action,
    Blocks,
    Chain,
    Groups,
    Plain,
    Product,
    Sink,
    Stencil,
    Tile,
    Total,
    evaluated,
    identity,
)
from operators._runtime._arrays import (
    Array,
    DType,
    Shape,
    as_array,
    as_axes,
    as_count,
    as_number,
    as_real,
    as_shape,
    mending,
    require_finite,
    require_shape,
    unwrapped,
    work_array,
    work_like,
)
from operators._runtime._elements import Scalar, dot, load, optional, store
from operators._runtime._extras import require
from operators._runtime._jit import Arguments, Kernel, compiled, fingerprint, loop, scalar
from operators._runtime._kinds import (
    COMPLEX,
    NO_DATA,
    Kinds,
    Unknown,
    epsilon,
    kinds_of,
    own_dtype,
    precision_of,
    settled,
    solving_in,
    working_dtype,
)
from operators._runtime._layout import Layout
from operators._runtime._space import LOCAL, TILE, Space, combine
from operators._runtime._sparse import Matrix, Sparse, as_dense, as_sparse, read_only
from operators._runtime._threads import Governor
