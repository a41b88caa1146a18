"""CuPy and JAX arrays: what has to meet one goes to its device, and stays there for the next call.

The namespace is always that of PyLops's `get_array_module`. A Dask array counts as NumPy's.
"""

import sys
import weakref
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from pylops.utils.backend import get_array_module, to_numpy

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array

#: The tables on devices, by the `id` of their owner. An entry goes when its owner does.
_TABLES: dict[int, dict[Hashable, Array]] = {}


def on_device(x: Any) -> bool:
    """Tell whether `x` is a CuPy or a JAX array."""
    return get_array_module(x) is not np


def is_jax(x: Any) -> bool:
    """Tell whether `x` is a JAX array, traced or not."""
    return get_array_module(x).__name__ == "jax.numpy"


def is_traced(x: Any) -> bool:
    """Tell whether `x` stands for an array under ``jax.jit``, ``jax.grad`` or ``jax.vmap``."""
    return is_jax(x) and isinstance(x, sys.modules["jax"].core.Tracer)


def full_precision(x: Any) -> AbstractContextManager[Any]:
    """Return a context for products with `x`, whose factors JAX would round on a GPU."""
    return sys.modules["jax"].default_matmul_precision("highest") if is_jax(x) else nullcontext()


def untraced(x: Any) -> AbstractContextManager[Any]:
    """Return a context in which constants are computed at once, even if `x` is being traced."""
    return sys.modules["jax"].ensure_compile_time_eval() if is_jax(x) else nullcontext()


def refuse_device(name: str, x: Any) -> None:
    """Raise if `x` is on a device, on behalf of code that runs on the CPU."""
    if on_device(x):
        raise TypeError(
            f"{name} is a {'JAX' if is_jax(x) else 'CuPy'} array, but this runs on the CPU: pass "
            f"pylops.utils.backend.to_numpy({name}). The operators, penalty(), FrameSparsity, "
            "FrameThreshold, FrameRegularizer and RecoveryProblem work on the device"
        )


def numbers(name: str, x: Any) -> Array:
    """Return an array of numbers, on the device that it is on."""
    return x if on_device(x) else _checks.numeric(name, x)


def known_any(flags: Any) -> bool:
    """Tell whether any flag is set, which waits for a device. Traced flags count as not set."""
    found = flags.any()
    return not is_traced(found) and bool(found)


def finite(name: str, x: Array) -> Array:
    """Return `x` unless it is known to hold NaN or infinity."""
    if not on_device(x):
        return _checks.finite(name, x)
    if known_any(~get_array_module(x).isfinite(x)):
        raise ValueError(f"{name} has NaN or infinity among its {x.size} values")
    return x


def cast(x: Array, dtype: Any) -> Array:
    """Return `x` in a type. JAX has double precision only if the user has enabled it."""
    dtype = get_array_module(x).result_type(dtype)
    return x if x.dtype == dtype else x.astype(dtype)


def floats(x: Array, default: Any = np.float64) -> Array:
    """Return real or complex `x` in single or double precision; integers in that of `default`."""
    dtype = _checks.float_type(x.dtype, default)
    if x.dtype.kind == "c":
        dtype = np.result_type(dtype, np.complex64)
    return cast(x, dtype)


def with_tracers(x: Array, *others: Any) -> Array:
    """Return `x`, as a JAX array if any of the others is traced, since those cannot leave JAX."""
    if any(map(is_traced, others)):
        return sys.modules["jax"].numpy.asarray(x)
    return x


def _current(like: Array) -> AbstractContextManager[Any]:
    """Return a context in which CuPy makes its arrays on the GPU of `like`."""
    device = getattr(like, "device", None)
    return device if isinstance(device, AbstractContextManager) else nullcontext()


def moved(values: Any, like: Array) -> Any:
    """Return values on the device of `like`, with floats in its precision. A number stays one."""
    if np.isscalar(values):
        return np.asarray(values).item()  # Python's own numbers never change an array's precision.
    xp = get_array_module(like)
    if get_array_module(values) is not xp or xp is np:
        values = np.asarray(to_numpy(values))
    dtype, precision = values.dtype, _checks.float_type(like.dtype)
    if dtype.kind == "f":
        dtype = precision
    elif dtype.kind == "c":
        dtype = np.result_type(precision, np.complex64)
    if get_array_module(values) is not xp:
        # A copy, or JAX on the CPU would share the memory of `values` and keep them alive.
        values = np.array(values, dtype, order="C")
    with _current(like):
        return xp.asarray(values, dtype if dtype.kind in "fc" else None)


def table(build: Callable[..., Any], owner: Any, *args: Hashable, like: Array) -> Array:
    """Return ``moved(build(owner, *args), like)``. A device keeps it as long as `owner` lives."""
    if not (on_device(like) or on_device(owner)) or is_traced(owner):
        return moved(build(owner, *args), like)
    if id(owner) not in _TABLES:
        weakref.finalize(owner, _TABLES.pop, id(owner), None)
    tables = _TABLES.setdefault(id(owner), {})
    device = None if is_jax(like) else str(getattr(like, "device", None))  # JAX moves it itself.
    key = build, args, get_array_module(like).__name__, device, _checks.float_type(like.dtype)
    if key not in tables:
        with untraced(like):
            values = moved(build(owner, *args), like)
        if values is owner:
            return values
        tables[key] = values
    return tables[key]


def _itself(values: Array) -> Array:
    return values


def placed(values: Any, like: Array) -> Any:
    """Return an array that never changes as a `table` of its own. A number stays one."""
    return moved(values, like) if np.isscalar(values) else table(_itself, values, like=like)


def repeated(count: int, step: Callable[[Any], Any], state: Any, like: Array) -> Any:
    """Apply `step` to a state `count` times. For a JAX array it is a loop that JAX compiles."""
    if is_jax(like):
        return sys.modules["jax"].lax.fori_loop(0, count, lambda _, each: step(each), state)
    for _ in range(count):
        state = step(state)
    return state


def repeated_until(
    done: Callable[[Any], Any], count: int, step: Callable[[Any], Any], state: Any, like: Array
) -> tuple[Any, Any]:
    """As `repeated`, but stop once the state is `done`. Return the state, and whether it is."""

    def checked_step(pair: tuple[Any, Any]) -> tuple[Any, Any]:
        following = step(pair[0])
        return following, done(following)

    pair: tuple[Any, Any] = state, False
    if is_jax(like):
        jax = sys.modules["jax"]

        @jax.checkpoint
        def unless_done(pair: tuple[Any, Any]) -> tuple[Any, Any]:
            # A while_loop has no reverse-mode derivative.
            return jax.lax.cond(pair[1], lambda same: same, checked_step, pair)

        return repeated(count, unless_done, pair, like)
    for _ in range(count):
        pair = checked_step(pair)
        if pair[1]:
            break
    return pair
