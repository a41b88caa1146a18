"""Mapping a function over chunks that see some of their neighbours."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf.chunked.rereading import read_again


def _placed(
    function: Callable[..., Any],
    starts: Sequence[Any],
    *chunks: Any,
    whole: Any,
    block_id: Any = None,
) -> Any:
    return function(
        *chunks, whole=whole, origin=[at[k] for at, k in zip(starts, block_id, strict=True)]
    )


def map_with_halo(
    function: Callable[..., Any],
    arrays: Sequence[Any],
    whole: Any,
    *,
    axes: Sequence[int],
    halo: int,
    grid: int,
    least: int,
    meta: Any,
) -> Any:
    """Map ``function(*chunks, whole=whole, origin=origin)``, and keep the first array's chunks.

    `whole` is a value, or a delayed statistic of the arrays, and `origin` is where the chunks
    start, halo included. Only `axes` are cut, at multiples of
    `grid`, into chunks of `least` or more.
    """
    import dask.array as da
    from dask.base import is_dask_collection

    def rounded(size: int) -> int:
        return -(-size // grid) * grid

    image, halo = arrays[0], rounded(halo)
    chunks, depth = [(size,) for size in image.shape], dict.fromkeys(range(image.ndim), 0)
    for axis in axes:
        size = rounded(max(*image.chunks[axis], least, 2 * halo))
        cuts = range(size, image.shape[axis] - max(halo, 1) + 1, size)
        chunks[axis] = tuple(np.diff([0, *cuts, image.shape[axis]]).tolist())
        depth[axis] = halo if cuts else 0
    if is_dask_collection(whole):
        arrays = [read_again(array, whole) for array in arrays]
    starts = [
        (np.cumsum([0, *sizes]) - depth[k]).clip(0).tolist() for k, sizes in enumerate(chunks)
    ]
    return da.map_overlap(
        partial(_placed, function, starts),
        *(array.rechunk(tuple(chunks)) for array in arrays),
        depth=depth,
        boundary="none",
        dtype=meta.dtype,
        meta=meta,
        whole=whole,
    ).rechunk(image.chunks)
