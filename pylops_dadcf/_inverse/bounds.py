"""The range that pixels may take."""

import math
import numbers
from typing import Any

import numpy as np

from pylops_dadcf._inverse.layout import spread

Bounds = tuple[float | None, float | None] | None


def checked_bounds(bounds: Any, dims: tuple[int, ...] = (), real: bool = True) -> tuple[Any, Any]:
    """Return the lower and the upper bound, with infinity for None. Given `dims`, also images."""
    if bounds is not None and not real:
        raise ValueError("complex values have no order: leave bounds out")
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise TypeError(f"bounds must be a pair (lower, upper) or None, got {bounds!r}")

    def end(bound: Any, default: float) -> Any:
        if bound is None or isinstance(bound, numbers.Real):
            return default if bound is None else float(bound)
        if not dims or np.iscomplexobj(bound):
            raise TypeError(f"each of bounds must be a real number or None, got {bounds!r}")
        return spread("bounds", np.array(bound, ndmin=len(dims)), dims, finite=False)

    lower, upper = end(pair[0], -math.inf), end(pair[1], math.inf)
    if not (np.all(lower <= upper) and np.any(lower < upper)):
        raise ValueError(
            f"bounds must be (lower, upper) with lower below upper, and not NaN, got {bounds!r}"
        )
    return lower, upper
