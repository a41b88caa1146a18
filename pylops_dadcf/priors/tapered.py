"""Shrinkage of overlapping, tapered blocks of one size, which suits events and textures."""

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


class TaperedShrinkage:
    """One stage of a gain network on a canvas that is wider than the image.

    A mirrored border would turn each dip over. The margin instead keeps what the last call made of
    it, and so comes to continue the events. An instance serves one run of a solver.
    """

    def __init__(self, settings: Settings, block: int, parts: int) -> None:
        self._shrink, self._block = FrameShrinkage(settings, "tapered", parts, block), block
        self._canvas = np.empty(0)

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the cleaner image."""
        widths, inside = margins_of(self._block, image.ndim - 1)
        if not self._canvas.size:
            # Local means are the same in a chunk as in the whole.
            means = ndimage.uniform_filter(image, self._block, axes=range(1, image.ndim))
            ramps = np.pad(image - means, widths, "linear_ramp")
            self._canvas = (ramps + np.pad(means, widths, "edge")).astype(np.float32)
        self._canvas[inside] = image
        self._canvas = self._shrink(self._canvas, sigma)
        return self._canvas[inside].astype(image.dtype)
