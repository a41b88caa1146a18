"""The two layouts of coefficients: block by block, like the image, and subband by subband."""

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._grid import Grid


def by_subband(grid: Grid, c: Array) -> Array:
    """Regroup (*planes, *dims) as (*planes, *block, *counts), with zeros past short blocks."""
    xp, lead = get_array_module(c), c.ndim - len(grid.dims)
    for direction in range(len(grid.axes)):
        sizes, axis = grid.sizes(direction), grid.axes[direction] - len(grid.dims)
        subband = np.arange(grid.block[direction])[:, None]
        index = np.where(subband < sizes, np.cumsum(sizes) - sizes + subband, sizes.sum())
        c = xp.concatenate([c, xp.zeros_like(xp.take(c, xp.asarray([0]), axis))], axis)
        shape = (*c.shape[:axis], *index.shape, *c.shape[c.ndim + axis + 1 :])
        c = xp.take(c, xp.asarray(index.ravel()), axis).reshape(shape)
        c = xp.moveaxis(c, axis - 1, lead + direction)
    return c


def by_block(grid: Grid, c: Array) -> Array:
    """Undo `by_subband`."""
    xp, lead = get_array_module(c), c.ndim - len(grid.dims) - len(grid.axes)
    for direction in reversed(range(len(grid.axes))):
        number, place = grid.positions(direction)
        axis = grid.axes[direction] - len(grid.dims)
        c = xp.moveaxis(c, lead + direction, axis - 1)
        index = place * c.shape[axis] + number
        c = c.reshape(*c.shape[: axis - 1], -1, *c.shape[c.ndim + axis + 1 :])
        c = xp.take(c, xp.asarray(index), axis)
    return c
