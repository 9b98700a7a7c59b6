import numba
import numpy as np
import pytest

import splitting as sp

IMAGE = np.random.default_rng(0).random((6, 7))
PROBLEM = sp.problems.denoise(IMAGE, 0.2)


def test_results_are_those_of_solve():
    comparison = sp.compare(PROBLEM, ["pdal", sp.PDA(beta=4), "pda"], tol=1e-4)
    assert list(comparison.results) == ["pdal", "pda", "pda (2)"]
    alone = sp.solve(PROBLEM, "pda", beta=4, tol=1e-4)
    np.testing.assert_array_equal(comparison.results["pda"].x, alone.x)
    row = str(comparison).splitlines()[2].split()
    assert row[:3] == ["pda", "converged", f"{alone.iterations:,}"]
    assert float(row[4]) == pytest.approx(alone.objective)


def test_what_does_not_apply_or_converge_is_reported():
    comparison = sp.compare(sp.problems.denoise(IMAGE, 0.5, noise="impulse"), max_iter=3)
    assert {*comparison.results, *comparison.skipped} == set(sp.available_algorithms())
    assert comparison.results["pda"].status == "max_iter"
    assert "skipped fista: fista needs" in str(comparison)


@pytest.mark.parametrize(
    ("arguments", "match"),
    [({"names": ["pda", "pdq"]}, "pdq"), ({"names": []}, "names"), ({"tol": -1}, "tol")],
)
def test_bad_arguments_are_errors(arguments, match):
    with pytest.raises(ValueError, match=match):
        sp.compare(PROBLEM, **arguments)


@pytest.mark.parametrize(("at", "done"), [(2, ["a"]), (30, ["a", "b"])])
def test_ctrl_c_ends_the_comparison(at, done):
    class Interrupted(sp.PDA):
        def step(self, s):
            if s.iteration == at:
                raise KeyboardInterrupt
            super().step(s)

    comparison = sp.compare(PROBLEM, {"a": "pdal", "b": Interrupted(), "c": "pda"})
    assert list(comparison.results) == done
    assert comparison.skipped["c"] == "interrupted"


@pytest.mark.parametrize("at", [0, 30])
def test_the_reported_run_compiles_nothing(at):
    kernel, compiled_in = numba.njit(lambda: 0), []

    class Late(sp.PDA):
        def step(self, s):
            if s.iteration == at and not kernel.signatures:
                kernel()
                compiled_in.append(s.x)
            super().step(s)

    result = sp.compare(PROBLEM, {"late": Late()}, tol=0, max_iter=40).results["late"]
    assert result.x is not compiled_in[0]


@pytest.mark.parametrize("tol", [1e-4, 0])
def test_plot(tol, tmp_path):
    comparison = sp.compare(PROBLEM, ["pda", "pdal"], tol=tol, max_iter=60)
    figure = comparison.plot(tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    history = comparison.results["pda"].history
    lowest = min(r.history["objective"].min() for r in comparison.results.values())
    expected = history["error"] if tol else history["objective"] - lowest
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), expected[expected > 0])


def test_a_result_plots_its_own_convergence(tmp_path):
    result = sp.solve(PROBLEM, "pda", tol=1e-4, check_every=2)
    (line,) = result.plot(tmp_path / "plot.png").axes[0].lines
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_array_equal(
        line.get_xydata()[-1], [result.iterations, result.history["error"][-1]]
    )
