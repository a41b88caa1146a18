"""Frames of Dask arrays. Blocks do not overlap, so chunks cut along the grid need no halo."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import reshaped
from pylops_dadcf.operators._grid import Grid

Chunks = tuple[tuple[int, ...], ...]


def _on_grid(grid: Grid, chunks: Chunks) -> tuple[Chunks, Chunks]:
    """Move each cut to the next block edge. Return the chunks in pixels and in blocks."""
    pixels, blocks = list(chunks), list(chunks)
    for direction, axis in enumerate(grid.axes):
        edges = np.concatenate([[0], np.cumsum(grid.sizes(direction))])
        cuts = np.unique(np.searchsorted(edges, np.cumsum([0, *chunks[axis]])))
        pixels[axis], blocks[axis] = (tuple(np.diff(at).tolist()) for at in (edges[cuts], cuts))
    return tuple(pixels), tuple(blocks)


@lru_cache(maxsize=16)
def _small_frame(kind: Any, dims: tuple[int, ...], **options: Any) -> Any:
    return kind(dims, workers=1, **options)  # Dask's own threads fill the cores.


def _chunk(
    kind: Any, options: dict[str, Any], wanted: str, x: Array, *means: Array, block_id: Any = None
) -> Array:
    """Return one chunk of the coefficients' "planes", the pyramid's "means" or the "image"."""
    dims = x.shape[-len(block_id) :] if wanted == "image" else x.shape
    shift = tuple(
        0 if block_id[axis - len(dims)] else origin
        for axis, origin in zip(options["axes"], options["shift"], strict=True)
    )
    frame = _small_frame(kind, dims, **{**options, "shift": shift})
    if wanted == "image":
        c = np.concatenate([means[0].ravel(), x.ravel()]) if means else x.ravel()
        return frame.rmatvec(c).reshape(dims)
    c = frame.matvec(x.ravel()).reshape(frame.dimsd)
    return frame.split(c)[wanted == "planes"] if hasattr(frame, "split") else c


def transform(frame: Any, own: dict[str, Any], x: Any, adjoint: bool) -> Any:
    """Return the lazy coefficients of an image, or with `adjoint` the lazy image.

    `own` are the arguments that only this class of block frame takes.
    """
    import dask.array as da

    options = {name: getattr(frame, name) for name in ("block", "axes", "shift", "engine")}
    lead, planes = list(range(len(frame.planes))), tuple((size,) for size in frame.planes)
    pyramid = hasattr(frame, "split")

    def mapped(wanted: str, *arrays: Any, chunks: Chunks, **axes: Any) -> Any:
        function = partial(_chunk, type(frame), options | own, wanted)
        meta = np.empty((0,) * len(chunks), x.dtype)
        return da.map_blocks(function, *arrays, chunks=chunks, dtype=x.dtype, meta=meta, **axes)

    if adjoint:
        *means, c = frame.split(x) if pyramid else (x,)
        pixels, blocks = _on_grid(frame.grid, c.chunks[len(lead) :])
        arrays = c.rechunk(planes + pixels), *(part.rechunk(blocks) for part in means)
        image = mapped("image", *arrays, chunks=pixels, drop_axis=lead)
        return image.rechunk(c.chunks[len(lead) :])
    pixels, blocks = _on_grid(frame.grid, x.chunks)
    cut = x.rechunk(pixels)
    c = mapped("planes", cut, chunks=planes + pixels, new_axis=lead or None)
    if pyramid:
        return da.concatenate(
            [reshaped(each, (each.size,)) for each in (mapped("means", cut, chunks=blocks), c)]
        )
    return c.rechunk(planes + x.chunks)
