"""How kernels are compiled, cached and fed."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from pylops_dadcf._checks import Array

# Kernels allocate nothing, so reference counting (the NRT) would only slow their calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Sums may be reordered for SIMD, but NaN and infinity keep their meaning.
_FASTMATH = {"contract", "reassoc", "nsz"}
_CACHE_LINE = 64
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


def _name_after_sources(function: Callable[..., Any]) -> None:
    """Numba checks a kernel's own file alone, so an upgrade of its routines would go unnoticed."""
    function.__qualname__ = f"{function.__name__}_{_SOURCES}"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, cached on disk wherever Numba finds a writable folder."""
    _name_after_sources(function)
    try:
        return numba.njit(cache=True, fastmath=_FASTMATH, **_OPTIONS)(function)
    except RuntimeError:  # Read-only install and no writable home: compile in each process.
        return numba.njit(fastmath=_FASTMATH, **_OPTIONS)(function)


def addressable(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function now, cached like a kernel, for kernels to call by its address."""
    options = {"error_model": "numpy", "_nrt": False}
    _name_after_sources(function)
    try:
        return numba.cfunc(signature, cache=True, **options)(function)
    except RuntimeError:
        return numba.cfunc(signature, **options)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its callers, where constant arguments fold."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def source(array: Array, dtype: Any = None) -> Array:
    """Return `array` flat, contiguous and read-only: one type, hence one compilation."""
    flat = np.ascontiguousarray(array, dtype).reshape(-1).view()
    if not flat.flags.aligned:
        flat = flat.copy()
    flat.flags.writeable = False
    return flat


def aligned(size: int, dtype: Any, zeros: bool = False) -> Array:
    """Allocate a flat array that starts on a cache line, as vector pointers require."""
    itemsize = np.dtype(dtype).itemsize
    spare = _CACHE_LINE // itemsize
    buffer = np.zeros(size + spare, dtype) if zeros else np.empty(size + spare, dtype)
    start = -buffer.ctypes.data % _CACHE_LINE // itemsize
    return buffer[start : start + size]
