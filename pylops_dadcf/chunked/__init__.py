"""Mapping functions over Dask arrays. Dask is imported only once one of its arrays has arrived."""

import math
import sys
from collections.abc import Callable
from typing import Any


def is_lazy(array: object) -> bool:
    """Tell whether `array` is a Dask array, without importing Dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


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

    return da.from_delayed(delayed(function)(array), shape, dtype)
