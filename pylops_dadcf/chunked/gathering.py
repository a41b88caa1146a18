"""Statistics of a whole Dask array, as delayed values."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import example_of, is_planned


def _pick(picks: list[Array], axis: int, chunk: Array, block_id: Any = None) -> Array:
    return np.asanyarray(chunk).take(picks[block_id[axis]], axis)


def take(array: Array, lines: Mapping[int, Array]) -> Array:
    """Return the listed lines along each axis of an array in memory."""
    for axis, index in lines.items():
        array = array[(slice(None),) * axis + (index,)]
    return array


def _joined(blocks: list[Any], lines: Mapping[int, Array]) -> Array:
    def join(part: Any, axis: int) -> Any:
        if not isinstance(part, list):
            return part
        parts = [join(each, axis + 1) for each in part]
        return (np.ma if any(map(np.ma.isMaskedArray, parts)) else np).concatenate(parts, axis)

    return take(join(blocks, 0), lines)


def take_later(array: Any, lines: Mapping[int, Array]) -> Any:
    """Return `take` of a Dask array, delayed. It never holds more than a chunk and the result."""
    from dask.delayed import delayed

    repeats = {}
    for axis, wanted in lines.items():
        once, repeats[axis] = np.unique(wanted, return_inverse=True)
        ends = np.cumsum(array.chunks[axis])
        parts = np.split(once, np.searchsorted(once, ends[:-1]))
        picks = [part - start for part, start in zip(parts, [0, *ends[:-1]], strict=True)]
        chunks = (*array.chunks[:axis], tuple(map(len, parts)), *array.chunks[axis + 1 :])
        # Dask's own indexing would merge many whole chunks into one before it picked.
        array = array.map_blocks(partial(_pick, picks, axis), chunks=chunks, meta=example_of(array))
    if is_planned(array):  # It cannot depend on a delayed value, so the sample is read now.
        return take(array.compute(), repeats)
    # Given the array itself, `delayed` would optimise its graph, and drop the annotations.
    return delayed(_joined)(array.to_delayed(optimize_graph=False).tolist(), repeats)


def later(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the call of `function` on a list of samples and more: delayed if the samples are."""
    from dask.delayed import Delayed, delayed

    return (delayed(function) if isinstance(arguments[0][0], Delayed) else function)(*arguments)
