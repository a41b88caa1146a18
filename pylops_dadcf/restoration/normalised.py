"""A user's operator and data, scaled to unit size and laid out as images and grids."""

import math
from collections.abc import Callable

import numpy as np

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._inverse.layout import CHANNELS, long_sides
from pylops_dadcf._inverse.linear import frequencies, probed_spectrum
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import inner, norm
from pylops_dadcf._solvers.likelihoods import LIKELIHOODS
from pylops_dadcf._solvers.models import ForwardModel, OrthonormalRows, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf.restoration.arguments import Arguments
from pylops_dadcf.restoration.spikes import fill_values

#: Fewer products than this are scarce.
_SCARCE = 200
#: A slope is taken out if it leaves under this share of the data, which no scene's shading does.
_STEEP = 0.316
#: So is the mean, if it leaves under this share. Op's response to it would hide the noise.
_BRIGHT = 0.1
#: Op is blind to a pattern if it responds this many times less than usual.
_BLIND = 30
#: A pattern dominates Op if it responds this many times more than usual.
_DOMINANT = 2
#: Probes of Op agree within this share where they agree but for rounding.
_ROUNDING = 1e-3


class Normalised:
    """The problem for the image's offset from `base`, in units in which the data are of size 1.

    `base` is the background, with any mean or slope that dominates the data. Images are
    (channel, *space), and data are (channel, *grid).
    """

    def __init__(self, given: Arguments) -> None:
        layout, grid, scarce = given.layout, given.grid, given.budget < given.calls * _SCARCE
        measurement = Measurement(
            given.Op, given.y - given.offset, given.domain, given.check_adjoint
        )
        self.measurement, self.layout, self._scarce = measurement, layout, scarce
        self.shape, self._gain = layout.shape(measurement.complex_image), measurement.response
        same = long_sides(grid) == long_sides(layout.dims)
        self._dims = (1 + measurement.complex, *(layout.dims if same else grid))
        ranked = sorted(range(1, len(self._dims)), key=lambda axis: self._dims[axis])
        long = [k for k in ranked[-KERNEL_AXES:] if self._dims[k] > CHANNELS] or ranked[-1:]
        self._grid_axes = [1 + axis for axis in layout.axes] if same else sorted(long)
        self.valid = self.gridded(np.tile(given.valid, self._dims[0]))
        self.background = background = (
            None if given.background is None else self.inside(given.background)
        )
        self.bounds = tuple(map(self.inside, given.bounds))
        self.base = np.zeros((), measurement.dtype) if background is None else background
        #: The spectrum of the Gram operator, if that is nearly a blur.
        self.gram = None
        if not measurement.tight:
            like = np.broadcast_to(np.zeros((), measurement.dtype), self.shape)
            self.gram, usual = probed_spectrum(lambda x: self.adjoint(self.forward(x)), like)
            self._gain *= math.sqrt(usual)
        #: The most that a fitted pattern gives, over its own norm.
        self._peak = 0.0
        data = self.gridded(measurement.data) / self._gain
        data = data if background is None else data - self.forward(background)
        unscaled = Problem(ForwardModel(self.forward, self.adjoint, self.base), data, self.valid)
        self.valid = self.valid & ~fill_values(unscaled, LIKELIHOODS[given.likelihood])
        data = data * self.valid
        floor = 30 * float(np.finfo(data.dtype).eps) * norm(data)
        constants = np.eye(self.shape[0], dtype=data.dtype)
        constants = constants.reshape(*constants.shape, *[1] * (len(self.shape) - 1))
        ramps = [
            np.linspace(-1, 1, size, dtype=data.dtype).reshape(-1, *[1] * behind)
            for behind, size in enumerate(self.shape[:0:-1])
        ]
        (means, left), (plane, rest) = self._fitted(
            [list(constants), [] if scarce else ramps], data
        )
        if floor < norm(left) and norm(rest) < _STEEP * norm(left):
            self.base, means, data, left = self.base + plane, 0 * means, rest, rest
        elif norm(left) < _BRIGHT * norm(data):
            self.base, means, data = self.base + means, 0 * means, left
        self.unit = 1.0
        if norm(left) > floor:  # The data hold more than rounding beside the base and the means.
            self.unit = norm(left) / math.sqrt(np.count_nonzero(self.valid))
        #: The data, and a first image, which is constant in each channel.
        self.data = data / self.unit
        self.start = np.broadcast_to(means / self.unit, self.shape)
        #: The size of a real datum of the user's that is 1 in `data`.
        self.data_unit = self.unit * self._gain
        #: The standard deviation of noise in y that is 1 in `data`.
        self.noise_unit = self.data_unit * math.sqrt(1 + measurement.complex)
        self._keeps_pixels = self._only_keeps_pixels()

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

    def inside(self, image: Array) -> Array:
        """Return a user's image as (channel, *space). A number stays one."""
        if image.ndim:
            image = self.layout.split(
                image.astype(complex) if self.measurement.complex_image else image
            )
        return image.astype(self.measurement.dtype)

    def problem(self, tick: Callable[[], object]) -> Problem:
        """Return the scaled problem. An operator that only keeps pixels is never applied again."""
        offsets = tuple(map(self.offset_of, self.bounds))
        if not self._keeps_pixels:
            return Problem(self._model(), self.data, self.valid, offsets, tick=tick)
        valid = self.adjoint(self.valid.astype(self.data.dtype)) > 1 / 2
        return Problem(Pixels(), self.adjoint(self.data), valid, offsets, tick=tick)

    def placed(self, values: Array) -> Array:
        """Lay one real number for each of the user's data out as the problem's data are."""
        parts = 2 if self.measurement.complex else 1
        values = self.gridded(np.tile(values, parts)).astype(self.data.dtype)
        return np.abs(self.adjoint(values * self.valid)) if self._keeps_pixels else values

    def _model(self) -> ForwardModel:
        """Return the scaled operator, with the fastest least-squares step that it allows.

        A blur is preconditioned only if products are scarce. In long runs its steps stray into what
        the operator hardly sees, which loses as much as they gain.
        """
        measurement, gram = self.measurement, self.gram if self._scarce else None
        if measurement.tight and math.isclose(measurement.rank, self.data.size, rel_tol=_ROUNDING):
            return OrthonormalRows(self.forward, self.adjoint, self.start)
        if gram is None and self._peak > _DOMINANT:  # The constant image would swamp the others.
            gram = np.ones([*map(len, frequencies(self.shape[1:]))], self.data.dtype)
            gram.flat[0] = self._peak**2
        return ForwardModel(self.forward, self.adjoint, self.start, gram)

    def _fitted(self, groups: list[list[Array]], data: Array) -> list[tuple[Array, Array]]:
        """Fit ever more groups of patterns. Return each best sum, and the data that it leaves."""
        total, left, fits = np.zeros((), data.dtype), data, []
        basis: list[tuple[Array, Array]] = []
        for patterns in groups:
            for pattern in patterns:
                image = np.broadcast_to(pattern, self.shape).copy()
                seen = self.forward(image) * self.valid
                self._peak = max(self._peak, norm(seen) / (norm(image) or 1.0))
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

    def _only_keeps_pixels(self) -> bool:
        """Tell whether all that Op does is to keep some pixels, in any order."""
        if not self.measurement.tight:
            return False
        ramp = 1 + np.arange(math.prod(self.shape)).reshape(self.shape) % 7
        # Any orthogonal matrix has a diagonal Gram matrix, but only a selection keeps squares.
        once, squared = (self.forward(each.astype(self.data.dtype)) for each in (ramp, ramp**2))
        return norm(squared - once**2) <= _ROUNDING * norm(squared)

    def offset_of(self, image: Array | float) -> Array:
        """Return the solution that stands for an image."""
        return (image - self.base) / self.unit

    def whole(self, offset: Array) -> Array:
        """Return the image that a solution stands for."""
        whole = self.base + self.unit * offset
        return np.clip(whole, *self.bounds) if self.bounds else whole
