"""One frame on half-overlapping, tapered blocks."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._grid import Grid
from pylops_dadcf.operators._mirror import Mirror
from pylops_dadcf.operators._union import Union


def sine_window(shape: tuple[int, ...]) -> Array:
    """Return the taper of one block."""
    sides = (np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in shape)
    return np.asarray(math.prod(np.ix_(*sides)))


def _flags(taper: Any, count: int) -> tuple[bool, ...]:
    flags = np.asarray(taper)
    if flags.dtype != bool:
        raise TypeError(
            f"taper must be True or False, or one of those for each axis, got {taper!r}"
        )
    if flags.shape not in ((), (count,)):
        raise ValueError(f"taper must be one flag, or one for each of the {count} axes: {taper!r}")
    return tuple(np.broadcast_to(flags, count).tolist())


class TaperedFrame(Union):
    r"""Parseval union of one block frame on half-overlapping, tapered blocks.

    Hard block edges spread a plane wave over many coefficients (spectral leakage), and tapers
    reduce that. This frame plays the role of PyLops's ``Patch2D`` with a tapered FFT, but has real
    coefficients and an exact inverse for any shape.

    Parameters
    ----------
    frame_class : type
        :class:`DADCF`, which does best here, or another of the block frames.
    dims : tuple of int
        Shape of the input.
    block : int or tuple of int, optional
        The block's side along each axis, which must be even along those that are tapered.
    axes : int or tuple of int, optional
        Any number of axes. The others are a batch.
    taper : bool or tuple of bool, optional
        Whether to taper: one flag, or one for each of `axes`. Each tapered axis doubles the number
        of coefficients, so for a large survey consider tapering only the time axis.
    boundary : {"cut", "reflect"}, optional
        With ``"cut"``, blocks end at the image's edge, and the coefficients are laid out like the
        image. The tapers end abruptly there, so a sparsity prior darkens the border. With
        ``"reflect"``, the image is padded with its mirror image, and all blocks are whole. Use
        ``"reflect"`` for sparsity. Use ``"cut"`` to filter by dip, since mirroring reverses dips.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`.
    **options
        Passed to `frame_class`: ``engine``, ``workers``, ``forceflat`` and ``dtype``.

    Attributes
    ----------
    shifts : list of tuple
        The origins: 0 or half a block along each tapered axis, in C order.
    frames : list
        The frame on each grid. With ``"reflect"``, it acts on the padded image.

    Notes
    -----
    ``c[k]`` is the output of ``frames[k]`` for the image times a separable window, which along an
    axis with block :math:`M` and origin :math:`s` is

    .. math:: w_n = \sin \frac{\pi ((n - s) \bmod M + 1/2)}{M}.

    The squared windows sum to one, as in the lapped transforms of [1]_. This frame is not in the
    paper.

    With ``"reflect"``, each tapered axis that is longer than 1 is padded to run from :math:`-M/2`
    to :math:`B M`. Here :math:`B` is the number of blocks that cover the image, starting at
    :math:`-M/2`. Both grids have :math:`B` whole blocks. The coefficients are laid out like the
    padded image, and are zero in the half block that a grid does not cover. Each sample is first
    divided by the square root of the sum of its squared windows, which keeps the frame Parseval.

    References
    ----------
    .. [1] Malvar, "Signal Processing with Lapped Transforms", Artech House, 1992.

    Examples
    --------
    >>> from pylops_dadcf import DADCF
    >>> frame = TaperedFrame(DADCF, (20, 30), block=8)
    >>> frame.shifts, frame.dimsd
    ([(0, 0), (0, 4), (4, 0), (4, 4)], (4, 2, 20, 30))
    >>> x = np.random.default_rng(0).random((20, 30))
    >>> np.allclose(frame.H @ (frame @ x), x)
    True
    """

    taper: tuple[bool, ...] = ()
    boundary = "cut"

    def __init__(
        self,
        frame_class: type[BlockFrame],
        dims: Dims,
        block: Pair = 32,
        axes: Pair = (-2, -1),
        *,
        taper: bool | Sequence[bool] = True,
        boundary: str = "cut",
        name: str = "F",
        **options: Any,
    ) -> None:
        if "shift" in options:
            raise TypeError("TaperedFrame takes no shift: its grids lie half a block apart")
        grid = Grid(dims, block, axes, 0)
        self.taper = _flags(taper, len(grid.axes))
        self.boundary = _checks.choice("boundary", boundary, ("cut", "reflect"))
        sides = dict(itertools.compress(zip(grid.axes, grid.block, strict=True), self.taper))
        if any(side % 2 for side in sides.values()):
            raise ValueError(f"block must be even, so that blocks overlap by half, got {block!r}")
        self.mirrors = tuple(
            Mirror.of(axis, grid.dims[axis], sine_window((side,)))
            for axis, side in sides.items()
            if boundary == "reflect" and grid.dims[axis] > 1
        )
        origins = [(0, sides[axis] // 2) if axis in sides else (0,) for axis in grid.axes]
        margins = {mirror.axis: mirror.inside.start for mirror in self.mirrors}
        shifts, margin = list(itertools.product(*origins)), [margins.get(k, 0) for k in grid.axes]
        on_canvas = [tuple(np.add(shift, margin).tolist()) for shift in shifts]
        super().__init__(frame_class, dims, grid.block, on_canvas, name, options | {"axes": axes})
        self.shifts, self.shift = shifts, shifts[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.tapered_frame(state))

    def _tapers(self) -> list[Array]:
        pairs = zip(self.block, self.taper, strict=True)
        return [sine_window((side,)) if tapered else np.ones(side) for side, tapered in pairs]

    def _window(self, frame: BlockFrame) -> Array:
        window, grid = np.ones(()), frame.grid
        for k, (axis, taper) in enumerate(zip(self.axes, self._tapers(), strict=True)):
            line = taper[(np.arange(frame.dims[axis]) - frame.shift[k]) % len(taper)]
            if frame.dims[axis] > self.dims[axis]:
                line = line * (grid.sizes(k) == len(taper)).repeat(grid.sizes(k))
            window = window * grid.along(k, line)
        return window

    def _atom_window(self) -> Array:
        return np.asarray(math.prod(np.ix_(*self._tapers())))
