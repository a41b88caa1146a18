"""What all block frames share. A frame itself only says what happens to one block."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator

from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.operators import _chunks
from pylops_dadcf.operators._base import Synthesis as Synthesis  # Pickles name it here.
from pylops_dadcf.operators._directions import BlockDirections
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._grid import Grid
from pylops_dadcf.operators._penalty import CoefficientL1, Weighted
from pylops_dadcf.operators._planning import CompiledFrame
from pylops_dadcf.operators._subbands import by_block, by_subband


@documented
class BlockFrame(CompiledFrame, BlockDirections):
    """Base class of frames that transform each block of an image independently.

    To make a new frame, define :meth:`analyse` and :meth:`synthesise`, and set `planes` if the
    frame is redundant. The transform must be Parseval for blocks of any shape, since the blocks at
    the edges are smaller.

    The subclass then supports any image shape, batch axes, shifted grids and Dask arrays. It works
    with :class:`ShiftedFrame`, :class:`TaperedFrame`, :class:`FrameSparsity` and :func:`recover`.
    A subclass of one of the package's frames may override either method. It then runs without the
    compiled kernels.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Attributes
    ----------
    planes : tuple of int
        The leading axes of the coefficients, whose shape is ``(*planes, *dims)``.

    Examples
    --------
    >>> from scipy import fft
    >>> class BlockDST(BlockFrame):
    ...     def analyse(self, blocks):
    ...         return fft.dstn(blocks, axes=range(-len(self.axes), 0), norm="ortho")
    ...     def synthesise(self, coefficients):
    ...         return fft.idstn(coefficients, axes=range(-len(self.axes), 0), norm="ortho")
    >>> frame, x = BlockDST((20, 30), block=8), np.random.default_rng(0).random((20, 30))
    >>> np.allclose(frame.H @ (frame @ x), x)
    True
    """

    planes: tuple[int, ...] = ()
    _two_axes_only: ClassVar[bool] = False

    def __init__(
        self,
        dims: Dims,
        block: Pair = 8,
        *,
        axes: Pair = (-2, -1),
        shift: Pair = (0, 0),
        engine: str = "auto",
        workers: int | None = None,
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "F",
    ) -> None:
        self.grid = grid = Grid(dims, block, axes, shift)
        self.block, self.axes, self.shift = grid.block, grid.axes, grid.shift
        if self._two_axes_only:
            grid.require_two_axes(type(self).__name__)
        self.planes = self._planes_for(len(grid.axes))
        lowpass = self._lowpass_size()
        dimsd = (*self.planes, *grid.dims)
        dimsd = (lowpass + math.prod(dimsd),) if lowpass else dimsd
        super().__init__(grid.dims, dimsd, dtype, name, engine, workers)
        self.forceflat = forceflat

    def _planes_for(self, axes: int) -> tuple[int, ...]:
        return self.planes

    def analyse(self, blocks: Array) -> Array:
        """Return the coefficients of an array of blocks, without modifying it.

        Parameters
        ----------
        blocks : numpy.ndarray
            The last ``len(axes)`` axes index the samples of a block. Any others index the blocks.

        Returns
        -------
        numpy.ndarray
            Of shape ``(*planes, *blocks.shape)``.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> RDADCF((16, 16)).analyse(np.ones((5, 8, 8))).shape
        (2, 5, 8, 8)
        """
        raise NotImplementedError(f"{type(self).__name__} must define analyse")

    def synthesise(self, coefficients: Array) -> Array:
        """Apply the adjoint of :meth:`analyse`.

        Parameters
        ----------
        coefficients : numpy.ndarray
            As from :meth:`analyse`.

        Returns
        -------
        numpy.ndarray
            The blocks.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> frame, blocks = RDADCF((16, 16)), np.ones((5, 8, 8))
        >>> np.allclose(frame.synthesise(frame.analyse(blocks)), blocks)
        True
        """
        raise NotImplementedError(f"{type(self).__name__} must define synthesise")

    def _joined(self, planes: Array, lowpass: Array | None) -> Array:
        """Return the coefficients with these planes and low-pass values, by default zeros."""
        xp, count = get_array_module(planes), self._lowpass_size()
        if not count:
            return planes.copy()
        lowpass = xp.zeros(count, planes.dtype) if lowpass is None else lowpass
        return xp.concatenate([lowpass.reshape(-1), planes.reshape(-1)])

    def _forward_arrays(self, x: Array) -> Array:
        return self.grid.assemble(lambda region: self.analyse(self.grid.cut(x, region)))

    def _backward_arrays(self, c: Array) -> Array:
        return self.grid.assemble(lambda region: self.synthesise(self.grid.cut(c, region)))

    def _apply(self, x: Array, adjoint: bool) -> Array:
        if is_lazy(x):
            return _chunks.transform(self, self._options(), x, adjoint)
        if self._compiled(x):
            return self._in_kernels(x, adjoint)
        return self._backward_arrays(x) if adjoint else self._forward_arrays(x)

    def _forward(self, x: Array) -> Array:
        return self._apply(x, adjoint=False)

    def _backward(self, y: Array) -> Array:
        return self._apply(y, adjoint=True)

    def _planes(self, c: Array) -> Array:
        """Return the coefficients that are laid out like the image."""
        return self._coefficients(c)

    def subbands(self, c: Array) -> Array:
        """Regroup coefficients into one small image per subband.

        Parameters
        ----------
        c : numpy.ndarray
            Coefficients, flat or of shape ``dimsd``.

        Returns
        -------
        numpy.ndarray
            Indexed ``[plane, kv, kh, ...]``, with one subband index k for each of `axes`. The DCT
            and the DHT have no ``plane`` index. The last axes are those of ``dims``, with one value
            per block. The highest subbands are zero for a smaller block at the edge.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> frame = RDADCF((32, 48), block=8)
        >>> frame.subbands(frame @ np.ones((32, 48))).shape
        (2, 8, 8, 4, 6)
        """
        return by_subband(self.grid, self._planes(c))

    def from_subbands(self, bands: Array, like: Array | None = None) -> Array:
        """Undo :meth:`subbands`.

        Parameters
        ----------
        bands : numpy.ndarray
            As from :meth:`subbands`. Values for subbands that an edge block lacks are ignored.
        like : numpy.ndarray, optional
            For :class:`DADCFPyramid` only: coefficients to take the block means from, since those
            are in no subband. By default the means are zero.

        Returns
        -------
        numpy.ndarray
            Of shape ``dimsd``.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> frame = RDADCF((10, 13), block=4, shift=1)
        >>> c = frame @ np.random.default_rng(0).random((10, 13))
        >>> np.array_equal(frame.from_subbands(frame.subbands(c)), c)
        True
        """
        shape = (*self.planes, *self.block, *self.grid.counts)
        if np.shape(bands) != shape:
            raise ValueError(f"bands has shape {np.shape(bands)} but subbands gives {shape}")
        planes = by_block(self.grid, bands if hasattr(bands, "ndim") else np.asarray(bands))
        lowpass = None if like is None else self._coefficients(like)[: self._lowpass_size()]
        return self._joined(planes, lowpass)

    def atoms(self) -> Array:
        """Return the atoms (basis functions) of a full-sized block.

        Returns
        -------
        numpy.ndarray
            Indexed ``[plane, kv, kh, row, column]``, with one subband index and one sample index
            for each of `axes`. The DCT and the DHT have no ``plane`` index. A coefficient is the
            inner product of its block with its atom.

        Examples
        --------
        >>> from pylops_dadcf import DADCF
        >>> DADCF((32, 32), block=4).atoms().shape
        (2, 4, 4, 4, 4)
        """
        size, count = math.prod(self.block), len(self.block)
        if size > 64 * 64:
            raise ValueError(
                "atoms needs a block of at most 64 x 64 pixels, got "
                f"{' x '.join(map(str, self.block))}; "
                "for one atom, apply the adjoint to a single coefficient"
            )
        atoms = self.analyse(np.eye(size).reshape(*self.block, *self.block))
        return np.moveaxis(atoms, range(-2 * count, -count), range(-count, 0))

    def penalty(self, sigma: float = 1.0, *, weights: ArrayLike | None = None) -> ProxOperator:
        """Return the L1 penalty on coefficients, ``sigma * sum(weights * abs(c))``.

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
            For flat coefficients: ``L1``, or ``L21`` over real and imaginary parts for the DFT.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> frame = BlockDCT((8, 8))
        >>> round(frame.penalty()(frame @ np.ones(64)), 6)
        8.0
        """
        return CoefficientL1(self, sigma) if weights is None else Weighted(self, sigma, weights)
