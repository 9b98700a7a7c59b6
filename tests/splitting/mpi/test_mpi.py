import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PROGRAM = Path(__file__).with_name("ranks.py")
FAULTS = Path(__file__).with_name("faults.py")
EXAMPLES = Path(__file__).parents[3] / "examples"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
SERIAL = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="the mpich wheel is not for Windows"
)


def launch(count, *args, cwd=None):
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, args)]
    # The launcher's own limit ends the ranks as well, should they hang.
    env = os.environ | SERIAL | {"MPIEXEC_TIMEOUT": "400"}
    env["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # a rank that waits leaves its core to the others
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, check=False)


def test_one_two_and_three_ranks_agree_with_the_serial_solve(tmp_path):
    # In turn, so that the ranks find most kernels compiled. Three ranks on two cores are slow.
    for count, solves in enumerate([("rows", "slabs"), ("rows", "slabs"), ()], 1):
        (folder := tmp_path / str(count)).mkdir()
        job = launch(count, PROGRAM, folder, "files", "operators", *solves)
        assert job.returncode == 0, job.stderr
        assert "all done" in job.stdout


def test_ranks_with_unlike_data_choose_alike(tmp_path):
    job = launch(3, Path(__file__).with_name("unlike.py"), tmp_path)
    assert job.returncode == 0, job.stderr
    assert "all done" in job.stdout


@pytest.mark.parametrize(
    "stage", ["start", "split", "check", "set-up", "step", "callback", "save", "exit", "finalize"]
)
def test_a_fault_on_one_rank_ends_the_job_with_a_message(stage, tmp_path):
    job = launch(3 if stage in ("step", "save") else 2, FAULTS, tmp_path, "fail", stage)
    assert job.returncode != 0
    assert "ends the job" in job.stderr
    assert ("rank 1 has left" if stage in ("exit", "finalize") else "injected") in job.stderr
    assert "TIMED OUT" not in (job.stdout + job.stderr).upper()


def test_an_exit_that_mpi4py_would_make_the_end_of_the_job_is_that(tmp_path):
    job = launch(2, "-m", "mpi4py", FAULTS, tmp_path, "abandon", "")
    assert job.returncode != 0 and "TIMED OUT" not in (job.stdout + job.stderr).upper()


def test_a_kill_at_any_stage_of_a_save_leaves_a_checkpoint(tmp_path):
    # Each job resumes what the kill of the one before has left.
    for stage, resumed in [("write", 0), ("rename", 3), ("written", 7), ("never", 11)]:
        job = launch(3, FAULTS, tmp_path, "kill", stage)
        assert (job.returncode == 0) == (stage == "never"), job.stderr
        assert f"resumed at {resumed}\n" in job.stdout
    np.testing.assert_array_equal(*np.load(tmp_path / "x.npy"))
    assert not list(tmp_path.glob("*.next.*"))
    job = launch(2, FAULTS, tmp_path, "kill", "never")
    assert "it was saved by 3 processes" in job.stderr


def test_what_all_ranks_survive(tmp_path):
    job = launch(3, FAULTS, tmp_path, "survive", "")
    assert job.returncode == 0, job.stderr
    assert "all done" in job.stdout


@pytest.mark.parametrize("name", ["mpi_rows", "mpi_slabs"])
def test_examples(name, tmp_path):
    job = launch(2, EXAMPLES / f"{name}.py", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    assert "converged" in job.stdout
