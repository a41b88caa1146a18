"""The frames' side of the compiled engine: which frames it takes, their plans, and the calls."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import bars, frames, strips
from pylops_dadcf._kernels.codelets import SIDES
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf._kernels.factors import Factors, factorise, fill_lanes, layout
from pylops_dadcf._kernels.flowgraphs import FAST
from pylops_dadcf._kernels.planes import Trees
from pylops_dadcf.operators._base import Frame, on_parts
from pylops_dadcf.operators._grid import Grid, Region, Run
from pylops_dadcf.operators._mirror import Mirror
from pylops_dadcf.operators._separable import Basis

#: The kernels mix trees into planes by dense matrices, whose tables grow eightfold with each axis.
_MAX_PLANES = 64
#: A bar is cut to about this size, so that its trees stay in cache.
_BAR_BYTES = 1 << 18
#: But its rows are not cut shorter than this, which memory would deliver slowly.
_ROW_BYTES = 256
#: A block's window along each axis, or none.
Tapers = Sequence[Array]


def _is_its_trees(kind: type) -> bool:
    """Tell whether `trees` and `_mixing` still describe a class's `analyse` and `synthesise`.

    They do not in a subclass that overrides either method and inherits `_mixing`.
    """
    for ancestor in kind.__mro__:
        if "_mixing" in vars(ancestor):
            return True
        if "analyse" in vars(ancestor) or "synthesise" in vars(ancestor):
            return False
    return False


def _subband_weights(mixing: Any, shape: tuple[int, ...]) -> Array | None:
    """Return a mixing matrix as [plane, tree, *subband], if it keeps the subbands apart."""
    area, taps = math.prod(shape), sparse.coo_array(mixing)
    if taps.shape[0] != taps.shape[1] or ((taps.row - taps.col) % area).any():
        return None
    count = taps.shape[0] // area
    weights = np.zeros((count, count, area))
    weights[taps.row // area, taps.col // area, taps.row % area] = taps.data
    return weights.reshape(count, count, *shape)


class CompiledFrame(Frame):
    """A frame on one grid, as the kernels take it."""

    #: The package's frames give their map a second time, as `trees` and `_mixing`, for the Numba
    #: engine. Trees are separable transforms, each row of which is even or odd about the centre.
    trees: ClassVar[tuple[Basis, ...]] = ()
    #: Along each axis, all subbands from this one on are mixed alike.
    directional_from: ClassVar[int] = 0
    grid: Grid
    planes: tuple[int, ...]

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if self.engine == "numba" and not self._has_kernels():
            raise ValueError(
                "engine='numba' is for the package's own frames with up to seven axes, and not for "
                "subclasses that override analyse or synthesise: use 'auto'"
            )

    def _has_kernels(self) -> bool:
        own = bool(self.trees) and _is_its_trees(type(self))
        return own and math.prod(self.planes) <= _MAX_PLANES

    @property
    def uses_numba(self) -> bool:
        """Whether NumPy arrays go to compiled kernels."""
        return self._has_kernels() and super().uses_numba

    @classmethod
    def _bases(cls, axes: int) -> list[tuple[Basis, ...]]:
        """Return each tree's basis along each axis."""
        return [(basis,) * axes for basis in cls.trees]

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        """Return the sparse matrix from the trees' outputs to the coefficients of one block."""
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        """Return the constructor's arguments that are this frame's own."""
        return {}

    def _lowpass_size(self) -> int:
        """Return how many low-pass values come before the planes."""
        return 0

    @classmethod
    @lru_cache(maxsize=256)
    def _factors(cls, shape: tuple[int, ...], dtype: Any, **options: Any) -> Factors:
        return factorise(cls._bases(len(shape)), shape, cls._mixing(*shape, **options), dtype)

    @classmethod
    @lru_cache(maxsize=16)
    def _trees(cls, axes: int, **options: Any) -> Any:
        """Return the frame as `Trees`, or None if it mixes different subbands."""
        edge, bases = cls.directional_from, cls._bases(axes)
        shape = (edge + 1,) * axes
        weights = _subband_weights(cls._mixing(*shape, **options), shape)
        if weights is None:
            return None
        weights = np.moveaxis(weights, (0, 1), (-2, -1))[np.ix_(*[[0, edge]] * axes)]
        return Trees(bases, weights, edge)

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

    def _window(self, tapers: Tapers, direction: int, run: Run) -> Array:
        """Return the window of a run's blocks."""
        if not tapers:
            return np.ones(run.size)
        first = (run.start - self.grid.shift[direction]) % self.grid.block[direction]
        return tapers[direction][first : first + run.size]

    def _part(self, region: Region, dtype: Any, tapers: Tapers) -> frames.Part:
        """Return a region with one or two axes as the faster kernel takes it."""
        grid, shape, window = self.grid, tuple(run.size for run in region), np.empty(0)
        if tapers:
            lines = (self._window(tapers, k, run) for k, run in enumerate(region))
            window = np.asarray(math.prod(np.ix_(*lines)))
        suits = grid.axes[-1] == len(grid.dims) - 1 and set(shape) <= set(SIDES)
        fast = len(shape) == 2 and set(self.trees) <= set(FAST)
        if suits and fast and (trees := self._trees(2, **self._options())):
            corners = grid.corners(region).reshape(-1, region[-1].blocks)
            return strips.Strips(trees, shape, corners, grid.strides[0], window, dtype)
        return self._tiled(region, dtype, window)

    def _bars(
        self, outer: Region, runs: list[Run], dtype: Any, tapers: Tapers
    ) -> Iterator[frames.Part]:
        """Cut into bars the blocks of `runs` along the last axis and of `outer` along the rest."""
        grid, last = self.grid, len(outer)
        blocks = [run for run in runs for _ in range(run.blocks)]
        starts = np.cumsum([runs[0].start, *(run.size for run in blocks)])
        most = max(_BAR_BYTES // math.prod(run.size for run in outer), _ROW_BYTES) // dtype.itemsize
        count = min(math.ceil((starts[-1] - starts[0]) / most), len(blocks))
        alike: dict[Region, list[int]] = {}
        for a, b in itertools.pairwise(len(blocks) * k // count for k in range(count + 1)):
            alike.setdefault(tuple(blocks[a:b]), []).append(starts[a] * grid.strides[-1])
        first_column = grid.corners((*outer, Run(start=0, size=1, blocks=1, first=0)))
        for bar, offsets in alike.items():
            windows = [self._window(tapers, k, run) for k, run in enumerate(outer)]
            windows += [self._window(tapers, last, run) for run in bar]
            corners = np.add.outer(first_column, offsets).ravel()
            yield bars.Bars(
                self._trees(last + 1), corners, grid.strides, windows, bool(tapers), dtype
            )

    @cached_property
    def _plans(self) -> dict[Any, list[frames.Part]]:
        return {}

    def _parts(
        self, dtype: Any, tapers: Tapers = (), whole: tuple[int, ...] = ()
    ) -> list[frames.Part]:
        """Return the blocks, region by region, behind the window of the union that they are in.

        Blocks that are cut short in any of the directions `whole` are left out.
        """
        key = dtype, tuple(taper[0] for taper in tapers), whole
        if key not in self._plans:
            runs = [
                [run for run in own if run.size == side or k not in whole]
                for k, (own, side) in enumerate(zip(self.grid.runs, self.grid.block, strict=True))
            ]
            if len(runs) <= 2:
                parts = [self._part(region, dtype, tapers) for region in itertools.product(*runs)]
            else:
                outers = itertools.product(*runs[:-1])
                parts = [p for outer in outers for p in self._bars(outer, runs[-1], dtype, tapers)]
            self._plans[key] = parts
        return self._plans[key]

    def _reordered(self, batch: tuple[int, ...]) -> "CompiledFrame":
        """Return a stand-in for `_parts`, on an array of some `batch` axes and then the grid's."""
        grid, order = self.grid, (*batch, *self.grid.axes)
        if order == tuple(range(len(grid.dims))):
            return self
        other, dims = copy.copy(self), [grid.dims[axis] for axis in order]
        other.grid = Grid(dims, grid.block, range(len(batch), len(dims)), grid.shift)
        return other

    def __getstate__(self) -> dict[str, Any]:
        # Plans depend on the processor's vector width.
        return {**self.__dict__, "_plans": {}}

    def _in_kernels(self, x: Array, adjoint: bool) -> Array:
        """Apply the frame, or its adjoint, to a NumPy array of floats."""

        def real(part: Array) -> Array:
            ends = source(part), aligned(self.shape[1 if adjoint else 0], part.dtype)
            work = [(each, *ends) for each in self._parts(part.dtype)]
            frames.transform(work, adjoint, self.workers)
            return ends[1]

        return on_parts(real, x).reshape(self.dims if adjoint else self.dimsd)


class CompiledUnion(Frame):
    """One frame on several grids, each behind a window, as the kernels take it."""

    frames: Sequence[CompiledFrame]
    axes: tuple[int, ...]
    block: tuple[int, ...]
    #: The axes along which the members work on a mirrored canvas, and have only whole blocks.
    mirrors: tuple[Mirror, ...] = ()

    @property
    def uses_numba(self) -> bool:
        """Whether NumPy arrays go to compiled kernels."""
        return self.frames[0].uses_numba

    def _atom_window(self) -> Array:
        """Return the window over one whole block; it broadcasts."""
        raise NotImplementedError

    def _tapers(self) -> list[Array]:
        """Return that window's factor along each axis. By default the window is constant."""
        first, *rest = map(np.ones, self.block)
        return [first * self._atom_window(), *rest]

    def _mirrored(self) -> tuple[int, ...]:
        return tuple(self.axes.index(mirror.axis) for mirror in self.mirrors)

    def _blank(self, frame: CompiledFrame, c: Array) -> None:
        """Zero those of a member's flat coefficients that no kernel writes."""
        planes = math.prod((*frame.planes, *frame.dims))
        c[: frame.shape[0] - planes] = c[frame.shape[0] :] = 0
        c = c[frame.shape[0] - planes : frame.shape[0]].reshape(-1, *frame.dims)
        for direction in self._mirrored():
            for run in frame.grid.runs[direction]:
                if run.size < self.block[direction]:
                    np.moveaxis(c, 1 + self.axes[direction], 0)[run.pixels] = 0

    def _in_kernels(self, x: Array, adjoint: bool) -> Array:
        """Apply the frame to a NumPy canvas, or its adjoint to give one."""
        return on_parts(lambda part: self._real_in_kernels(part, adjoint), x)

    def _real_in_kernels(self, x: Array, adjoint: bool) -> Array:
        """Window each block as it is loaded, or add it to the image as it is stored."""
        x, size, first = source(x), self.shape[0] // len(self.frames), self.frames[0]
        out = aligned(first.shape[1] if adjoint else self.shape[0], x.dtype, zeros=adjoint)
        work = []
        for k, (frame, parts) in enumerate(zip(self.frames, grids(self, x.dtype), strict=True)):
            start, stop = k * size, k * size + frame.shape[0]
            ends = (x[start:stop], out) if adjoint else (x, out[start:stop])
            work += [(part, *ends) for part in parts]
            if adjoint:  # The grids overlap, so each waits for the one before.
                frames.transform(work, adjoint, self.workers)
                work = []
            else:
                self._blank(frame, out[start : start + size])
        frames.transform(work, adjoint, self.workers)
        return out.reshape(first.dims if adjoint else self.dimsd)


def block_tapers(frame: CompiledFrame | CompiledUnion) -> Tapers:
    """Return the window of a frame's whole blocks along each axis."""
    if isinstance(frame, CompiledFrame):
        return [np.ones(side) for side in frame.grid.block]
    return frame._tapers()


def grids(
    frame: CompiledFrame | CompiledUnion, dtype: Any, batch: tuple[int, ...] | None = None
) -> list[list[frames.Part]]:
    """Return the blocks of each of a frame's grids, behind their window, for the kernels.

    With `batch`, they lie in an array of those axes of the image, followed by the frame's own.
    """
    tapers, union = block_tapers(frame), frame if isinstance(frame, CompiledUnion) else None
    members: Sequence[Any] = union.frames if union else [frame]
    whole = union._mirrored() if union else ()
    if batch is not None:
        members = [member._reordered(batch) for member in members]
    return [member._parts(dtype, tapers, whole) for member in members]


def kernel_plan(frame: CompiledFrame, dtype: Any) -> list[frames.Blocks]:
    """Return a frame's blocks, region by region, as tiles."""
    return [frame._tiled(region, dtype, np.empty(0)) for region in frame.grid.regions()]


def block_factors(kind: type[CompiledFrame], shape: tuple[int, ...], dtype: Any) -> Factors:
    """Return a class of frame's transform of one block, as the kernels take it."""
    return kind._factors(shape, dtype)


@lru_cache(maxsize=64)
def block_trees(kind: Any, shape: tuple[int, ...]) -> tuple[list[list[Array]], Array]:
    """Return each tree's matrix for each axis, and their mixing weights [plane, tree, *subband].

    This holds for the frames that mix only within a subband: the DCT and the dual trees.
    """
    trees = [[basis(n) for basis, n in zip(t, shape, strict=True)] for t in kind._bases(len(shape))]
    weights = _subband_weights(kind._mixing(*shape), shape)
    assert weights is not None
    return trees, weights
