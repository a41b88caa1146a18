"""Run the benchmarks: ``python tests/benchmarks [speed] [quality] [large]``."""

import importlib
import os
import platform
import sys

# A pinned BLAS kernel would handicap the yardsticks.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

PARTS = ("speed", "quality", "large")

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if not set(chosen) <= set(PARTS):
        sys.exit(__doc__)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in chosen:
        importlib.import_module(part).main()
