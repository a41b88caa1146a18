"""Norms, scales, inner products and probes that leave BLAS's threads asleep."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pylops.utils.backend import get_array_module
from scipy import linalg

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import on_device

#: What stands for zero in a divisor or a logarithm, for values of about unit size.
TINY = 1e-30
#: Contrast is measured between pixels this far apart, ...
_CONTRAST_LAG = 11
#: ... at about this many places.
_CONTRAST_SAMPLES = 1 << 16


def length(x: Array) -> Any:
    """Return the Euclidean norm, safe from overflow at any scale. It stays on a device."""
    if not on_device(x):
        return float(linalg.norm(x.reshape(-1), check_finite=False))
    xp = get_array_module(x)
    peak = xp.abs(x).max()
    return peak * xp.linalg.norm(x.reshape(-1) / xp.where(peak > 0, peak, 1))


def norm(x: Array) -> float:
    """Return `length` as a number, which waits for a device."""
    return float(length(x))


def rms(x: Array) -> float:
    """Return the root mean square."""
    return norm(x) / math.sqrt(max(x.size, 1))


def inner(a: Array, b: Array) -> float:
    """Return an inner product. On the host it is summed in float64, without BLAS's threads."""
    if on_device(a):
        return float((a.reshape(-1) * b.reshape(-1)).sum())
    return float(np.einsum("i,i->", a.reshape(-1), b.reshape(-1), dtype=np.float64))


def real_inner(a: Array, b: Array) -> Any:
    """Return the real part of an inner product, which stays on a device."""
    return (a.conj() * b).real.sum()


def signs(size: int, dtype: Any, seed: int = 0) -> Array:
    """Return a seeded probe of plus and minus ones."""
    words = np.random.PCG64(seed).random_raw(-(-size // 64)).astype("<u8")
    return 1 - 2 * np.unpackbits(words.view(np.uint8), count=size).astype(dtype)


def winsorised(values: Array, share: float = 0.99) -> Array:
    """Return the sizes of the values, flat, and capped at twice their quantile `share`."""
    sizes = np.abs(values.reshape(-1))
    rank = math.ceil(share * (sizes.size - 1))
    cap = sizes.size and 2 * np.partition(sizes, rank)[rank]
    return np.minimum(sizes, cap, out=sizes) if cap else sizes


def winsorised_rms(values: Array, share: float = 0.99) -> float:
    """Return the root mean square of the `winsorised` values."""
    return rms(winsorised(values, share))


def contrast(image: Array, axes: Iterable[int]) -> float:
    """Return the typical size of local detail, which neither a few stars nor a slope can set."""
    parts = []
    for axis in axes:
        lines = image.swapaxes(axis, 0)
        lag, step = min(_CONTRAST_LAG, (len(lines) - 1) // 2), 1 + image.size // _CONTRAST_SAMPLES
        if lag:
            before, middle = lines[: -2 * lag : step], lines[lag:-lag:step]
            parts.append((before - 2 * middle + lines[2 * lag :: step]).reshape(-1))
    return winsorised_rms(np.concatenate(parts), 0.97) / math.sqrt(6) if parts else 0.0


def detail(image: Array) -> float:
    """Return the contrast of an image (channel, *space), or failing that its size."""
    return contrast(image, range(1, image.ndim)) or winsorised_rms(image) or 1.0
