"""Settings for the tests and the doctests."""

import os
from importlib.util import find_spec

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

# The test processes inherit these settings. They fill the cores, so BLAS needs no threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# JAX compiles many small functions that run once, so optimising them wastes time.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")

collect_ignore = [] if find_spec("torch") else ["pylops_dadcf/training", "pylops_dadcf/torch"]
plt.switch_backend("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
