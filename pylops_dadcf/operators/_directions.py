"""What every frame tells of its coefficients: their frequencies, places and directions."""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._grid import Grid, Region


class Waves(NamedTuple):
    """The atoms of one block, indexed [*plane, *subband]."""

    #: With a first axis for the block's axes.
    wavenumbers: Array
    directional: Array

    @classmethod
    def signed(cls, wavenumbers: Array, directional: Array) -> "Waves":
        """Take k for -k where its first component is negative. Standing waves have no signs."""
        turned = wavenumbers * np.where(wavenumbers[0] < 0, -1, 1)
        return cls(np.where(directional, turned, np.abs(wavenumbers)) + 0.0, directional)


class Directions:
    """The public side of a frame's geometry."""

    axes: tuple[int, ...]

    def _wavenumbers(self, direction: int) -> Array:
        raise NotImplementedError

    def _centres(self, direction: int) -> Array:
        raise NotImplementedError

    def _directional(self) -> Array:
        raise NotImplementedError

    def wavenumbers(self) -> tuple[Array, ...]:
        """Return the frequency of each coefficient's atom, in cycles per sample.

        Returns
        -------
        tuple of numpy.ndarray
            One array of shape ``dimsd`` for each of ``axes``. An atom with wavenumber k is
            approximately ``cos(2 pi k.x + phase)``. Since k and -k are the same wave, the first
            component is never negative. The signs of the other components give the atom's
            direction, but only where :meth:`directional` is true.

        Examples
        --------
        Keep the events that dip one way:

        >>> from pylops_dadcf import DADCF, TaperedFrame
        >>> rows, columns = np.indices((64, 64))
        >>> down, up = np.cos(0.9 * rows - 0.6 * columns), np.cos(0.9 * rows + 0.6 * columns)
        >>> frame = TaperedFrame(DADCF, down.shape, 16)
        >>> vertical, horizontal = frame.wavenumbers()
        >>> keep = np.where(frame.directional(), vertical * horizontal < 0, 0.5)
        >>> bool(np.std(frame.H @ (keep * (frame @ (down + up))) - down) < 0.2)
        True
        """
        return tuple(self._wavenumbers(k) for k in range(len(self.axes)))

    def centres(self) -> tuple[Array, ...]:
        """Return the middle of each coefficient's block, in samples.

        Returns
        -------
        tuple of numpy.ndarray
            One array of shape ``dimsd`` for each of ``axes``.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> BlockDCT((1, 6), block=4).centres()[1]
        array([[1.5, 1.5, 1.5, 1.5, 4.5, 4.5]])
        """
        return tuple(self._centres(k) for k in range(len(self.axes)))

    def directional(self) -> Array:
        """Mark the coefficients whose atom is a single plane wave, and so has one direction.

        Returns
        -------
        numpy.ndarray
            Booleans of shape ``dimsd``. They are false for the lowest subbands along any axis,
            whose atoms mix a direction with its mirror image. Axes of length 1 are ignored.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> int(RDADCF((8, 8)).directional().sum())
        72
        """
        return self._directional()


class BlockDirections(Directions):
    """The geometry of a frame on one grid, which follows from that of one block's atoms."""

    grid: Grid
    planes: tuple[int, ...]

    def analyse(self, blocks: Array) -> Array:
        raise NotImplementedError

    def _joined(self, planes: Array, lowpass: Array | None) -> Array:
        raise NotImplementedError

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        """Return the frequencies and the directions of one block's atoms."""
        raise NotImplementedError(f"the frequencies of {cls.__name__}'s atoms are not known")

    def _wavenumbers(self, direction: int) -> Array:
        planes = self.grid.tiled(lambda shape: self._waves(shape).wavenumbers[direction])
        return self._joined(planes, None)

    def _centres(self, direction: int) -> Array:
        grid, sizes = self.grid, self.grid.sizes(direction)
        middles = np.cumsum(sizes) - (sizes + 1) / 2
        of_pixels = grid.along(direction, middles.repeat(sizes))
        of_blocks = grid.along(direction, middles)
        return self._joined(
            np.broadcast_to(of_pixels, (*self.planes, *grid.dims)),
            np.broadcast_to(of_blocks, grid.counts),
        )

    def _directional(self) -> Array:
        lengths = [self.grid.dims[axis] for axis in self.axes]

        def in_block(shape: tuple[int, ...]) -> Array:
            long = tuple(side for side, length in zip(shape, lengths, strict=True) if length > 1)
            flags = self._waves(long or shape).directional[(0,) * len(self.planes)]
            return np.broadcast_to(flags.reshape(shape), (*self.planes, *shape))

        return self._joined(self.grid.tiled(in_block), None)

    def _lowpass(self, window: Array) -> tuple[Array, bool]:
        """As `_spared`, for one block behind its window."""
        reached = np.abs(self.analyse(window)) > 1e-9
        waves = np.moveaxis(self._waves(window.shape).wavenumbers, 0, -1)
        low = (np.abs(waves) * self.grid.block < 0.51).all(axis=-1).reshape(reached.shape)
        return reached & low, bool((reached & ~low).any())

    def _spared(self, window: Array) -> tuple[Array, bool]:
        """Mark the low-pass coefficients that a constant reaches, and tell if it reaches others."""
        grid, leaky = self.grid, []

        def blocks(region: Region) -> Array:
            cut = grid.cut(np.broadcast_to(window, grid.dims), region)
            batch = cut.ndim - len(region)
            marks, leaks = self._lowpass(cut[(0,) * batch])
            leaky.append(leaks)
            marks = marks.reshape(*self.planes, *[1] * batch, *cut.shape[batch:])
            return np.broadcast_to(marks, (*self.planes, *cut.shape))

        return self._joined(grid.assemble(blocks), np.ones(grid.counts, bool)), any(leaky)


def block_frequencies(frame: BlockDirections, window: Array) -> Array:
    """Return ``|f|`` for the coefficients of one block, and zero for the low-pass ones."""
    sizes = np.linalg.norm(frame._waves(window.shape).wavenumbers, axis=0)
    return np.where(frame._lowpass(window)[0], 0, sizes)
