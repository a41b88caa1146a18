"""Shrinkage of overlapping, tapered blocks of one size, which suits events and textures."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf.priors.frames import FrameShrinkage, Settings

#: The side of the tapered blocks, by the number of axes.
BLOCKS = {2: 32, KERNEL_AXES: 16}


def margins_of(block: int, axes: int) -> tuple[list[tuple[int, int]], tuple[slice, ...]]:
    """Return the margins of a canvas (channel, *space) for some blocks, and what lies inside."""
    margin = block // 4
    return [(0, 0), *[(margin, margin)] * axes], (slice(None), *[slice(margin, -margin)] * axes)


class TaperedShrinkage(NamedTuple):
    """One stage of a gain network on a canvas that is wider than the image.

    A mirrored border would turn each dip over. The margin instead keeps what the last call made of
    it, and so comes to continue the events. The state is the canvas.
    """

    settings: Settings
    block: int
    parts: int

    def __call__(self, image: Array, sigma: float, canvas: Array | None) -> tuple[Array, Array]:
        """Return the cleaner image."""
        widths, inside = margins_of(self.block, image.ndim - 1)
        if canvas is None:
            # Local means are the same in a chunk as in the whole.
            means = ndimage.uniform_filter(image, self.block, axes=range(1, image.ndim))
            canvas = np.pad(image - means, widths, "linear_ramp") + np.pad(means, widths, "edge")
        canvas = canvas.astype(np.float32)  # This copies the caller's state.
        canvas[inside] = image
        canvas = FrameShrinkage(self.settings, "tapered", self.parts, self.block)(canvas, sigma)
        return canvas[inside].astype(image.dtype), canvas
