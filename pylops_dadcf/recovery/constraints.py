"""The two constraints: the ball around the data, and the bounds on the pixels."""

import math
from typing import Any

import numpy as np
from pylops.utils.backend import get_array_module
from pyproximal import Box, EuclideanBall

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import inner, length, norm
from pylops_dadcf.operators._devices import moved, on_device, placed
from pylops_dadcf.operators._proximal import Proximal


def overshoot(distance: Any, radius: float) -> Any:
    """Return the share of a vector of length `distance` that lies outside a ball."""
    if on_device(distance):  # An `if` would wait for the device.
        xp, outside = get_array_module(distance), distance > radius
        return xp.where(outside, 1 - radius / xp.where(outside, distance, 1), 0)
    return 1 - radius / distance if distance > radius else 0.0


class Range(Proximal, Box):
    """``Box`` that leaves a JAX array on its device."""

    def prox(self, x: Array, tau: float) -> Array:
        return get_array_module(x).clip(x, self.lower, self.upper)


class Ball(EuclideanBall):
    """``EuclideanBall`` that also takes radius 0, and works on the device of its input."""

    def __call__(self, x: Array) -> bool:
        return norm(x - placed(self.center, x)) <= self.radius

    def prox(self, x: Array, tau: float) -> Array:
        offset = x - placed(self.center, x)
        return x - overshoot(length(offset), self.radius) * offset

    def proxdual(self, x: Array, tau: float) -> Array:
        tau = moved(tau, x)
        offset = x - tau * placed(self.center, x)
        return overshoot(length(offset), tau * self.radius) * offset


class DataBall(Proximal):
    """The images with ``norm(Op x - y) <= radius``, for a tight `Measurement`."""

    def __init__(self, measurement: Measurement, radius: float) -> None:
        super().__init__(None, False)
        self.measurement, self.radius = measurement, radius
        outside = min(measurement.unexplained, radius)
        #: What is left of the radius for the part of the data that images can explain.
        self.reach = math.sqrt(radius - outside) * math.sqrt(radius + outside)

    def __call__(self, x: Array) -> bool:
        rounding = 100 * np.finfo(self.measurement.dtype).eps * norm(self.measurement.data)
        return bool(norm(self.measurement.misfit(x)) <= self.radius + rounding)

    def correction(self, x: Array) -> tuple[Any, Array]:
        """Return the share of a correction, and the correction, that projects `x` on the set."""
        correction = self.measurement.lift(self.measurement.misfit(x))
        return overshoot(self.measurement.gain * length(correction), self.reach), correction

    def prox(self, x: Array, tau: float) -> Array:
        share, correction = self.correction(x)
        return x - share * correction


def least_residual(measurement: Measurement, bounds: tuple[float, float], x: Array) -> float:
    """Return a lower bound on ``norm(Op x - y)`` over all images within the bounds.

    For any unit vector d, the residual is at least <d, Op x - y>, whose least value over a box has
    a closed form. The misfit of an image that is near the best one makes a good d.
    """
    direction = measurement.misfit(np.clip(x, *bounds))
    size = norm(direction)
    if size == 0 or not all(map(math.isfinite, bounds)):
        return measurement.unexplained
    direction /= size
    slope = measurement.rmatvec(direction)
    middle, half = (bounds[0] + bounds[1]) / 2, (bounds[1] - bounds[0]) / 2
    least = middle * slope.sum(dtype=float) - half * np.abs(slope).sum(dtype=float)
    return max(measurement.unexplained, float(least) - inner(direction, measurement.data))
