"""The duals that carry `FrameSparsity` from one call to the next."""

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm, signs
from pylops_dadcf.operators._devices import on_device
from pylops_dadcf.priors.primaldual import Dual, Iterate, Problem

#: How many calls are remembered, and so how many unknowns can take turns.
_MAX_UNKNOWNS = 4096
#: The length of the sketch that stands for a call's image.
_SKETCH = 32
#: An image belongs to another unknown if it is this much nearer to a call that has been overtaken.
_NEARER = 4
#: Images that differ by less than this share of what the prox removes may share a dual.
_ALIKE = 0.1


class Unknown:
    """One of the unknowns that a prior is called for."""

    last: Iterate | None = None
    #: The norm of what the dual took from the last image, on the host.
    removed = 0.0

    def start(self, problem: Problem) -> Iterate | None:
        """Return the last call's iterate, unless zero would be a better start."""
        last, y = self.last, problem.y
        if last is None or last.average.dtype != y.dtype:
            return None
        better = problem.beats_zero(last.dual)
        if on_device(y):  # An `if` would wait for the device.
            xp, arrays = get_array_module(y), (*last.dual, last.average)
            values, image, average = (xp.where(better, each, 0) for each in arrays)
            return last._replace(dual=Dual(values, image), average=average)
        self.removed = norm(problem.steps * last.dual.image)
        return last if better else None


class Unknowns:
    """Tells unknowns apart by their values, since a solver's next input is near its last.

    Two unknowns that took turns with one dual would drag it to and fro, and converge to the wrong
    point.
    """

    def __init__(self, size: int) -> None:
        self._signs = signs(size, np.int8)
        self._cuts = np.unique(np.arange(_SKETCH) * size // _SKETCH)
        #: The sketches of the calls, oldest first, and the unknowns whose last call each was.
        self._sketches = np.empty((0, len(self._cuts)))
        self._last_of: list[Unknown | None] = []
        self._on_devices: dict[str, Unknown] = {}

    def of(self, image: Array) -> Unknown:
        """Return the unknown that an image continues, or a new one."""
        if on_device(image):  # Reading its values would wait for the device.
            return self._on_devices.setdefault(str(image.device), Unknown())
        # Sums with random signs keep distances, on average.
        sketch = np.add.reduceat(self._signs * image.reshape(-1), self._cuts)
        unknown = self._taken(np.linalg.norm(self._sketches - sketch, axis=1)) or Unknown()
        self._sketches = np.vstack([self._sketches, sketch])[-_MAX_UNKNOWNS:]
        self._last_of = [*self._last_of, unknown][-_MAX_UNKNOWNS:]
        return unknown

    def _taken(self, distances: Array) -> Unknown | None:
        """Return the unknown whose last call is nearest, unless an overtaken call is far nearer."""
        for call in np.argsort(distances):
            if (unknown := self._last_of[call]) is not None:
                if distances[call] > _NEARER * distances.min() + _ALIKE * unknown.removed:
                    return None
                self._last_of[call] = None
                return unknown
        return None
