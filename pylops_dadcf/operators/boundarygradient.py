"""The gradient on the edges of blocks."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._base import Operator
from pylops_dadcf.operators._devices import table
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._grid import Grid


def on_rings(grid: Grid, direction: int) -> Array:
    """Return where the difference along an axis counts; it broadcasts."""
    ring = np.zeros((), bool)
    for k in range(len(grid.axes)):
        number, within = grid.positions(k)
        ring = ring | grid.along(k, (within == 0) | (within == grid.sizes(k)[number] - 1))
    length = grid.dims[grid.axes[direction]]
    return ring & grid.along(direction, np.arange(length) < length - 1)


@documented
class BoundaryGradient(Operator):
    r"""Forward differences on each block's outer ring of pixels: the paper's :math:`W_b D_{hv}`.

    The ``L21(ndim=2)`` norm of its output is the weighted total variation that removes blocking.

    Parameters
    ----------
    {grid}
    {pylops}

    Notes
    -----
    The output has shape ``(len(axes), *dims)``: with two axes, the vertical differences and then
    the horizontal ones. They are zero in the interior of a block, and past the last row or column.
    On four samples the difference is

    .. math:: D = \begin{bmatrix} -1 & 1 & 0 & 0 \\ 0 & -1 & 1 & 0 \\
                                  0 & 0 & -1 & 1 \\ 0 & 0 & 0 & 0 \end{bmatrix}.

    {paper}

    Examples
    --------
    >>> ramp = np.tile(np.arange(6.0), (3, 1))
    >>> (BoundaryGradient(ramp.shape, block=3) @ ramp)[1]
    array([[1., 1., 1., 1., 1., 0.],
           [1., 0., 1., 1., 0., 0.],
           [1., 1., 1., 1., 1., 0.]])
    """

    def __init__(
        self,
        dims: Dims,
        block: Pair = 8,
        *,
        axes: Pair = (-2, -1),
        shift: Pair = (0, 0),
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "G",
    ) -> None:
        self.grid = grid = Grid(dims, block, axes, shift)
        self.block, self.axes, self.shift = grid.block, grid.axes, grid.shift
        super().__init__(grid.dims, (len(grid.axes), *grid.dims), dtype, name)
        self.forceflat = forceflat

    def _forward(self, x: Array) -> Array:
        xp = get_array_module(x)
        return xp.stack(
            [
                xp.where(table(on_rings, self.grid, k, like=x), xp.roll(x, -1, axis) - x, 0)
                for k, axis in enumerate(self.axes)
            ]
        )

    def _backward(self, y: Array) -> Array:
        xp = get_array_module(y)
        parts = [xp.where(table(on_rings, self.grid, k, like=y), y[k], 0) for k in range(len(y))]
        total: Any = sum(xp.roll(p, 1, axis) - p for p, axis in zip(parts, self.axes, strict=True))
        return total
