"""Mapping functions over Dask arrays. Dask is imported only once one of its arrays has arrived."""

import sys


def is_lazy(array: object) -> bool:
    """Tell whether `array` is a Dask array, without importing Dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))
