import gc
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# The workers of xdist inherit these. They fill the cores, so spinning threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

# Compiling makes many objects, and collecting them as often as usual costs a twelfth of the time.
gc.set_threshold(20_000)

# No deadline, since the first example pays for compiling.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
