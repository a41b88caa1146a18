"""The two layouts of coefficients: block by block, like the image, and subband by subband."""

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import table
from pylops_dadcf.operators._grid import Grid


def _by_subband(grid: Grid, direction: int) -> Array:
    """Return the place along an axis of each [subband, block], or one past the end if none."""
    sizes, subband = grid.sizes(direction), np.arange(grid.block[direction])[:, None]
    return np.where(subband < sizes, np.cumsum(sizes) - sizes + subband, sizes.sum())


def _by_block(grid: Grid, direction: int) -> Array:
    """Return the flat index in [subband, block] of each place along an axis."""
    number, subband = grid.positions(direction)
    return subband * grid.counts[grid.axes[direction]] + number


def by_subband(grid: Grid, c: Array) -> Array:
    """Regroup (*planes, *dims) as (*planes, *block, *counts), with zeros past short blocks."""
    xp, lead = get_array_module(c), c.ndim - len(grid.dims)
    for direction in range(len(grid.axes)):
        axis = grid.axes[direction] - len(grid.dims)
        index = table(_by_subband, grid, direction, like=c)
        c = xp.concatenate([c, xp.zeros_like(xp.take(c, index[0, :1], axis))], axis)
        shape = (*c.shape[:axis], *index.shape, *c.shape[c.ndim + axis + 1 :])
        c = xp.take(c, index.ravel(), axis).reshape(shape)
        c = xp.moveaxis(c, axis - 1, lead + direction)
    return c


def by_block(grid: Grid, c: Array) -> Array:
    """Undo `by_subband`."""
    xp, lead = get_array_module(c), c.ndim - len(grid.dims) - len(grid.axes)
    for direction in reversed(range(len(grid.axes))):
        axis = grid.axes[direction] - len(grid.dims)
        c = xp.moveaxis(c, lead + direction, axis - 1)
        c = c.reshape(*c.shape[: axis - 1], -1, *c.shape[c.ndim + axis + 1 :])
        c = xp.take(c, table(_by_block, grid, direction, like=c), axis)
    return c
