"""One frame on several shifted grids."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylops.utils.backend import get_array_module
from pyproximal import L1, ProxOperator, VStack

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._base import Frame, applied
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid


def spread_shifts(block: tuple[int, int], count: int) -> list[tuple[int, int]]:
    """Return `count` different grid origins that cover a block evenly, (0, 0) first.

    They are the 2-D Sobol sequence scaled to the block: any 2^k of them in a row use as many
    different rows, and columns, as they can. Stored coefficients rely on this order.
    """
    if count > block[0] * block[1]:
        raise ValueError(
            f"shifts must be at most {block[0] * block[1]} for a block of "
            f"{block[0]} x {block[1]}, got {count}"
        )
    shifts: dict[tuple[int, int], None] = {}
    index = 0
    while len(shifts) < count:
        down, across, plain, pascal = 0, 0, 1 << 31, 1 << 31
        for bit in range(index.bit_length()):
            if index >> bit & 1:
                down, across = down ^ plain, across ^ pascal
            plain, pascal = plain >> 1, pascal ^ (pascal >> 1)
        shifts[down * block[0] >> 32, across * block[1] >> 32] = None
        index += 1
    return list(shifts)


class ShiftedFrame(Frame):
    r"""Parseval union of one block frame on several shifted grids.

    Averaging over grids removes the blocking that one grid leaves, for K times the work.

    Parameters
    ----------
    frame_class : type
        :class:`RDADCF`, or another of the block frames.
    dims : tuple of int
        Shape of the input.
    block : int or (int, int), optional
        Block height and width.
    shifts : int or sequence of (int, int), optional
        The grids' origins, or how many to spread evenly over a block. By default four, or as many
        as a smaller block has.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`.
    **options
        Passed to `frame_class`: ``axes``, ``engine``, ``workers`` and ``dtype``.

    Attributes
    ----------
    shifts : list of (int, int)
        The K origins.
    frames : list
        The frame on each grid.

    Notes
    -----
    ``c[k]`` is the output of ``frames[k]`` over :math:`\sqrt{K}`. A :class:`DADCFPyramid` is taken
    with ``tight=True``. Its grids differ in their number of blocks, so each ``c[k]`` is filled
    with zeros at its end to the length of the longest.

    Examples
    --------
    >>> from pylops_dadcf import RDADCF
    >>> frame = ShiftedFrame(RDADCF, (16, 16), block=8, shifts=4)
    >>> frame.shifts, frame.dimsd
    ([(0, 0), (4, 4), (2, 6), (6, 2)], (4, 2, 16, 16))
    >>> x = np.random.default_rng(0).random((16, 16))
    >>> np.allclose(frame.H @ (frame @ x), x)
    True
    """

    def __init__(
        self,
        frame_class: type[BlockFrame],
        dims: Dims,
        block: Pair = 8,
        shifts: int | Sequence[Pair] | None = None,
        *,
        name: str = "F",
        **options: Any,
    ) -> None:
        if not (isinstance(frame_class, type) and issubclass(frame_class, BlockFrame)):
            raise TypeError(f"frame_class must be a class such as RDADCF, got {frame_class!r}")
        if "shift" in options:
            raise TypeError("ShiftedFrame takes its origins as shifts=[(down, across), ...]")
        if issubclass(frame_class, DADCFPyramid) and not options.setdefault("tight", True):
            raise ValueError("a ShiftedFrame is Parseval, so its pyramid needs tight=True")
        self.block = _checks.block_shape(block)
        if shifts is None:
            shifts = min(4, math.prod(self.block))
        if not isinstance(shifts, Sequence | np.ndarray):
            shifts = spread_shifts(self.block, _checks.integer("shifts", shifts, 1))
        if len(shifts) == 0:
            raise ValueError("shifts must list at least one origin, got none")
        self.frames = [frame_class(dims, self.block, shift=shift, **options) for shift in shifts]
        self.shifts = [frame.shift for frame in self.frames]
        first = self.frames[0]
        self.axes, self.shift = first.axes, first.shift
        dimsd = (len(self.frames), *max(frame.dimsd for frame in self.frames))
        super().__init__(first.dims, dimsd, first.dtype, name, first.engine, first.workers)
        self.forceflat = first.forceflat

    def _forward(self, x: Array) -> Array:
        xp, x = get_array_module(x), x / math.sqrt(len(self.frames))
        parts = [applied(frame, x) for frame in self.frames]
        length = self.dimsd[1]
        return xp.stack([p if len(p) == length else xp.pad(p, (0, length - len(p))) for p in parts])

    def _members(self, c: Array) -> list[tuple[BlockFrame, Array]]:
        return [(frame, c[k, : frame.dimsd[0]]) for k, frame in enumerate(self.frames)]

    def _backward(self, y: Array) -> Array:
        total: Any = sum(applied(frame, c, adjoint=True) for frame, c in self._members(y))
        return total / math.sqrt(len(self.frames))

    def subbands(self, c: Array) -> list[Array]:
        """Regroup each grid's coefficients by subband.

        Parameters
        ----------
        c : numpy.ndarray
            Coefficients, flat or of shape ``dimsd``.

        Returns
        -------
        list of numpy.ndarray
            One array per grid, as from :meth:`RDADCF.subbands`.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> frame = ShiftedFrame(BlockDCT, (16, 16), shifts=2)
        >>> [bands.shape for bands in frame.subbands(frame @ np.ones((16, 16)))]
        [(8, 8, 2, 2), (8, 8, 3, 3)]
        """
        return [frame.subbands(part) for frame, part in self._members(self._coefficients(c))]

    def atoms(self) -> Array:
        """Return the atoms of a whole block, which all grids share.

        Returns
        -------
        numpy.ndarray
            As from :meth:`RDADCF.atoms`, over the square root of the number of grids.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> ShiftedFrame(BlockDCT, (16, 16), block=4).atoms().shape
        (4, 4, 4, 4)
        """
        return self.frames[0].atoms() / math.sqrt(len(self.frames))

    def penalty(self, sigma: float = 1.0) -> ProxOperator:
        """Return the sum of the grids' penalties.

        Parameters
        ----------
        sigma : float, optional
            Weight of the penalty.

        Returns
        -------
        pyproximal.ProxOperator
            For flat coefficients.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> type(ShiftedFrame(RDADCF, (16, 16)).penalty()).__name__
        'L1'
        """
        each = [frame.penalty(sigma) for frame in self.frames]
        if isinstance(each[0], L1):
            return each[0]
        return VStack(each, nn=[frame.shape[0] for frame in self.frames])
