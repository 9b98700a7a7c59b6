import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = Path(__file__).with_name("ranks.py")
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
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, check=False)


def test_one_two_and_three_ranks_agree_with_the_serial_solve(tmp_path):
    for count in (1, 2, 3):  # in turn, so that the ranks find most kernels compiled
        (folder := tmp_path / str(count)).mkdir()
        job = launch(count, PROGRAM, folder, "files", "operators", "rows", "slabs")
        assert job.returncode == 0, job.stderr
        assert "all done" in job.stdout


@pytest.mark.parametrize("check", ["fails_in_a_solve", "fails_before_a_solve"])
def test_an_exception_on_one_rank_ends_the_job_with_its_message(check, tmp_path):
    job = launch(2, PROGRAM, tmp_path, check)
    assert job.returncode != 0
    assert "rank 1 ends the job" in job.stderr
    assert "the disk is full" in job.stderr
    assert "TIMED OUT" not in (job.stdout + job.stderr).upper()


@pytest.mark.parametrize("name", ["mpi_rows", "mpi_slabs"])
def test_examples(name, tmp_path):
    job = launch(2, EXAMPLES / f"{name}.py", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    assert "converged" in job.stdout
