"""The permutation from an image to its blocks, one after another."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._base import Invertible
from pylops_dadcf.operators._devices import placed
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._grid import Grid


@documented
class BlockPermutation(Invertible):
    r"""Flatten an image block by block: the paper's :math:`P_\mathrm{v2bv}`.

    The frames do this themselves. Use it to apply a matrix of your own to every block. The
    output is flat, and batch axes vary slowest.

    Parameters
    ----------
    {grid}
    order : {"C", "F"}, optional
        Take the blocks, and the pixels in each, row by row or column by column. ``"F"`` gives
        the paper's bvec. The input is an ordinary C-ordered image either way.
    {pylops}

    Notes
    -----
    With ``order="C"`` and :math:`B` whole blocks of :math:`M \times M` across the image,

    .. math:: y_{((i B + j) M + m) M + n} = x_{i M + m, \, j M + n}.

    {paper}

    Examples
    --------
    >>> x = np.arange(8).reshape(2, 4)
    >>> BlockPermutation(x.shape, block=2) @ x
    array([0., 1., 4., 5., 2., 3., 6., 7.])
    >>> BlockPermutation(x.shape, block=2, order="F") @ x
    array([0., 4., 1., 5., 2., 6., 3., 7.])
    """

    def __init__(
        self,
        dims: Dims,
        block: Pair = 8,
        order: str = "C",
        *,
        axes: Pair = (-2, -1),
        shift: Pair = (0, 0),
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "P",
    ) -> None:
        self.grid = grid = Grid(dims, block, axes, shift)
        grid.require_two_axes("BlockPermutation")
        self.block, self.axes, self.shift = grid.block, grid.axes, grid.shift
        self.order = _checks.choice("order", order, ("C", "F"))
        super().__init__(grid.dims, (int(np.prod(grid.dims)),), dtype, name)
        self.forceflat = forceflat

    @cached_property
    def _targets(self) -> Array:
        """Where each pixel goes."""
        grid = self.grid
        slow, fast = (0, 1) if self.order == "C" else (1, 0)
        terms = []
        for direction in (slow, fast):
            number, within = grid.positions(direction)
            size, start = grid.sizes(direction)[number], np.arange(number.size) - within
            terms.append([grid.along(direction, values) for values in (start, size, within)])
        (top, height, row), (left, width, column) = terms
        inside = top * self.dims[self.axes[fast]] + left * height + row * width + column
        batch = [1 if axis in self.axes else size for axis, size in enumerate(self.dims)]
        return (np.arange(np.prod(batch)).reshape(batch) * inside.size + inside).ravel()

    @cached_property
    def _sources(self) -> Array:
        """Where each output comes from."""
        sources = np.empty_like(self._targets)
        sources[self._targets] = np.arange(sources.size)
        return sources

    def _forward(self, x: Array) -> Array:
        return x.reshape(-1)[placed(self._sources, x)]

    def _backward(self, y: Array) -> Array:
        return y[placed(self._targets, y)]
