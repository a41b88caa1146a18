"""What all block frames share. A frame itself only says what happens to one block."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator

from pylops_dadcf._checks import KERNEL_AXES, Array, Dims, Pair
from pylops_dadcf._kernels import frames, strips
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf._kernels.factors import Factors, factorise, fill_lanes, layout
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.operators import _chunks
from pylops_dadcf.operators._base import Frame, on_parts
from pylops_dadcf.operators._base import Synthesis as Synthesis  # Pickles name it here.
from pylops_dadcf.operators._directions import Directions, Waves
from pylops_dadcf.operators._grid import Grid, Region
from pylops_dadcf.operators._penalty import CoefficientL1, Weighted

Basis = Callable[[int], Array]
_NO_WINDOW = np.empty(0)

_PARAMETERS = """dims : tuple of int
        Shape of the input. Any size works: where the grid does not
        fit, the edge blocks are smaller.
    block : int or tuple of int, optional
        The block's side along each of `axes`, from 1 to 256.
    axes : int or tuple of int, optional
        The vertical and the horizontal axis; or, for the DADCF, the RDADCF, the DCT and the
        gradient, any number of axes. Other axes are a batch.
    shift : int or tuple of int, optional
        Origin of the grid: block corners lie at ``shift`` plus multiples of ``block``."""
_ENGINE = """engine : {"auto", "numba", "numpy"}, optional
        ``"auto"`` takes Numba for NumPy arrays, and plain array code for JAX and CuPy arrays and
        for more than three `axes`.
    workers : int, optional
        Most threads to use; by default one per core that this process may use. The result does not
        depend on it."""
_PYLOPS = """forceflat : bool, optional
        Make ``@`` return flat arrays always, as in PyLops. PyProximal's ``L2`` needs that when
        its data are flat.
    dtype : str or numpy.dtype, optional
        The type that PyLops sees, and the precision for integer input. Float input keeps its own.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`."""

_PAPER = """References
    ----------
    Kyochi, Suzuki and Tanaka, "Directional analytic discrete cosine frames"."""


def documented(cls: Any) -> Any:
    """Fill the shared parameters into an operator's docstring."""
    shared = {"{grid}": _PARAMETERS, "{engine}": _ENGINE, "{pylops}": _PYLOPS, "{paper}": _PAPER}
    for key, text in shared.items():
        if cls.__doc__ and "\n    Parameters" not in cls.__doc__:  # Python 3.13 dedents.
            text = text.replace("\n    ", "\n")
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace(key, text)
    return cls


def along(basis: Basis, blocks: Array, axis: int, adjoint: bool = False) -> Array:
    """Transform one axis, counted from the end, with a basis."""
    shape = blocks.shape
    matrix = basis(shape[axis]).conj().T if adjoint else basis(shape[axis])
    dtype = np.result_type(blocks.dtype, np.complex64 if matrix.dtype.kind == "c" else "f4")
    matrix = get_array_module(blocks).asarray(matrix, dtype=dtype)
    if axis == -1:
        return (blocks.reshape(-1, shape[-1]) @ matrix.T).reshape(shape)
    return (matrix @ blocks.reshape(*shape[: axis + 1], -1)).reshape(shape)


def separable(bases: Sequence[Basis], blocks: Array, adjoint: bool = False) -> Array:
    """Transform each of the last axes with its basis: for two, ``F X G^T`` or ``F^H X conj(G)``."""
    for axis, basis in enumerate(bases, -len(bases)):
        blocks = along(basis, blocks, axis, adjoint)
    return blocks


@documented
class BlockFrame(Frame, Directions):
    """The base class of frames that transform each block of a grid by itself.

    A new frame defines :meth:`analyse` and :meth:`synthesise`, and `planes` if it is redundant. It
    then has any shape, batches, shifts and Dask, and serves in :class:`ShiftedFrame`,
    :class:`TaperedFrame`, :class:`FrameSparsity` and :func:`recover`. It must be Parseval on blocks
    of any shape, since those at the edges are smaller.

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

    #: The package's frames give their map a second time, as `trees` and `_mixing`, for the Numba
    #: engine. Trees are separable transforms, each row of which is even or odd about the centre.
    trees: ClassVar[tuple[Basis, ...]] = ()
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
        if engine == "numba" and not self._has_kernels():
            raise ValueError(
                "engine='numba' is for the package's own frames with up to three axes: use 'auto'"
            )
        self._plans: dict[Any, list[frames.Part]] = {}
        lowpass = self._lowpass_size()
        dimsd = (*self.planes, *grid.dims)
        dimsd = (lowpass + math.prod(dimsd),) if lowpass else dimsd
        super().__init__(grid.dims, dimsd, dtype, name, engine, workers)
        self.forceflat = forceflat

    def _planes_for(self, axes: int) -> tuple[int, ...]:
        return self.planes

    def _has_kernels(self) -> bool:
        return bool(self.trees) and len(self.axes) <= KERNEL_AXES

    @property
    def uses_numba(self) -> bool:
        """Whether NumPy arrays go to compiled kernels."""
        return self._has_kernels() and super().uses_numba

    def analyse(self, blocks: Array) -> Array:
        """Return the coefficients of some blocks, and leave those as they are.

        Parameters
        ----------
        blocks : numpy.ndarray
            The last ``len(axes)`` axes lie within a block, and any others count the blocks.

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

    @classmethod
    def _bases(cls, axes: int) -> list[tuple[Basis, ...]]:
        """Return each tree's basis along each axis."""
        return [(basis,) * axes for basis in cls.trees]

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        """Return the sparse matrix from the trees' outputs to the coefficients of one block."""
        raise NotImplementedError

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        """Return the frequencies and the directions of one block's atoms."""
        raise NotImplementedError(f"the frequencies of {cls.__name__}'s atoms are not known")

    def _directional(self, shape: tuple[int, ...]) -> Array:
        """Return which of a block's atoms are plane waves. An axis of length 1 has no say."""
        long = tuple(n for n, axis in zip(shape, self.axes, strict=True) if self.dims[axis] > 1)
        flags = self._waves(long or shape).directional[(0,) * len(self.planes)]
        return np.broadcast_to(flags.reshape(shape), (*self.planes, *shape))

    def _described(self, what: str, direction: int) -> Array:
        grid, values = self.grid, None
        if what == "centres":
            sizes = grid.sizes(direction)
            middles = np.cumsum(sizes) - (sizes + 1) / 2
            planes = np.broadcast_to(
                grid.along(direction, middles.repeat(sizes)), (*self.planes, *self.dims)
            )
            values = np.broadcast_to(grid.along(direction, middles), grid.counts)
        elif what == "wavenumbers":
            planes = grid.tiled(lambda shape: self._waves(shape).wavenumbers[direction])
        else:
            planes = grid.tiled(self._directional)
        return self._joined(planes, values)

    def _spared(self, window: Array) -> tuple[Array, bool]:
        """Mark the low-pass coefficients that a constant reaches, and tell if it reaches others."""
        grid, leaky = self.grid, []

        def blocks(region: Region) -> Array:
            cut = grid.cut(np.broadcast_to(window, self.dims), region)
            first = cut[(slice(1),) * (cut.ndim - len(region))]
            reached = np.abs(self.analyse(first)) > 1e-9
            waves = np.moveaxis(self._waves(first.shape[-len(region) :]).wavenumbers, 0, -1)
            low = (np.abs(waves) * self.block < 0.51).all(axis=-1).reshape(reached.shape)
            leaky.append((reached & ~low).any())
            return np.broadcast_to(reached & low, (*self.planes, *cut.shape))

        return self._joined(grid.assemble(blocks), np.ones(grid.counts, bool)), any(leaky)

    def _joined(self, planes: Array, lowpass: Array | None) -> Array:
        """Return the coefficients with these planes and low-pass values, by default zeros."""
        xp, count = get_array_module(planes), self._lowpass_size()
        if not count:
            return planes.copy()
        lowpass = xp.zeros(count, planes.dtype) if lowpass is None else lowpass
        return xp.concatenate([lowpass.reshape(-1), planes.reshape(-1)])

    def _options(self) -> dict[str, Any]:
        """Return the constructor's arguments that are this frame's own."""
        return {}

    def _lowpass_size(self) -> int:
        return 0

    @classmethod
    @lru_cache(maxsize=256)
    def _factors(cls, shape: tuple[int, ...], dtype: Any, **options: Any) -> Factors:
        trees = [
            [basis(side) for basis, side in zip(tree, shape, strict=True)]
            for tree in cls._bases(len(shape))
        ]
        return factorise(trees, cls._mixing(*shape, **options), dtype)

    @classmethod
    @lru_cache(maxsize=256)
    def _passes(cls, shape: tuple[int, ...], **options: Any) -> strips.Passes | None:
        return strips.as_passes(cls._bases(len(shape)), cls._mixing(*shape, **options), shape)

    def _tiled(self, region: Region, dtype: Any, window: Array) -> frames.Blocks:
        grid, shape = self.grid, tuple(run.size for run in region)
        lowpass = np.empty(0, np.int64)
        if self._lowpass_size():
            lowpass = fill_lanes(grid.numbers(region), dtype)
        return frames.Blocks(
            self._factors(shape, dtype, **self._options()),
            layout(shape, grid.strides),
            fill_lanes(grid.corners(region), dtype),
            grid.count(region),
            lowpass,
            window.astype(dtype).ravel(),
        )

    def _part(self, region: Region, dtype: Any, window: Array) -> frames.Part:
        """Return a region as the faster kernel takes it. `window` is that of a whole block."""
        grid, shape = self.grid, tuple(run.size for run in region)
        if window.size:
            sides = zip(region, self.shift, self.block, strict=True)
            window = window[
                np.ix_(*((run.start - s + np.arange(run.size)) % m for run, s, m in sides))
            ]
        suits = self.axes[-1] == len(self.dims) - 1 and set(shape) <= set(strips.SIDES)
        if suits and len(shape) > 1 and (passes := self._passes(shape, **self._options())):
            corners = grid.corners(region).reshape(-1, region[-1].blocks)
            return strips.Strips(passes, corners, grid.strides, window, dtype)
        return self._tiled(region, dtype, window)

    def _parts(self, dtype: Any, window: Array, whole: tuple[int, ...]) -> list[frames.Part]:
        key = dtype, window.size, window.flat[0] if window.size else 0, whole
        if key not in self._plans:
            self._plans[key] = [
                self._part(region, dtype, window)
                for region in self.grid.regions()
                if all(region[k].size == self.block[k] for k in whole)
            ]
        return self._plans[key]

    def __getstate__(self) -> dict[str, Any]:
        # Plans depend on the processor's vector width.
        return {**self.__dict__, "_plans": {}}

    def _forward_arrays(self, x: Array) -> Array:
        return self.grid.assemble(lambda region: self.analyse(self.grid.cut(x, region)))

    def _backward_arrays(self, c: Array) -> Array:
        return self.grid.assemble(lambda region: self.synthesise(self.grid.cut(c, region)))

    def _apply(self, x: Array, adjoint: bool) -> Array:
        if is_lazy(x):
            return _chunks.transform(self, self._options(), x, adjoint)
        if not self._compiled(x):
            return self._backward_arrays(x) if adjoint else self._forward_arrays(x)

        def real(part: Array) -> Array:
            ends = source(part), aligned(self.shape[1 if adjoint else 0], part.dtype)
            work = [(each, *ends) for each in kernel_parts(self, part.dtype)]
            frames.transform(work, adjoint, self.workers)
            return ends[1]

        return on_parts(real, x).reshape(self.dims if adjoint else self.dimsd)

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
            Indexed ``[plane, kv, kh, ...]``, without ``plane`` for the DCT and the DHT. The last
            axes are those of ``dims``, with one value per block. A short edge block lacks the
            highest subbands, which hold zero there. There is an index k for each of `axes`.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> frame = RDADCF((32, 48), block=8)
        >>> frame.subbands(frame @ np.ones((32, 48))).shape
        (2, 8, 8, 4, 6)
        """
        c = self._planes(c)
        xp, lead = get_array_module(c), len(self.planes)
        for direction in range(len(self.axes)):
            sizes, axis = self.grid.sizes(direction), self.axes[direction] - len(self.dims)
            subband = np.arange(self.block[direction])[:, None]
            index = np.where(subband < sizes, np.cumsum(sizes) - sizes + subband, sizes.sum())
            c = xp.concatenate([c, xp.zeros_like(xp.take(c, xp.asarray([0]), axis))], axis)
            shape = (*c.shape[:axis], *index.shape, *c.shape[c.ndim + axis + 1 :])
            c = xp.take(c, xp.asarray(index.ravel()), axis).reshape(shape)
            c = xp.moveaxis(c, axis - 1, lead + direction)
        return c

    def from_subbands(self, bands: Array, like: Array | None = None) -> Array:
        """Undo :meth:`subbands`.

        Parameters
        ----------
        bands : numpy.ndarray
            As from :meth:`subbands`. Values for subbands that an edge block lacks are ignored.
        like : numpy.ndarray, optional
            Coefficients that supply the pyramid's block means, which no subband holds. By default
            those are zero. The other frames need none.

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
        shape, lead = (*self.planes, *self.block, *self.grid.counts), len(self.planes)
        if np.shape(bands) != shape:
            raise ValueError(f"bands has shape {np.shape(bands)} but subbands gives {shape}")
        c = bands if hasattr(bands, "ndim") else np.asarray(bands)
        xp = get_array_module(c)
        for direction in reversed(range(len(self.axes))):
            (number, place), axis = (
                self.grid.positions(direction),
                self.axes[direction] - len(self.dims),
            )
            c = xp.moveaxis(c, lead + direction, axis - 1)
            index = place * c.shape[axis] + number
            c = c.reshape(*c.shape[: axis - 1], -1, *c.shape[c.ndim + axis + 1 :])
            c = xp.take(c, xp.asarray(index), axis)
        return self._joined(
            c, None if like is None else self._coefficients(like)[: self._lowpass_size()]
        )

    def atoms(self) -> Array:
        """Return the atoms of a whole block.

        Returns
        -------
        numpy.ndarray
            Indexed ``[plane, kv, kh, row, column]``, without ``plane`` for the DCT and the DHT. A
            coefficient is the inner product of its block with its atom. Each of `axes` has an
            index k and one of position.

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
        """Return the sparsity penalty that suits these coefficients.

        For a prior on images, see :class:`FrameSparsity`.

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


def block_factors(kind: type[BlockFrame], shape: tuple[int, ...], dtype: Any) -> Factors:
    """Return a class of frame's transform of one block, as the kernels take it."""
    return kind._factors(shape, dtype)


@lru_cache(maxsize=64)
def block_trees(kind: Any, shape: tuple[int, ...]) -> tuple[list[list[Array]], Array]:
    """Return each tree's matrix for each axis, and their mixing weights [plane, tree, *subband].

    This holds for the frames that mix only within a subband: the DCT and the dual trees.
    """
    trees = [[basis(n) for basis, n in zip(t, shape, strict=True)] for t in kind._bases(len(shape))]
    mixing, area = kind._mixing(*shape).tocsr(), math.prod(shape)
    starts = range(0, area * len(trees), area)
    weights = [[mixing[i : i + area, j : j + area].diagonal() for j in starts] for i in starts]
    return trees, np.reshape(weights, (len(trees), len(trees), *shape))


def kernel_plan(frame: BlockFrame, dtype: Any) -> list[frames.Blocks]:
    """Return a frame's blocks, region by region, as tiles."""
    return [frame._tiled(region, dtype, _NO_WINDOW) for region in frame.grid.regions()]


def kernel_parts(
    frame: BlockFrame, dtype: Any, window: Array = _NO_WINDOW, whole: tuple[int, ...] = ()
) -> list[Any]:
    """Return a frame's blocks, region by region, behind the window of the union that it is in.

    Blocks that are cut short in any of the directions `whole` are left out.
    """
    return frame._parts(dtype, window, whole)
