"""What the runs of any solver share."""

from collections.abc import Callable
from typing import NamedTuple

from pylops_dadcf._checks import Array


class State(NamedTuple):
    """Where the iteration stands."""

    image: Array
    #: u over sigma, which keeps its size as sigma falls.
    multiplier: Array | float = 0.0
    #: The factor on a convex prior's step.
    step: float = 1.0


class Context(NamedTuple):
    """What all runs on one problem share."""

    #: The size of the image's detail, in which the denoisers' sigmas are given.
    contrast: float
    #: The least and the greatest image, if there are any.
    bounds: tuple[Array, Array] | None = None
    #: Called after each iteration.
    tick: Callable[[], object] = lambda: None
    #: The norm of the data that a pixel of 1 gives.
    response: float = 1.0
    #: From 0, where every pixel is seen and a prior has only noise to remove, to 1, where it has
    #: gaps to bridge.
    blind: float = 1.0
    #: For points: whether the noise is known well, and whether data may be spikes.
    known: bool = False
    spiky: bool = False
    #: The points that validation found.
    found: Array | None = None
