"""Where the blocks lie in an array."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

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


class Grid:
    """A grid of blocks over two axes of an array; the other axes are a batch.

    Block corners lie at ``shift`` plus multiples of ``block``. Edge blocks are cut short, so the
    array falls into at most nine regions, each with blocks of one shape.
    """

    def __init__(self, dims: Dims, block: Pair, axes: Pair, shift: Pair) -> None:
        self.dims = _checks.shape(dims)
        if len(self.dims) < 2:
            raise ValueError(
                f"dims must have at least two axes, got {self.dims}; "
                f"use (1, {self.dims[0]}) for a single row"
            )
        self.block = _checks.block_shape(block)
        vertical, horizontal = (
            _checks.axis("axes", axis, len(self.dims)) for axis in _checks.pair("axes", axes)
        )
        if vertical == horizontal:
            raise ValueError(f"axes must be two different axes, got {axes!r}")
        self.axes = vertical, horizontal
        down, across = _checks.pair("shift", shift)
        self.shift = down % self.block[0], across % self.block[1]
        self.runs = [_runs(self.dims[self.axes[k]], self.block[k], self.shift[k]) for k in (0, 1)]
        counts = list(self.dims)
        for axis, runs in zip(self.axes, self.runs, strict=True):
            counts[axis] = runs[-1].numbers.stop
        #: `dims`, with the number of blocks along each of `axes`.
        self.counts = tuple(counts)
        self.strides = self._strides(self.dims)

    def _strides(self, shape: tuple[int, ...]) -> tuple[int, int]:
        return math.prod(shape[self.axes[0] + 1 :]), math.prod(shape[self.axes[1] + 1 :])

    def regions(self) -> Iterator[tuple[Run, ...]]:
        """Yield the vertical and the horizontal run of each region."""
        return itertools.product(*self.runs)

    def sizes(self, direction: int) -> Array:
        """Return the size of every block along the vertical (0) or horizontal (1) axis."""
        return np.concatenate([np.full(run.blocks, run.size) for run in self.runs[direction]])

    def positions(self, direction: int) -> tuple[Array, Array]:
        """Return each row's (0) or column's (1) block number, and its place in that block."""
        sizes = self.sizes(direction)
        number = np.repeat(np.arange(sizes.size), sizes)
        return number, np.arange(number.size) - (np.cumsum(sizes) - sizes)[number]

    def along(self, direction: int, values: Array) -> Array:
        """Shape per-row (0) or per-column (1) values to broadcast against the array."""
        shape = [1] * len(self.dims)
        shape[self.axes[direction]] = -1
        return values.reshape(shape)

    def _flat(self, shape: tuple[int, ...], rows: Array, columns: Array) -> Array:
        index = [np.arange(size) for size in shape]
        index[self.axes[0]], index[self.axes[1]] = rows, columns
        return np.asarray(np.ravel_multi_index(np.ix_(*index), shape))

    def corners(self, region: tuple[Run, ...]) -> Array:
        """Return the flat index in the array of the first pixel of each block of `region`."""
        rows, columns = (run.start + run.size * np.arange(run.blocks) for run in region)
        return self._flat(self.dims, rows, columns)

    def count(self, region: tuple[Run, ...]) -> int:
        """Return the number of blocks in `region`, over the whole batch."""
        batch = math.prod(size for axis, size in enumerate(self.dims) if axis not in self.axes)
        return batch * region[0].blocks * region[1].blocks

    def numbers(self, region: tuple[Run, ...]) -> Array:
        """Return the flat index of each block of `region` in an array of shape `counts`."""
        rows, columns = (run.first + np.arange(run.blocks) for run in region)
        return self._flat(self.counts, rows, columns)

    def _tail_axes(self) -> tuple[int, int]:
        return self.axes[0] - len(self.dims), self.axes[1] - len(self.dims)

    def cut(self, x: Array, region: tuple[Run, ...], per_block: bool = False) -> Array:
        """Return a region of `x` as (..., block row, block column, height, width).

        With `per_block`, `x` has one value to a block. It may have extra leading axes.
        """
        xp = get_array_module(x)
        rows, columns = region
        x = xp.moveaxis(x, self._tail_axes(), (-2, -1))
        if per_block:
            return x[..., rows.numbers, columns.numbers, None, None]
        shape = (*x.shape[:-2], rows.blocks, rows.size, columns.blocks, columns.size)
        return x[..., rows.pixels, columns.pixels].reshape(shape).swapaxes(-3, -2)

    def assemble(self, blocks_of: Callable[[tuple[Run, ...]], Array]) -> Array:
        """Join the blocks of all regions into one array: the reverse of `cut`."""
        bands = []
        for rows in self.runs[0]:
            parts = [blocks_of((rows, columns)).swapaxes(-3, -2) for columns in self.runs[1]]
            parts = [p.reshape(*p.shape[:-4], p.shape[-4] * p.shape[-3], -1) for p in parts]
            xp = get_array_module(parts[0])
            bands.append(xp.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0])
        whole = xp.concatenate(bands, axis=-2) if len(bands) > 1 else bands[0]
        return xp.moveaxis(whole, (-2, -1), self._tail_axes())
