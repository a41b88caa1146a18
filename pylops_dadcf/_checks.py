"""Argument checks, so that every entry point words the same mistake the same way."""

import math
import numbers
import operator
import os
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Dims = int | Sequence[int]
Pair = int | Sequence[int]

#: The largest block side. The paper stops at 32, and the cost per pixel grows with the side.
MAX_BLOCK = 256
#: The most samples in a block, of which the kernels hold several at once.
MAX_VOLUME = 64**3
#: The most axes that the kernels of the networks and of total variation take.
KERNEL_AXES = 3


def integer(name: str, value: Any, minimum: int | None = None) -> int:
    """Return `value` as an int, refusing floats and booleans."""
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    number = operator.index(value)
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}")
    return number


def _items(value: Any) -> list[Any] | None:
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else None
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else None


def shape(value: Any) -> tuple[int, ...]:
    """Return `dims` as a tuple of positive ints."""
    items = _items(value)
    if items == []:
        raise ValueError("dims must have at least one axis, got ()")
    return tuple(integer("each size in dims", size, 1) for size in items or [value])


def per_axis(name: str, value: Any, count: int, minimum: int | None = None) -> tuple[int, ...]:
    """Return an int, or `count` of them, as one for each axis."""
    items = _items(value)
    if items is None:
        items = [value] * count
    if len(items) != count:
        names = {1: "", 2: " or a pair of integers", 3: " or three integers"}
        many = names.get(count, f" or {count} integers")
        raise ValueError(f"{name} must be an integer{many}, got {value!r}")
    return tuple(integer(name, item, minimum) for item in items)


def block_shape(value: Any, count: int = 2) -> tuple[int, ...]:
    """Return `block` as one side for each axis, within the supported range."""
    block = per_axis("block", value, count, 1)
    if max(block) > MAX_BLOCK:
        raise ValueError(f"block must be at most {MAX_BLOCK}, got {value!r}")
    if count <= KERNEL_AXES and math.prod(block) > MAX_VOLUME:
        raise ValueError(f"block must hold at most 64 x 64 x 64 samples, got {value!r}")
    return block


def axis_count(axes: Any) -> int:
    """Return how many `axes` a grid has."""
    items = _items(axes)
    if items is not None and not items:
        raise ValueError(f"axes must name at least one axis, got {axes!r}")
    return 1 if items is None else len(items)


def axis(name: str, value: Any, ndim: int) -> int:
    """Return an axis counted from the front."""
    number = integer(name, value)
    if not -ndim <= number < ndim:
        raise ValueError(f"{name} must lie between {-ndim} and {ndim - 1}, got {number}")
    return number % ndim


def nonnegative(name: str, value: Any) -> float:
    """Return a finite real number that is zero or more."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        got = f"an array of shape {value.shape}" if hasattr(value, "shape") else repr(value)
        raise TypeError(f"{name} must be a real number, got {got}")
    if not (math.isfinite(value) and float(value) >= 0):
        raise ValueError(f"{name} must be finite and not negative, got {value}")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def worker_count(value: Any) -> int | None:
    """Return a thread count, or None for every core (also spelled -1, as in SciPy)."""
    if value is None or integer("workers", value) == -1:
        return None
    return integer("workers", value, 1)


def numeric(name: str, value: ArrayLike) -> Array:
    """Return a plain array of numbers."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them, or use inpaint with their mask")
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, got dtype {array.dtype}")
    return array


def finite(name: str, array: Array) -> Array:
    """Return `array` if it holds neither NaN nor infinity."""
    bad = array.size - np.count_nonzero(np.isfinite(array))
    if bad:
        raise ValueError(f"{name} has NaN or infinity in {bad} of its {array.size} values")
    return array


def room(name: str, shape: tuple[int, ...], dtype: Any, copies: int = 1) -> None:
    """Raise if some copies of an array would exceed the machine's memory, where that is known."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < 1 << 28 or "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if copies * size > memory:
        raise MemoryError(
            f"{name} of shape {shape} take {size / 1e9:.3g} GB, and computing them "
            f"{copies * size / 1e9:.3g} GB, but the machine has {memory / 1e9:.3g} GB: use "
            "float32, fewer axes or tapers, or a Dask array. inpaint stores no coefficients"
        )


def float_type(dtype: Any, default: Any = np.float64) -> np.dtype[Any]:
    """Return the native float32 or float64 that data of `dtype` is computed in."""
    dtype = np.dtype(dtype)
    if dtype.kind in "biu":
        dtype = np.dtype(default)
    if dtype.kind not in "fc":
        raise TypeError(f"the input must hold numbers, got dtype {dtype}")
    return np.dtype(np.float32 if np.finfo(dtype).bits <= 32 else np.float64)


def result_type(dtype: Any) -> np.dtype[Any]:
    """Return `float_type`, or its complex form for complex data."""
    real = float_type(dtype)
    return np.result_type(real, np.complex64) if np.dtype(dtype).kind == "c" else real
