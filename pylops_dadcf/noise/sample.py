"""The bounded sample in which noise is measured, whatever the picture's size.

It is a lattice of blocks in an image, and in a volume the same in a few pairs of adjacent slices.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._networks.noise import BLOCK

#: The most blocks along an axis, by the number of axes.
_BLOCKS = {1: 16, 2: 64, KERNEL_AXES: 24}
#: The most pairs of slices in a volume.
_PAIRS = 4
#: The length of a block in an array with one long axis, which has to show the spectrum.
_RUN = 1024


def _is_thin(shape: tuple[int, ...]) -> bool:
    return sum(length >= BLOCK for length in shape) < 2


def is_readable(shape: tuple[int, ...]) -> bool:
    """Tell whether the noise network can read a picture."""
    return len(shape) <= KERNEL_AXES and not _is_thin(shape)


class Lattice(NamedTuple):
    """Where the sampled blocks lie in a picture."""

    shape: tuple[int, ...]
    #: Along each axis, the first sample of each block, and the blocks' side.
    starts: tuple[Array, ...]
    sides: tuple[int, ...]
    #: The axis across the slices of a volume, which is its shortest.
    across: int | None

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Lattice":
        """Spread blocks over a picture. They overlap by half at most."""
        thin = _is_thin(shape)
        across = int(np.argmin(shape)) if len(shape) == KERNEL_AXES and not thin else None
        starts, sides = [], []
        for axis, length in enumerate(shape):
            side = min(_RUN if thin else BLOCK, length)
            step, most = (side + 1) // 2, _BLOCKS.get(len(shape), 1)
            if axis == across:
                side, step, most = min(2, length), 2, _PAIRS
            places = (length - side) // step + 1
            count = min(most, places)
            starts.append(step * ((2 * np.arange(count) + 1) * places // (2 * count)))
            sides.append(side)
        return cls(tuple(shape), tuple(starts), tuple(sides), across)

    def lines(self) -> list[Array]:
        """Return the lines that the blocks cover along each axis, which make up the sample."""
        pairs = zip(self.starts, self.sides, strict=True)
        return [np.unique(starts[:, None] + np.arange(side)) for starts, side in pairs]

    def centres(self) -> tuple[Array, ...]:
        """Return the blocks' middles along each axis."""
        pairs = zip(self.starts, self.sides, strict=True)
        return tuple(starts + (side - 1) / 2 for starts, side in pairs)

    def blocks(self, sample: Array) -> Array:
        """Cut the sample's channel into (slice of the pair, pair, down, across, row, column)."""
        places = map(np.searchsorted, self.lines(), self.starts)
        blocks = sliding_window_view(sample, self.sides)[np.ix_(*places)]
        if self.across is None:
            return blocks[None, None]
        return np.moveaxis(blocks, (len(self.shape) + self.across, self.across), (0, 1))

    def arranged(self, values: Array) -> Array:
        """Put values (pair, down, across) in the order of the picture's axes."""
        return values[0] if self.across is None else np.moveaxis(values, 0, self.across)


def sample_lines(shape: tuple[int, ...]) -> list[Array]:
    """Return the lines of the sample along each axis."""
    return Lattice.of(shape).lines()
