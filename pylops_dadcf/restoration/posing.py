"""A user's operator and data, as a data step of unit scale on images (channel, *space)."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import inner, norm, signs
from pylops_dadcf.restoration.layout import Layout

#: A slope is taken out if it explains this share of the data, which no scene's shading does.
_STEEP = 0.9
#: Op is blind to a pattern, or led by it, if it responds this many times less or more than usual.
_BLIND, _LED = 30, 4


class Posed:
    """The problem for the image's offset from `base`, in units in which the data are of size 1.

    `base` is the background and any steep slope. If the constant image dominates the data, as with
    patterns of 0 and 1, the data's component along it is scaled down.
    """

    def __init__(self, measurement: Measurement, layout: Layout, background: Array | None) -> None:
        self.measurement, self.layout = measurement, layout
        self.shape = layout.shape(measurement.complex_image)
        self._gain, self._damping = measurement.response, 0.0
        self.background = background
        self.base = np.zeros((), measurement.dtype) if background is None else background
        if not measurement.tight:
            self._damp_the_mean()
        data = self._damped(measurement.data) / self._gain
        if background is not None:
            data -= self.forward(background)
        floor = 10 * float(np.finfo(data.dtype).eps) * norm(data)
        constants = np.eye(self.shape[0], dtype=data.dtype)
        constants = constants.reshape(*constants.shape, *[1] * (len(self.shape) - 1))
        means, left = self._fitted(list(constants), data)
        ramps = [
            np.linspace(-1, 1, size, dtype=data.dtype).reshape(-1, *[1] * behind)
            for behind, size in enumerate(self.shape[:0:-1])
        ]
        plane, rest = self._fitted([*constants, *ramps], data)
        if floor < norm(left) and norm(rest) < math.sqrt(1 - _STEEP) * norm(left):
            self.base, means, data, left = self.base + plane, 0 * means, rest, rest
        #: Whether the data hold no more than rounding beside the base and the means.
        self.flat = norm(left) <= floor
        self.unit = 1.0 if self.flat else norm(left) / math.sqrt(left.size)
        #: The data; a first image, which is constant in each channel; and what it leaves of them.
        self.data, self.left = data / self.unit, left / self.unit
        self.start = np.broadcast_to(means / self.unit, self.shape).copy()
        #: The standard deviation of noise in y that is 1 in `data`.
        self.noise_unit = self.unit * self._gain * math.sqrt(1 + measurement.complex)

    def _damp_the_mean(self) -> None:
        flat = self.forward(np.ones(self.shape, self.measurement.dtype))
        size = norm(flat)
        if not size:
            return
        self._lead, self._damping = flat / size, 1.0
        back = self.adjoint(signs(flat.size, flat.dtype))
        usual = norm(self.forward(back)) / (norm(back) or 1.0)
        ratio = usual * math.sqrt(back.size) / size
        self._damping = 1 - ratio if 1e-6 < ratio < 1 / _LED else 0.0
        self._gain *= usual if self._damping else 1.0

    def _damped(self, values: Array) -> Array:
        if not self._damping:
            return values
        return values - (self._damping * inner(self._lead, values)) * self._lead

    def _fitted(self, patterns: list[Array], data: Array) -> tuple[Array, Array]:
        """Return the sum of patterns that fits the data best, and what it leaves of them."""
        total, left = np.zeros((), data.dtype), data
        basis: list[tuple[Array, Array]] = []
        for pattern in patterns:
            image = np.broadcast_to(pattern, self.shape).copy()
            seen = self.forward(image)
            for other, other_seen in basis:
                overlap = inner(seen, other_seen)
                pattern, seen = pattern - overlap * other, seen - overlap * other_seen
            if _BLIND * (size := norm(seen)) > norm(image):
                basis.append((pattern / size, seen / size))
                amount = inner(basis[-1][1], left)
                total, left = total + amount * basis[-1][0], left - amount * basis[-1][1]
        return total, left

    def forward(self, image: Array) -> Array:
        """Apply the scaled operator."""
        return self._damped(self.measurement.matvec(self.flattened(image))) / self._gain

    def adjoint(self, values: Array) -> Array:
        """Apply its adjoint."""
        parts = self.measurement.rmatvec(self._damped(values) / self._gain)
        split = [self.layout.split(part) for part in parts.reshape(-1, *self.layout.dims)]
        return np.concatenate(split) if len(split) > 1 else split[0]

    def flattened(self, image: Array) -> Array:
        """Return an image in the order of the measurement's columns."""
        if not self.measurement.complex_image:
            return self.layout.join(image).reshape(-1)
        return np.concatenate([self.layout.join(part).reshape(-1) for part in np.split(image, 2)])

    def known_pixels(self) -> Array | None:
        """Return which pixels Op keeps, if all that it does is to keep some."""
        if not self.measurement.tight:
            return None
        probe = signs(math.prod(self.shape), self.data.dtype, seed=2).reshape(self.shape)
        kept = self.adjoint(self.forward(probe)) * probe
        return kept > 0.5 if np.abs(kept - (kept > 0.5)).max() < 1e-3 else None

    def whole(self, offset: Array) -> Array:
        """Return the image that a solution stands for."""
        return self.base + self.unit * offset
