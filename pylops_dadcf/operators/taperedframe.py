"""One frame on half-overlapping, tapered blocks."""

import itertools
import math
from typing import Any

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union


def sine_window(shape: tuple[int, ...]) -> Array:
    """Return the taper of one block."""
    sides = (np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in shape)
    return np.asarray(math.prod(np.ix_(*sides)))


class TaperedFrame(Union):
    r"""Parseval union of one block frame on half-overlapping, tapered blocks.

    Hard block edges spread a plane wave over many coefficients, and tapers gather it again. This
    is to the block frames what ``Patch2D`` with tapers is to the FFT, with real coefficients and
    an exact inverse on any shape.

    Parameters
    ----------
    frame_class : type
        :class:`DADCF`, which does best here, or another of the block frames.
    dims : tuple of int
        Shape of the input.
    block : int or tuple of int, optional
        The block's side along each axis, which must be even.
    axes : tuple of int, optional
        Two axes, three of a volume, or one of a signal. Other axes are a batch.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`.
    **options
        Passed to `frame_class`: ``engine``, ``workers``, ``forceflat`` and ``dtype``.

    Attributes
    ----------
    shifts : list of tuple
        The :math:`K = 2^d` origins: 0 or half a block along each axis, in C order.
    frames : list
        The frame on each grid.

    Notes
    -----
    ``c[k]`` is the output of ``frames[k]`` for the image times a separable window, which along an
    axis with block :math:`M` and origin :math:`s` is

    .. math:: w_n = \sin \frac{\pi ((n - s) \bmod M + 1/2)}{M}.

    The squared windows sum to one. This frame is not in the paper.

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

    def __init__(
        self,
        frame_class: type[BlockFrame],
        dims: Dims,
        block: Pair = 32,
        axes: Pair = (-2, -1),
        *,
        name: str = "F",
        **options: Any,
    ) -> None:
        if "shift" in options:
            raise TypeError("TaperedFrame takes no shift: its grids lie half a block apart")
        sides = _checks.block_shape(block, _checks.axis_count(axes))
        if any(side % 2 for side in sides):
            raise ValueError(f"block must be even, so that blocks overlap by half, got {block!r}")
        shifts = list(itertools.product(*((0, side // 2) for side in sides)))
        super().__init__(frame_class, dims, sides, shifts, name, options | {"axes": axes})

    def _window(self, frame: BlockFrame) -> Array:
        window = np.ones(())
        for k, (axis, side, shift) in enumerate(
            zip(self.axes, self.block, frame.shift, strict=True)
        ):
            places = (np.arange(self.dims[axis]) - shift) % side
            window = window * frame.grid.along(k, sine_window((side,))[places])
        return window

    def _atom_window(self) -> Array:
        return sine_window(self.block)
