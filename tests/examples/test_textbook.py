"""The models that rest on indexing, sums, affine maps and bounds. The benchmark solves them all."""

import pytest

import splitting as sp
from benchmarks.textbook import MODELS, optimum


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    "name",
    [
        *("lyapunov", "inscribed_ellipsoid", "smallest_ball", "hanging_chain", "raking"),
        *("multinomial_logistic", "dantzig_selector", "matrix_completion", "fisher_market"),
    ],
)
def test_it_is_solved_with_no_options(name):
    objective, twin = MODELS[name]()
    result = sp.solve(objective)
    assert result.converged and result.objective == pytest.approx(optimum(twin), rel=1e-5)
