"""Norms, inner products and probes that leave BLAS's threads asleep."""

from typing import Any

import numpy as np
from scipy import linalg

from pylops_dadcf._checks import Array


def norm(x: Array) -> float:
    """Return the Euclidean norm, safe from overflow at any scale."""
    return float(linalg.norm(x.reshape(-1), check_finite=False))


def inner(a: Array, b: Array) -> float:
    """Return an inner product, summed in float64 and without BLAS's threads."""
    return float(np.einsum("i,i->", a.reshape(-1), b.reshape(-1), dtype=np.float64))


def signs(size: int, dtype: Any, seed: int = 0) -> Array:
    """Return a seeded probe of plus and minus ones."""
    words = np.random.PCG64(seed).random_raw(-(-size // 64)).astype("<u8")
    return 1 - 2 * np.unpackbits(words.view(np.uint8), count=size).astype(dtype)
