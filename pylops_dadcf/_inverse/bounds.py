"""The range that pixels may take."""

import math
import numbers
from typing import Any

import numpy as np

Bounds = tuple[float | None, float | None] | None


def checked_bounds(bounds: Any) -> tuple[float, float]:
    """Return the lower and the upper bound, with infinity for None."""
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise TypeError(f"bounds must be a pair (lower, upper) or None, got {bounds!r}")
    if not all(bound is None or isinstance(bound, numbers.Real) for bound in pair):
        raise TypeError(f"each of bounds must be a number or None, got {bounds!r}")
    lower = -math.inf if pair[0] is None else float(pair[0])
    upper = math.inf if pair[1] is None else float(pair[1])
    if not lower < upper:
        raise ValueError(f"bounds must be (lower, upper) with lower below upper, got {bounds!r}")
    return lower, upper
