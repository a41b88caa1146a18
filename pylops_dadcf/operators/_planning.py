"""The frames' side of the compiled engine: which frames it takes, their plans, and the calls."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._kernels import frames, strips
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf._kernels.factors import Factors, factorise, fill_lanes, layout
from pylops_dadcf.operators._base import Frame, on_parts
from pylops_dadcf.operators._grid import Grid, Region
from pylops_dadcf.operators._mirror import Mirror
from pylops_dadcf.operators._separable import Basis

_NO_WINDOW = np.empty(0)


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


class CompiledFrame(Frame):
    """A frame on one grid, as the kernels take it."""

    #: The package's frames give their map a second time, as `trees` and `_mixing`, for the Numba
    #: engine. Trees are separable transforms, each row of which is even or odd about the centre.
    trees: ClassVar[tuple[Basis, ...]] = ()
    grid: Grid
    planes: tuple[int, ...]

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if self.engine == "numba" and not self._has_kernels():
            raise ValueError(
                "engine='numba' is for the package's own frames with up to three axes, and not for "
                "subclasses that override analyse or synthesise: use 'auto'"
            )

    def _has_kernels(self) -> bool:
        own = bool(self.trees) and _is_its_trees(type(self))
        return own and len(self.grid.axes) <= KERNEL_AXES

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
            sides = zip(region, grid.shift, grid.block, strict=True)
            window = window[
                np.ix_(*((run.start - s + np.arange(run.size)) % m for run, s, m in sides))
            ]
        suits = grid.axes[-1] == len(grid.dims) - 1 and set(shape) <= set(strips.SIDES)
        if suits and len(shape) > 1 and (passes := self._passes(shape, **self._options())):
            corners = grid.corners(region).reshape(-1, region[-1].blocks)
            return strips.Strips(passes, corners, grid.strides, window, dtype)
        return self._tiled(region, dtype, window)

    @cached_property
    def _plans(self) -> dict[Any, list[frames.Part]]:
        return {}

    def _parts(
        self, dtype: Any, window: Array = _NO_WINDOW, whole: tuple[int, ...] = ()
    ) -> list[Any]:
        """Return the blocks, region by region, behind the window of the union that they are in.

        Blocks that are cut short in any of the directions `whole` are left out.
        """
        key = dtype, window.size, window.flat[0] if window.size else 0, whole
        if key not in self._plans:
            self._plans[key] = [
                self._part(region, dtype, window)
                for region in self.grid.regions()
                if all(region[k].size == self.grid.block[k] for k in whole)
            ]
        return self._plans[key]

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


def grids(frame: CompiledFrame | CompiledUnion, dtype: Any) -> list[list[Any]]:
    """Return the blocks of each of a frame's grids, behind their window, for the kernels."""
    if isinstance(frame, CompiledFrame):
        return [frame._parts(dtype, np.ones(frame.grid.block))]
    window = np.broadcast_to(frame._atom_window(), frame.block)
    return [member._parts(dtype, window, frame._mirrored()) for member in frame.frames]


def kernel_plan(frame: CompiledFrame, dtype: Any) -> list[frames.Blocks]:
    """Return a frame's blocks, region by region, as tiles."""
    return [frame._tiled(region, dtype, _NO_WINDOW) for region in frame.grid.regions()]


def block_factors(kind: type[CompiledFrame], shape: tuple[int, ...], dtype: Any) -> Factors:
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
