"""One frame on several shifted grids."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import qmc

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union


def spread_shifts(block: tuple[int, ...], count: int) -> list[tuple[int, ...]]:
    """Return `count` different grid origins that cover a block evenly, the corner first.

    They are the Sobol sequence scaled to the block: any 2^k of them in a row use as many
    different places along each axis as they can. Stored coefficients rely on this order.
    """
    if count > math.prod(block):
        raise ValueError(
            f"shifts must be at most {math.prod(block)} for a block of "
            f"{' x '.join(map(str, block))}, got {count}"
        )
    shifts: dict[tuple[int, ...], None] = {}
    bits = count.bit_length()
    while len(shifts) < count:
        points, index = (
            qmc.Sobol(len(block), scramble=False).random_base2(bits),
            np.arange(1 << bits),
        )
        points = points[np.argsort(index ^ index >> 1)]  # SciPy's come in the Gray code's order.
        shifts, bits = dict.fromkeys(map(tuple, (points * block).astype(int).tolist())), bits + 1
    return list(shifts)[:count]


class ShiftedFrame(Union):
    r"""Parseval union of one block frame on several shifted grids.

    Averaging over K grids (cycle spinning) removes blocking artefacts, for K times the work.

    Parameters
    ----------
    frame_class : type
        :class:`RDADCF`, or another of the block frames.
    dims : tuple of int
        Shape of the input.
    block : int or tuple of int, optional
        The block's side along each axis.
    shifts : int or sequence of tuples, optional
        The origins of the grids, or their number, in which case they are spread evenly over a
        block. By default four, or one for each sample if a block has fewer.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`.
    **options
        Passed to `frame_class`: ``axes``, ``engine``, ``workers`` and ``dtype``.

    Attributes
    ----------
    shifts : list of tuple
        The K origins.
    frames : list
        The frame on each grid.

    Notes
    -----
    With :math:`F_k` the frame on grid :math:`k`,

    .. math:: c_k = F_k x / \sqrt{K}.

    This is the cycle spinning of [1]_. A :class:`DADCFPyramid` is built with ``tight=True``. Its
    grids differ in their number of blocks, so each ``c[k]`` is padded with zeros at its end to the
    length of the longest.

    References
    ----------
    .. [1] Coifman and Donoho, "Translation-invariant de-noising", in Wavelets and Statistics, 1995.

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
        count = _checks.axis_count(options.get("axes", (-2, -1)))
        if "shift" in options:
            raise TypeError("ShiftedFrame takes its origins as shifts=[(down, across), ...]")
        block = _checks.block_shape(block, count)
        if shifts is None:
            shifts = min(4, math.prod(block))
        if not isinstance(shifts, Sequence | np.ndarray):
            shifts = spread_shifts(block, _checks.integer("shifts", shifts, 1))
        if len(shifts) == 0:
            raise ValueError("shifts must list at least one origin, got none")
        super().__init__(frame_class, dims, block, shifts, name, options)

    def _window(self, frame: BlockFrame) -> Array:
        return np.full((1,) * len(self.dims), 1 / math.sqrt(len(self.frames)))

    def _atom_window(self) -> Array:
        return np.array(1 / math.sqrt(len(self.frames)))
