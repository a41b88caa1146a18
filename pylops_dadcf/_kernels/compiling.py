"""How kernels are compiled, cached and fed."""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.caching import cached

# Kernels allocate nothing, so reference counting (the NRT) would only slow their calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Sums may be reordered for SIMD, but NaN and infinity keep their meaning.
_FASTMATH = {"contract", "reassoc", "nsz"}
CACHE_LINE = 64
#: The most bytes that a thread keeps for each use of `scratch`.
_KEPT_BYTES = 1 << 25
_KEPT = threading.local()
_FOLDER = Path(__file__).parent
_SOURCES = hashlib.sha256(
    b"".join(map(Path.read_bytes, [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "bases.py"]))
).hexdigest()
#: Whether Numba compiles. The kernels use raw pointers, so they cannot run as plain Python.
ENABLED = not numba.config.DISABLE_JIT


class CompilerOff(RuntimeError):
    """A kernel without a NumPy twin in the package was called under ``NUMBA_DISABLE_JIT``."""


def require_compiler(*_: Any) -> None:
    """Raise if Numba is switched off."""
    if not ENABLED:
        raise CompilerOff(
            "this needs Numba's compiler: unset NUMBA_DISABLE_JIT (only the operators and recover "
            "can do without it)"
        )


def _name_after_sources(function: Callable[..., Any], variant: str = "") -> None:
    """Numba checks a kernel's own file alone, so an upgrade of its routines would go unnoticed."""
    digest = hashlib.sha256((_SOURCES + variant).encode()).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:12]}"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, cached on disk wherever Numba finds a writable folder."""
    if not ENABLED:
        return require_compiler
    _name_after_sources(function)
    return cached(numba.njit(fastmath=_FASTMATH, **_OPTIONS)(function), function)


def addressable(function: Callable[..., Any], signature: Any, variant: str = "") -> Any:
    """Compile a function now, cached like a kernel, for kernels to `call` by its address.

    Closures of one function must differ in `variant`.
    """
    require_compiler()
    _name_after_sources(function, variant)
    options = {"error_model": "numpy", "_nrt": False}
    callback = cached(
        CFunc(function, (signature.args, signature.return_type), {}, options), function
    )
    callback.compile()
    return callback


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the `addressable` function at `address` with a tuple of pointers and numbers."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return numba.types.none(numba.types.intp, arguments), codegen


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
    spare = CACHE_LINE // itemsize
    buffer = np.zeros(size + spare, dtype) if zeros else np.empty(size + spare, dtype)
    start = -buffer.ctypes.data % CACHE_LINE // itemsize
    return buffer[start : start + size]


def scratch(use: str, size: int, dtype: np.dtype[Any]) -> Array:
    """Return an `aligned` array that is this thread's until it asks for the same `use` again.

    Memory that is freed after each call goes back to the system, and faulting its pages in again
    would take longer than a transform.
    """
    count, kept = size * dtype.itemsize, vars(_KEPT)
    if count > _KEPT_BYTES:
        return aligned(size, dtype)
    if use not in kept or len(kept[use]) < count:
        kept[use] = aligned(count, np.uint8)
    return np.frombuffer(kept[use], dtype, size)
