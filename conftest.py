"""Settings for the tests and the doctests."""

from importlib.util import find_spec

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

collect_ignore = [] if find_spec("torch") else ["pylops_dadcf/training", "pylops_dadcf/torch"]
plt.switch_backend("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
