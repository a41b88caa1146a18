"""What frames on several grids share."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops.utils.backend import get_array_module
from pyproximal import L1, ProxOperator, VStack

from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf._kernels import frames
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf.chunked import is_lazy, is_planned
from pylops_dadcf.operators._base import Frame, applied, on_parts
from pylops_dadcf.operators._directions import Directions
from pylops_dadcf.operators._frame import BlockFrame, kernel_parts
from pylops_dadcf.operators._penalty import CoefficientL1, Weighted
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid


class Union(Frame, Directions):
    """One block frame on several grids, each behind a window. The squared windows sum to one."""

    def __init__(
        self,
        frame_class: type[BlockFrame],
        dims: Dims,
        block: Pair,
        shifts: Sequence[Pair],
        name: str,
        options: dict[str, Any],
    ) -> None:
        if not (isinstance(frame_class, type) and issubclass(frame_class, BlockFrame)):
            raise TypeError(f"frame_class must be a class such as RDADCF, got {frame_class!r}")
        if issubclass(frame_class, DADCFPyramid) and not options.setdefault("tight", True):
            raise ValueError(
                f"a {type(self).__name__} is Parseval, so its pyramid needs tight=True"
            )
        self.frames = [frame_class(dims, block, shift=shift, **options) for shift in shifts]
        self.shifts = [frame.shift for frame in self.frames]
        first = self.frames[0]
        self.block, self.axes, self.shift = first.block, first.axes, first.shift
        dimsd = (len(self.frames), *max(frame.dimsd for frame in self.frames))
        super().__init__(first.dims, dimsd, first.dtype, name, first.engine, first.workers)
        self.forceflat = first.forceflat

    def _window(self, frame: BlockFrame) -> Array:
        """Return what multiplies the image before a member; it broadcasts."""
        raise NotImplementedError

    def _atom_window(self) -> Array:
        """Return that window over one whole block."""
        raise NotImplementedError

    def _windowed(self, frame: BlockFrame, x: Any) -> Array:
        window = get_array_module(x).asarray(self._window(frame), dtype=np.finfo(x.dtype).dtype)
        if not is_planned(x):
            return x * window
        da = sys.modules["dask.array"]  # Query planning multiplies only by its own arrays.
        return x * da.from_array(np.broadcast_to(window, x.shape), x.chunks, name=False)

    def _in_kernels(self, adjoint: bool, x: Array) -> Array:
        """Window each block as it is loaded, or add it to the image as it is stored."""
        x, size = source(x), self.shape[0] // len(self.frames)
        out = aligned(self.shape[1 if adjoint else 0], x.dtype, zeros=adjoint)
        window, work = block_window(self), []
        for k, frame in enumerate(self.frames):
            start, stop = k * size, k * size + frame.shape[0]
            ends = (x[start:stop], out) if adjoint else (x, out[start:stop])
            work += [(part, *ends) for part in kernel_parts(frame, x.dtype, window)]
            if adjoint:  # The grids overlap, so each waits for the one before.
                frames.transform(work, adjoint, self.workers)
                work = []
            else:
                out[stop : start + size] = 0
        frames.transform(work, adjoint, self.workers)
        return out.reshape(self.dims if adjoint else self.dimsd)

    def _forward(self, x: Array) -> Array:
        if not is_lazy(x) and self._compiled(x):
            return on_parts(partial(self._in_kernels, False), x)
        return self._stacked([applied(frame, self._windowed(frame, x)) for frame in self.frames])

    def _described(self, what: str, direction: int) -> Array:
        return self._stacked([frame._described(what, direction) for frame in self.frames])

    def _stacked(self, parts: list[Array]) -> Array:
        xp, length = get_array_module(parts[0]), self.dimsd[1]
        xp = sys.modules["dask.array"] if is_lazy(parts[0]) else xp
        return xp.stack(
            [p if p.shape[0] == length else xp.pad(p, (0, length - len(p))) for p in parts]
        )

    def _members(self, c: Array) -> list[tuple[BlockFrame, Array]]:
        return [(frame, c[k, : frame.dimsd[0]]) for k, frame in enumerate(self.frames)]

    def _backward(self, y: Array) -> Array:
        if not is_lazy(y) and self._compiled(y):
            return on_parts(partial(self._in_kernels, True), y)
        total: Any = sum(
            self._windowed(frame, applied(frame, c, adjoint=True)) for frame, c in self._members(y)
        )
        return total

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
        >>> from pylops_dadcf import BlockDCT, ShiftedFrame
        >>> frame = ShiftedFrame(BlockDCT, (16, 16), shifts=2)
        >>> [bands.shape for bands in frame.subbands(frame @ np.ones((16, 16)))]
        [(8, 8, 2, 2), (8, 8, 3, 3)]
        """
        return [frame.subbands(part) for frame, part in self._members(self._coefficients(c))]

    def from_subbands(self, bands: Sequence[Array], like: Array | None = None) -> Array:
        """Undo :meth:`subbands`.

        Parameters
        ----------
        bands : list of numpy.ndarray
            One array per grid.
        like : numpy.ndarray, optional
            As for :meth:`RDADCF.from_subbands`.

        Returns
        -------
        numpy.ndarray
            Of shape ``dimsd``.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT, ShiftedFrame
        >>> frame = ShiftedFrame(BlockDCT, (16, 16), shifts=2)
        >>> frame.from_subbands(frame.subbands(frame @ np.ones((16, 16)))).shape
        (2, 16, 16)
        """
        if len(bands) != len(self.frames):
            raise ValueError(
                f"bands has {len(bands)} arrays but the frame has {len(self.frames)} grids"
            )
        likes = (
            [None] * len(bands)
            if like is None
            else [c for _, c in self._members(self._coefficients(like))]
        )
        triples = zip(self.frames, bands, likes, strict=True)
        return self._stacked([frame.from_subbands(part, own) for frame, part, own in triples])

    def atoms(self) -> Array:
        """Return the atoms of a whole block, which all grids share.

        Returns
        -------
        numpy.ndarray
            As from :meth:`RDADCF.atoms`, times the window, which for a :class:`ShiftedFrame` is
            one over the square root of the number of grids.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT, ShiftedFrame
        >>> ShiftedFrame(BlockDCT, (16, 16), block=4).atoms().shape
        (4, 4, 4, 4)
        """
        return self.frames[0].atoms() * self._atom_window()

    def penalty(self, sigma: float = 1.0, *, weights: ArrayLike | None = None) -> ProxOperator:
        """Return the sum of the grids' penalties.

        Parameters
        ----------
        sigma : float, optional
            Weight of the penalty.
        weights : numpy.ndarray, optional
            One for each coefficient, as for :class:`FrameSparsity`. By default all are 1.

        Returns
        -------
        pyproximal.ProxOperator
            For flat coefficients.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF, ShiftedFrame
        >>> frame = ShiftedFrame(RDADCF, (16, 16))
        >>> frame.penalty(weights=frame.directional())(np.ones(frame.shape[0])) < frame.shape[0]
        True
        """
        each = [frame.penalty(sigma) for frame in self.frames]
        paired = None if isinstance(each[0], L1) else 1
        if weights is not None:
            return Weighted(self, sigma, weights, paired)
        if paired is None:
            return CoefficientL1(self, sigma)
        return VStack(each, nn=[frame.shape[0] for frame in self.frames])


def block_window(frame: BlockFrame | Union) -> Array:
    """Return what multiplies a whole block before its transform."""
    return np.broadcast_to(frame._atom_window() if isinstance(frame, Union) else 1.0, frame.block)
