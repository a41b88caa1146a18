"""An inverse problem, scaled so that its data are of about unit size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.models import ForwardModel


class Problem(NamedTuple):
    """Find the image (channel, *space) from ``data = model.forward(image) + noise``."""

    model: ForwardModel
    #: Indexed (channel, *grid).
    data: Array
    #: Where the data hold a measurement.
    valid: Array
    #: The least and the greatest image, if there are any.
    bounds: tuple[Array, ...] = ()
    #: The size of the image's detail, if it is not to be measured: chunks share the whole's.
    contrast: float | None = None
    #: Called after each iteration.
    tick: Callable[[], object] = lambda: None

    def clipped(self, image: Array) -> Array:
        """Return the nearest image within the bounds."""
        return np.clip(image, *self.bounds) if self.bounds else image

    def residual(self, image: Array) -> Array:
        """Return ``data - model.forward(image)``."""
        return self.data - self.model.forward(image)
