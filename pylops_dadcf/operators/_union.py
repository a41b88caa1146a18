"""What frames on several grids share."""

import sys
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from pylops.utils.backend import get_array_module
from pyproximal import L1, ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.operators._base import Frame, applied
from pylops_dadcf.operators._devices import table
from pylops_dadcf.operators._directions import Directions
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._mirror import extended, folded, times
from pylops_dadcf.operators._penalty import CoefficientL1, Weighted
from pylops_dadcf.operators._planning import CompiledUnion
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid

#: What `spared` has found. It costs a few transforms, and one frame often serves many priors.
_SPARED: WeakKeyDictionary[Frame, tuple[Array, bool]] = WeakKeyDictionary()


class Union(CompiledUnion, Directions):
    """One block frame on several grids, each behind a window. The squared windows sum to one."""

    frames: list[BlockFrame]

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
        canvas = list(dims := _checks.shape(dims))
        for mirror in self.mirrors:
            canvas[mirror.axis] = len(mirror.samples)
        self.frames = [frame_class(canvas, block, shift=shift, **options) for shift in shifts]
        self.shifts = [frame.shift for frame in self.frames]
        first = self.frames[0]
        self.block, self.axes, self.shift = first.block, first.axes, first.shift
        dimsd = (len(self.frames), *max(frame.dimsd for frame in self.frames))
        super().__init__(dims, dimsd, first.dtype, name, first.engine, first.workers)
        self.forceflat = first.forceflat

    def _window(self, frame: BlockFrame) -> Array:
        """Return what multiplies the image before a member; it broadcasts."""
        raise NotImplementedError

    def _windowed(self, frame: BlockFrame, x: Array) -> Array:
        return times(x, table(type(self)._window, self, frame, like=x))

    def _forward(self, x: Array) -> Array:
        x = extended(self.mirrors, x)
        if not is_lazy(x) and self._compiled(x):
            return self._in_kernels(x, adjoint=False)
        return self._stacked([applied(each, self._windowed(each, x)) for each in self.frames])

    def _wavenumbers(self, direction: int) -> Array:
        return self._stacked([frame._wavenumbers(direction) for frame in self.frames])

    def _centres(self, direction: int) -> Array:
        on_canvas = self._stacked([frame._centres(direction) for frame in self.frames])
        margins = {mirror.axis: mirror.inside.start for mirror in self.mirrors}
        return on_canvas - margins.get(self.axes[direction], 0)

    def _directional(self) -> Array:
        return self._stacked([frame._directional() for frame in self.frames])

    def _spared(self) -> tuple[Array, bool]:
        marks, leaky = zip(*(each._spared(self._window(each)) for each in self.frames), strict=True)
        return self._stacked(list(marks)), any(leaky) or bool(self.mirrors)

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
            return folded(self.mirrors, self._in_kernels(y, adjoint=True))
        members = self._members(y)
        total: Any = sum(self._windowed(each, applied(each, c, True)) for each, c in members)
        return folded(self.mirrors, total)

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
        """Return the atoms of a full-sized block, which are the same on all grids.

        Returns
        -------
        numpy.ndarray
            As from :meth:`RDADCF.atoms`, times the window. The window of a :class:`ShiftedFrame`
            with K grids is the constant ``1 / sqrt(K)``.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT, ShiftedFrame
        >>> ShiftedFrame(BlockDCT, (16, 16), block=4).atoms().shape
        (4, 4, 4, 4)
        """
        return self.frames[0].atoms() * self._atom_window()

    def penalty(self, sigma: float = 1.0, *, weights: ArrayLike | None = None) -> ProxOperator:
        """Return the L1 penalty on coefficients, summed over the grids.

        By default it does not spare the low-pass band, so it also shrinks the image's brightness.
        :class:`FrameSparsity`, the prior on images, does spare it.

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
        if isinstance(self.frames[0].penalty(sigma), L1):
            return CoefficientL1(self, sigma) if weights is None else Weighted(self, sigma, weights)
        return Weighted(self, sigma, 1.0 if weights is None else weights, paired=1)


def spared(frame: BlockFrame | Union) -> tuple[Array, bool]:
    """Mark the coefficients that hold brightness, and tell whether a constant reaches others."""
    if frame not in _SPARED:
        _SPARED[frame] = frame._spared() if isinstance(frame, Union) else frame._spared(np.ones(()))
    return _SPARED[frame]
