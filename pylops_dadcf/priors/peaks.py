"""Keeping a few very bright pixels away from a denoiser."""

from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import winsorised_rms
from pylops_dadcf.priors import Prior
from pylops_dadcf.priors.sparse import ground

#: A peak is what lies beyond this many typical deviations from the median.
_PEAK = 10
#: The typical deviation is measured on about this many pixels.
_SAMPLE = 1 << 15


class WithoutPeaks(NamedTuple):
    """A prior that sets peaks aside. A star would keep each block around it from being shrunk."""

    prior: Prior

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the cleaner image, with its peaks as they were."""
        middle, stride = ground(image), image.size // _SAMPLE | 1
        reach = _PEAK * max(winsorised_rms((image - middle).reshape(-1)[::stride]), sigma)
        body = np.clip(image, middle - reach, middle + reach)
        clean, state = self.prior(body, sigma, state)
        return clean + (image - body), state
