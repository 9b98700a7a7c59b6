"""The disk cache is never stale, and a bad one costs only time."""

import pytest

EDITED = """
    import numba, splitting as sp
    from numba.extending import overload

    POWER = {early}

    @numba.njit
    def helper(x):
        return {factor} * x**POWER

    helper(1.0)
    POWER = {power}

    def stub(x): ...
    overload(stub)(lambda x: lambda x: {factor} * x)

    class Seen(sp.Elementwise):
        scalar_value = staticmethod(lambda x: helper(x))
        scalar_prox = staticmethod(lambda v, step: v)

    class Unseen(Seen):
        scalar_value = staticmethod(lambda x: stub(x))

    print(Seen()([3.0]), Unseen()([3.0]))
"""


def test_edits_to_a_script_are_never_served_stale_code(tmp_path, python):
    for early, power, factor in ((2, 4, 1), (4, 4, 2)):
        script = EDITED.format(early=early, power=power, factor=factor)
        printed = python(script, NUMBA_CACHE_DIR=tmp_path).stdout
        assert [*map(float, printed.split())] == [factor * 3**power, factor * 3]


USE = """
    import numpy as np, splitting as sp
    from numba.core.event import install_recorder
    {before}
    with install_recorder("numba:compile") as compiled:
        for dtype in ("f8", "f4"):
            assert (sp.L1(1.0).prox(np.full(2**16, 3, dtype), 1.0) == 2).all()
    print(len(compiled.buffer))
"""


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, python):
    def compiled():
        done = python(USE.format(before=""), NUMBA_CACHE_DIR=tmp_path, NUMBA_NUM_THREADS=2)
        assert not done.stderr
        return int(done.stdout)

    first = compiled()
    loop, single, double = sorted(tmp_path.rglob("*.nbc"), key=lambda f: "chunks" not in f.name)
    content = single.read_bytes()
    double.write_bytes(content)  # what two writers of one index would leave
    single.write_bytes(content[:5000] + bytes(500) + content[5500:])
    loop.write_bytes(b"")
    assert (compiled(), compiled()) == (first, 0)


def test_a_full_disk_costs_only_time(tmp_path, python):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    python(USE.format(before=full), NUMBA_CACHE_DIR=tmp_path / "cache", PYTHONDONTWRITEBYTECODE=1)
    assert not [file for file in (tmp_path / "cache").rglob("*") if file.is_file()]


def test_without_the_jit_kernels_run_as_python(python):
    script = """
        import numpy as np, splitting as sp

        b = np.random.default_rng(0).random((5, 6))
        for problem in (
            sp.problems.deblur(b, np.ones((3, 3)) / 9, 0.1, noise="poisson"),
            sp.problems.lasso(b, b[:, 0], 0.1),
        ):
            print(sp.solve(problem, "pdal", tol=0, max_iter=20).objective)
    """
    plain, compiled = (python(script, NUMBA_DISABLE_JIT=flag).stdout.split() for flag in (1, 0))
    assert [*map(float, plain)] == pytest.approx([*map(float, compiled)])


def test_compiling_is_announced_on_a_terminal_and_costs_no_max_time(python):
    script = """
        import io, sys, time, splitting as sp
        from operators._runtime._compiler import _cache

        class Terminal(io.StringIO):
            def isatty(self):
                return True

        # A slow disk stands in for a slow compiler.
        def load(self, key):
            _cache.CodeFiles.load = fast
            time.sleep(2)

        fast, _cache.CodeFiles.load, sys.stderr = _cache.CodeFiles.load, load, Terminal()
        objective = sp.L1() + sp.L2(center=[1.0, 2.0])
        result = sp.solve(objective, "pda", tol=0, max_iter=3, max_time=1.9)
        print(result.status, sys.stderr.getvalue().count("compiling kernels"))
    """
    assert python(script).stdout == "max_iter 1\n"
