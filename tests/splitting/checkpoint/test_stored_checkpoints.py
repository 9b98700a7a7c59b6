"""Checkpoints that earlier releases wrote."""

import shutil

import numpy as np
import pytest

import splitting as sp
from tests.splitting.checkpoint.make_fixtures import CASES, FOLDER, STOP


@pytest.mark.filterwarnings("ignore:.*starts from its last iterate")
@pytest.mark.parametrize("name", CASES)
def test_version_1_resumes_and_converges(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.v1.npz", tmp_path)
    with np.load(path) as archive:
        stored = archive["state/x"]
    opened = sp.solve(**CASES[name], tol=0, max_iter=0, checkpoint=path)
    np.testing.assert_array_equal(opened.x, stored)
    assert opened.iterations in (STOP, 0)  # 0 if the algorithm's state has changed since
    result = sp.solve(**CASES[name], tol=1e-8, checkpoint=path)
    assert result.converged
    assert result.objective == pytest.approx(sp.solve(**CASES[name], tol=1e-8).objective, 1e-7)
