"""Where the blocks lie in an array."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair


class Run(NamedTuple):
    """Consecutive blocks of one size along one axis."""

    start: int
    size: int
    blocks: int
    #: How many blocks come before the run.
    first: int

    @property
    def pixels(self) -> slice:
        return slice(self.start, self.start + self.size * self.blocks)

    @property
    def numbers(self) -> slice:
        return slice(self.first, self.first + self.blocks)


def _runs(length: int, block: int, shift: int) -> list[Run]:
    """Cut an axis into a short leading block, whole blocks and a short trailing block."""
    lead = min(shift, length)
    whole, rest = divmod(length - lead, block)
    runs, start, first = [], 0, 0
    for size, blocks in ((lead, 1), (block, whole), (rest, 1)):
        if size and blocks:
            runs.append(Run(start, size, blocks, first))
            start, first = start + size * blocks, first + blocks
    return runs


Region = tuple[Run, ...]


class Grid:
    """A grid of blocks over some axes of an array; the other axes are a batch.

    Block corners lie at ``shift`` plus multiples of ``block``. Edge blocks are cut short, so the
    array falls into at most three regions along each axis, each with blocks of one shape. A
    `direction` is a place in `axes`.
    """

    def __init__(self, dims: Dims, block: Pair, axes: Pair, shift: Pair) -> None:
        self.dims = _checks.shape(dims)
        count = _checks.axis_count(axes)
        if len(self.dims) < min(count, 2):
            raise ValueError(
                f"dims must have at least two axes, got {self.dims}; for a signal, pass axes=-1"
            )
        self.block = _checks.block_shape(block, count)
        self.axes = tuple(
            _checks.axis("axes", axis, len(self.dims))
            for axis in _checks.per_axis("axes", axes, count)
        )
        if len(set(self.axes)) < count:
            raise ValueError(f"axes must be one axis, two different axes, or more, got {axes!r}")
        # The default origin is a pair, whatever the axes.
        shifts = _checks.per_axis("shift", 0 if np.array_equal(shift, (0, 0)) else shift, count)
        self.shift = tuple(origin % side for origin, side in zip(shifts, self.block, strict=True))
        self.runs = [
            _runs(self.dims[self.axes[k]], self.block[k], self.shift[k]) for k in range(count)
        ]
        counts = list(self.dims)
        for axis, runs in zip(self.axes, self.runs, strict=True):
            counts[axis] = runs[-1].numbers.stop
        #: `dims`, with the number of blocks along each of `axes`.
        self.counts = tuple(counts)
        self.strides = tuple(math.prod(self.dims[axis + 1 :]) for axis in self.axes)

    def require_two_axes(self, owner: str) -> None:
        """Raise unless the grid has two axes, on behalf of an operator that has only two."""
        if len(self.axes) != 2:
            raise ValueError(
                f"{owner} is two-dimensional, got axes {self.axes}: give two axes, or use DADCF, "
                "RDADCF or BlockDCT for signals and volumes"
            )

    def regions(self) -> Iterator[Region]:
        """Yield the runs of each region, one for each axis."""
        return itertools.product(*self.runs)

    def sizes(self, direction: int) -> Array:
        """Return the size of every block along an axis."""
        return np.concatenate([np.full(run.blocks, run.size) for run in self.runs[direction]])

    def positions(self, direction: int) -> tuple[Array, Array]:
        """Return each sample's block number along an axis, and its place in that block."""
        sizes = self.sizes(direction)
        number = np.repeat(np.arange(sizes.size), sizes)
        return number, np.arange(number.size) - (np.cumsum(sizes) - sizes)[number]

    def along(self, direction: int, values: Array) -> Array:
        """Shape values along one axis to broadcast against the array."""
        shape = [1] * len(self.dims)
        shape[self.axes[direction]] = -1
        return values.reshape(shape)

    def _flat(self, shape: tuple[int, ...], places: list[Array]) -> Array:
        index = [np.arange(size) for size in shape]
        for axis, each in zip(self.axes, places, strict=True):
            index[axis] = each
        return np.asarray(np.ravel_multi_index(np.ix_(*index), shape))

    def corners(self, region: Region) -> Array:
        """Return the flat index in the array of the first pixel of each block of `region`."""
        return self._flat(
            self.dims, [run.start + run.size * np.arange(run.blocks) for run in region]
        )

    def count(self, region: Region) -> int:
        """Return the number of blocks in `region`, over the whole batch."""
        batch = math.prod(size for axis, size in enumerate(self.dims) if axis not in self.axes)
        return batch * math.prod(run.blocks for run in region)

    def numbers(self, region: Region) -> Array:
        """Return the flat index of each block of `region` in an array of shape `counts`."""
        return self._flat(self.counts, [run.first + np.arange(run.blocks) for run in region])

    def _ends(self) -> tuple[list[int], list[int], list[int]]:
        """Return, from the end: `axes`, as many last axes, and every second of twice as many."""
        last = list(range(-len(self.axes), 0))
        return [axis - len(self.dims) for axis in self.axes], last, [2 * k + 1 for k in last]

    def cut(self, x: Array, region: Region, per_block: bool = False) -> Array:
        """Return a region of `x` as (..., *block numbers, *block shape).

        With `per_block`, `x` has one value to a block. It may have extra leading axes.
        """
        xp, (own, last, within) = get_array_module(x), self._ends()
        x = xp.moveaxis(x, own, last)
        if per_block:
            index: Any = (..., *(run.numbers for run in region), *[None] * len(region))
            return x[index]
        shape = (*x.shape[: -len(region)], *(n for run in region for n in (run.blocks, run.size)))
        index = (..., *(run.pixels for run in region))
        return xp.moveaxis(x[index].reshape(shape), within, last)

    def tiled(self, block_of: Callable[[tuple[int, ...]], Array]) -> Array:
        """Repeat values (..., *block shape), which depend on that shape alone, over all blocks."""
        batch = [size for axis, size in enumerate(self.dims) if axis not in self.axes]

        def blocks(region: Region) -> Array:
            values = block_of(tuple(run.size for run in region))
            lead, shape = values.shape[: -len(region)], values.shape[-len(region) :]
            counts = (*batch, *(run.blocks for run in region))
            values = values.reshape(*lead, *[1] * len(counts), *shape)
            return np.broadcast_to(values, (*lead, *counts, *shape))

        return np.array(self.assemble(blocks), order="C")

    def assemble(self, blocks_of: Callable[[Region], Array]) -> Array:
        """Join the blocks of all regions into one array: the reverse of `cut`."""
        own, last, within = self._ends()

        def joined(chosen: Region) -> Array:
            if len(chosen) == len(own):
                blocks = blocks_of(chosen)
                blocks = get_array_module(blocks).moveaxis(blocks, last, within)
                sides = (blocks.shape[k - 1] * blocks.shape[k] for k in within)
                return blocks.reshape(*blocks.shape[: -2 * len(own)], *sides)
            parts = [joined((*chosen, run)) for run in self.runs[len(chosen)]]
            xp = get_array_module(parts[0])
            return xp.concatenate(parts, axis=last[len(chosen)]) if len(parts) > 1 else parts[0]

        whole = joined(())
        return get_array_module(whole).moveaxis(whole, last, own)
