"""A user's operator and data, scaled to unit size and laid out as images and grids."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import inner, norm, signs

#: A slope is taken out if it explains this share of the data, which no scene's shading does.
_STEEP = 0.9
#: Op is blind to a pattern, or led by it, if it responds this many times less or more than usual.
_BLIND, _LED = 30, 4
#: Axes of the data that are no longer than this hold channels, as in images.
_CHANNELS = 4


class Normalised:
    """The problem for the image's offset from `base`, in units in which the data are of size 1.

    `base` is the background and any steep slope. Images are (channel, *space), and data are
    (channel, *grid). `valid` tells which rows of the user's operator hold a measurement.
    """

    def __init__(
        self,
        measurement: Measurement,
        layout: Layout,
        grid: tuple[int, ...],
        valid: Array,
        background: Array | None,
    ) -> None:
        self.measurement, self.layout = measurement, layout
        self.shape, self._gain = layout.shape(measurement.complex_image), measurement.response
        same = [n for n in grid if n > 1] == [n for n in layout.dims if n > 1]
        self._dims = (1 + measurement.complex, *(layout.dims if same else grid))
        ranked = sorted(range(1, len(self._dims)), key=lambda axis: self._dims[axis])
        long = [axis for axis in ranked[-3:] if self._dims[axis] > _CHANNELS] or ranked[-1:]
        self._grid_axes = [1 + axis for axis in layout.axes] if same else sorted(long)
        self.valid = self.gridded(np.tile(valid.reshape(-1), self._dims[0]))
        self.background = background
        self.base = np.zeros((), measurement.dtype) if background is None else background
        self._lead, self._damping = np.empty(0), 0.0
        if not measurement.tight:
            self._find_the_lead()
        data = self.gridded(measurement.data) / self._gain
        data = (data if background is None else data - self.forward(background)) * self.valid
        floor = 30 * float(np.finfo(data.dtype).eps) * norm(data)
        constants = np.eye(self.shape[0], dtype=data.dtype)
        constants = constants.reshape(*constants.shape, *[1] * (len(self.shape) - 1))
        ramps = [
            np.linspace(-1, 1, size, dtype=data.dtype).reshape(-1, *[1] * behind)
            for behind, size in enumerate(self.shape[:0:-1])
        ]
        (means, left), (plane, rest) = self._fitted([list(constants), ramps], data)
        if floor < norm(left) and norm(rest) < math.sqrt(1 - _STEEP) * norm(left):
            self.base, means, data, left = self.base + plane, 0 * means, rest, rest
        #: Whether the data hold no more than rounding beside the base and the means.
        self.flat = norm(left) <= floor
        self.unit = 1.0 if self.flat else norm(left) / math.sqrt(np.count_nonzero(self.valid))
        #: The data; a first image, which is constant in each channel; and what it leaves of them.
        self.data, self.left = data / self.unit, left / self.unit
        self.start = np.broadcast_to(means / self.unit, self.shape).copy()
        #: The size of a real datum of the user's that is 1 in `data`.
        self.data_unit = self.unit * self._gain
        #: The standard deviation of noise in y that is 1 in `data`.
        self.noise_unit = self.data_unit * math.sqrt(1 + measurement.complex)

    def gridded(self, values: Array) -> Array:
        """Lay the measurement's flat data out as (channel, *grid)."""
        moved = np.moveaxis(
            values.reshape(self._dims), self._grid_axes, range(-len(self._grid_axes), 0)
        )
        return moved.reshape(-1, *(self._dims[axis] for axis in self._grid_axes))

    def _flat(self, values: Array) -> Array:
        others = [n for axis, n in enumerate(self._dims) if axis not in self._grid_axes]
        values = values.reshape(*others, *values.shape[1:])
        return np.moveaxis(values, range(-len(self._grid_axes), 0), self._grid_axes).reshape(-1)

    def _find_the_lead(self) -> None:
        """See whether the constant image dominates the data, as with patterns of 0 and 1."""
        flat = self.forward(np.ones(self.shape, self.measurement.dtype)) * self.valid
        if size := norm(flat):
            lead, probe = flat / size, signs(flat.size, flat.dtype).reshape(flat.shape)
            back = self.adjoint(probe - inner(lead, probe) * lead)
            forth = self.forward(back)
            usual = norm(forth - inner(lead, forth) * lead) / (norm(back) or 1.0)
            ratio = usual * math.sqrt(back.size) / size
            if 1e-6 < ratio < 1 / _LED:
                self._lead, self._damping, self._gain = lead, 1 - ratio, self._gain * usual

    @property
    def is_led(self) -> bool:
        """Whether the constant image dominates the data, so that they should be `damped`."""
        return bool(self._damping)

    def damped(self, values: Array) -> Array:
        """Scale down the data's component along that of the constant image."""
        return values - (self._damping * inner(self._lead, values)) * self._lead

    def _fitted(self, groups: list[list[Array]], data: Array) -> list[tuple[Array, Array]]:
        """Fit ever more groups of patterns. Return each best sum, and the data that it leaves."""
        total, left, fits = np.zeros((), data.dtype), data, []
        basis: list[tuple[Array, Array]] = []
        for patterns in groups:
            for pattern in patterns:
                image = np.broadcast_to(pattern, self.shape).copy()
                seen = self.forward(image) * self.valid
                for other, other_seen in basis:
                    overlap = inner(seen, other_seen)
                    pattern, seen = pattern - overlap * other, seen - overlap * other_seen
                if _BLIND * (size := norm(seen)) > norm(image):
                    basis.append((pattern / size, seen / size))
                    amount = inner(basis[-1][1], left)
                    total, left = total + amount * basis[-1][0], left - amount * basis[-1][1]
            fits.append((total, left))
        return fits

    def forward(self, image: Array) -> Array:
        """Apply the scaled operator."""
        return self.gridded(self.measurement.matvec(self.flattened(image)) / self._gain)

    def adjoint(self, values: Array) -> Array:
        """Apply its adjoint."""
        parts = self.measurement.rmatvec(self._flat(values) / self._gain)
        split = [self.layout.split(part) for part in parts.reshape(-1, *self.layout.dims)]
        return np.concatenate(split) if len(split) > 1 else split[0]

    def flattened(self, image: Array) -> Array:
        """Return an image in the order of the measurement's columns."""
        if not self.measurement.complex_image:
            return self.layout.join(image).reshape(-1)
        return np.concatenate([self.layout.join(part).reshape(-1) for part in np.split(image, 2)])

    def kept_pixels(self) -> Array | None:
        """Return which pixels Op keeps, if all that it does is to keep some, in any order."""
        if not self.measurement.tight:
            return None
        ones = np.ones(self.shape, self.data.dtype)
        ramp = 1 + np.arange(ones.size, dtype=ones.dtype).reshape(self.shape) % 7
        # Any orthogonal matrix has a diagonal Gram matrix, but only a selection keeps squares.
        once, squared = self.forward(ramp), self.forward(ramp**2)
        if norm(squared - once**2) > 1e-3 * norm(squared):
            return None
        return self.adjoint(once) > 0.5

    def offset_of(self, image: Array | float) -> Array:
        """Return the solution that stands for an image."""
        return (image - self.base) / self.unit

    def whole(self, offset: Array) -> Array:
        """Return the image that a solution stands for."""
        return self.base + self.unit * offset
