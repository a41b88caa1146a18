"""Mapping functions over Dask arrays. Dask is imported only once one of its arrays has arrived."""

import math
import sys
from collections.abc import Callable
from typing import Any


def is_lazy(array: object) -> bool:
    """Tell whether `array` is a Dask array, without importing Dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_planned(array: object) -> bool:
    """Tell whether a Dask array belongs to Dask's query planning, which has no task graphs."""
    return is_lazy(array) and not hasattr(array, "__dask_layers__")


def reshaped(array: Any, shape: tuple[int, ...]) -> Any:
    """Reshape any array. Dask's query planning cannot, so it is asked only if it must."""
    if array.shape == shape:
        return array
    if not hasattr(array, "reshape"):
        raise TypeError(
            f"this needs to reshape a Dask array from {array.shape} to {shape}, which Dask's query "
            "planning cannot do: keep the array in its shape, or set "
            '"array.query-planning" to False'
        )
    return array.reshape(shape)


def example_of(array: Any) -> Any:
    """Return an empty array of the kind and type of a Dask array's chunks."""
    from dask.array.utils import meta_from_array

    return meta_from_array(array)


def measured(array: Any) -> Any:
    """Return an array with a known shape. Unknown sizes of chunks cost a read of them all."""
    if is_lazy(array) and math.isnan(array.size):
        return array.copy().compute_chunk_sizes()
    return array


def as_one_task(
    function: Callable[[Any], Any], array: Any, shape: tuple[int, ...], dtype: Any
) -> Any:
    """Return the lazy result of a function that needs all of a Dask array at once."""
    import dask.array as da
    from dask.delayed import delayed

    if is_planned(array):
        raise TypeError(
            "this needs all of the array at once, and under Dask's query planning cannot be lazy: "
            "compute the array first"
        )
    return da.from_delayed(delayed(function)(array), shape, dtype)
