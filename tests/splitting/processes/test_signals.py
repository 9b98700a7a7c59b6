"""Ctrl-C and kills, as real signals to real processes."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import splitting as sp

IMAGE = np.random.default_rng(0).random((30, 30))
PRELUDE = """
    import os, resource, signal, time
    import numpy as np, splitting as sp

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    b = np.random.default_rng(0).random((30, 30))
    problem = sp.problems.denoise(b, 0.2)
"""


def test_ctrl_c_in_a_step_waits_for_its_end(python):
    python(
        PRELUDE
        + """
    class Pressing(sp.PDAL):
        at = None

        def _dual_step(self, s, *args, **named):
            if s.iteration == self.at:
                os.kill(os.getpid(), signal.SIGINT)
            return super()._dual_step(s, *args, **named)

    run = {"problem": problem, "algorithm": Pressing(), "tol": 0, "max_iter": 40}
    whole, at_20 = sp.solve(**run), sp.solve(**run | {"max_iter": 20})
    Pressing.at = 19
    stopped = sp.solve(**run, checkpoint="run.npz")
    assert (stopped.status, stopped.iterations) == ("interrupted", 20)
    assert (stopped.x == at_20.x).all() and (stopped.y == at_20.y).all()
    resumed = sp.solve(**run, checkpoint="run.npz")
    assert (resumed.x == whole.x).all()
    assert (resumed.history["objective"] == whole.history["objective"]).all()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    time.sleep(0.7)  # no late interrupt follows
    """
    )


def test_ctrl_c_breaks_into_an_endless_inner_solve(python):
    python(
        PRELUDE
        + """
    class Endless(sp.Function):
        stuck = False

        def __call__(self, x):
            return 0.5 * np.sum((x - b) ** 2)

        def inexact_prox(self, v, step, eps, metric=None, warm=None):
            if self.stuck:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(3600)
            x = (v + step * b) / (1 + step)
            return sp.InexactProx(x, (v - x) / step, 0.0)

    def callback(state):
        seen.append(state.x)
        Endless.stuck = state.iteration == 5

    seen, problem = [], sp.Problem(Endless(), problem.g, problem.A)
    saving = {"checkpoint": "run.npz", "checkpoint_every": 0}
    result = sp.solve(problem, "pda", callback=callback, **saving)
    assert (result.status, result.iterations) == ("interrupted", 5)
    assert (result.x == seen[-1]).all() and (np.load("run.npz")["state/x"] == seen[-1]).all()
    """
    )


def test_ctrl_c_waits_for_the_compiler(python):
    python(
        PRELUDE
        + """
    import numba
    from numba.extending import overload

    def stub(): ...

    @overload(stub)
    def compiling():
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.7)
        return lambda: 0

    kernel = numba.njit(lambda: stub())
    result = sp.solve(problem, "pda", callback=lambda state: kernel() or time.sleep(3600))
    assert result.status == "interrupted" and kernel.signatures
    """
    )


def test_a_kill_during_a_write_leaves_the_previous_checkpoint(python, tmp_path):
    script = """
    def limit(state):
        if state.iteration == 8:  # the system now kills us in the middle of the next file
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    sp.solve(problem, "pda", tol=0, callback=limit, checkpoint="run.npz", checkpoint_every=0)
    """
    python(PRELUDE + script, code=-signal.SIGXFSZ)
    assert [draft.stat().st_size for draft in tmp_path.glob(".splitting-*")] == [10_000]
    run = {"problem": sp.problems.denoise(IMAGE, 0.2), "algorithm": "pda", "tol": 0, "max_iter": 20}
    steps = []
    resumed = sp.solve(**run, checkpoint=tmp_path / "run.npz", callback=steps.append)
    assert len(steps) == 13
    np.testing.assert_array_equal(resumed.x, sp.solve(**run).x)


def test_ctrl_c_ends_the_command(tmp_path):
    np.save(tmp_path / "in.npy", IMAGE)
    line = "denoise in.npy out.npy --tol 0 --max-iter 1e9 --checkpoint run --checkpoint-every 0.2"
    with subprocess.Popen(
        [sys.executable, "-m", "splitting", *line.split(), "--overwrite"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not (tmp_path / "run").exists():
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert process.returncode == 130
    assert np.load(tmp_path / "out.npy").mean() == pytest.approx(IMAGE.mean(), rel=1e-3)
