"""Run the benchmarks: ``python tests/benchmarks [PART ...]``.

The parts are peers, priors, regularizer, speed, quality, inversion, wider, noise, seismic, surveys,
large and devices.
"""

import importlib
import os
import platform
import sys
from pathlib import Path

# A pinned BLAS kernel would handicap the yardsticks.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

PARTS = (  # noqa: SIM905
    "peers priors regularizer speed quality inversion wider noise seismic surveys large devices"
).split()

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if not set(chosen) <= set(PARTS):
        sys.exit(__doc__)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    sys.path.append(str(Path(__file__).parents[1]))  # The problems are those of the tests.
    for part in chosen:
        importlib.import_module(part).main()
