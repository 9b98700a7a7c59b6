import numpy as np
import pytest
from hypothesis import HealthCheck, settings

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
