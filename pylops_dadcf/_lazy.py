"""The seam through which Dask arrays leave the in-memory code.

The operators and restorers know nothing of Dask. They hand a Dask array to the function that
`pylops_dadcf.chunked` has registered under their name, which calls them back chunk by chunk.
"""

import sys
from collections.abc import Callable
from typing import Any

handlers: dict[str, Callable[..., Any]] = {}


def is_lazy(array: object) -> bool:
    """Tell whether `array` is a Dask array, without importing Dask."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))
