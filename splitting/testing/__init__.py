"""Property tests for your own functions and operators. They need the `testing` extra."""

from operators._runtime import require as _require

_require("hypothesis", "testing")

from splitting.testing._function import check_function  # noqa: E402
from splitting.testing._operator import check_operator  # noqa: E402
from splitting.testing._strategies import arrays, shapes, steps  # noqa: E402

__all__ = ["arrays", "check_function", "check_operator", "shapes", "steps"]
