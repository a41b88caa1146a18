"""The mirrored canvas on which the tapered blocks at an image's rim are whole."""

import sys
from typing import Any, NamedTuple

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import is_planned
from pylops_dadcf.operators._devices import placed, table


def times(x: Any, factors: Array) -> Array:
    """Multiply an array by values on its device, which broadcast."""
    if not is_planned(x):
        return x * factors
    da = sys.modules["dask.array"]  # Query planning multiplies only by its own arrays.
    return x * da.from_array(np.broadcast_to(factors, x.shape), x.chunks, name=False)


def _copies(samples: Array) -> Array:
    """Return the places [copy, sample] that show each sample, and -1 where it has no more."""
    order, counts = np.argsort(samples, kind="stable"), np.bincount(samples)
    copy = np.arange(counts.max())[:, None]
    places = order[np.cumsum(counts) - counts + np.minimum(copy, counts - 1)]
    return np.where(copy < counts, places, -1)


class Mirror(NamedTuple):
    """The extension of one axis, scaled so that each sample's squared windows sum to one."""

    axis: int
    #: Where the image lies on the canvas.
    inside: slice
    #: For each place on the canvas: the sample that it shows, and its factor.
    samples: Array
    scale: Array

    @classmethod
    def of(cls, axis: int, length: int, taper: Array) -> "Mirror":
        """Cover an axis with two grids, half a block apart, of equally many whole `taper`s."""
        half = len(taper) // 2
        halves = 2 * ((length + half - 1) // len(taper) + 1) + 1
        samples = np.pad(np.arange(length), (half, (halves - 1) * half - length), "symmetric")
        # Blocks overlap by half, so only the two outer halves lie under a single one.
        energy = np.r_[taper[:half] ** 2, np.ones((halves - 2) * half), taper[half:] ** 2]
        scale = np.bincount(samples, energy)[samples] ** -0.5
        return cls(axis, slice(half, half + length), samples, scale)

    def _along(self, values: Array, ndim: int) -> Array:
        return values.reshape(-1, *[1] * (ndim - 1 - self.axis))

    def extended(self, x: Array) -> Array:
        """Return the canvas, for an array of any backend."""
        canvas = get_array_module(x).take(x, placed(self.samples, x), self.axis)
        return times(canvas, self._along(placed(self.scale, x), x.ndim))

    def folded(self, canvas: Array) -> Array:
        """Apply the adjoint of `extended`, as a sum over each sample's mirror images."""
        xp, scale = get_array_module(canvas), placed(self.scale, canvas)
        total: Any = 0
        for places in table(_copies, self.samples, like=canvas):
            factors = self._along(xp.where(places < 0, 0, scale[places]), canvas.ndim)
            total = total + times(xp.take(canvas, places, self.axis), factors)
        return total

    def scale_rims(self, canvas: Array) -> None:
        """Scale a NumPy canvas in place. Only the places near its ends have a factor."""
        lines, ends = np.moveaxis(canvas, self.axis, -1), 2 * self.inside.start
        for rim in slice(ends), slice(max(len(self.samples) - 3 * ends, ends), None):
            lines[..., rim] *= self.scale[rim]

    def fold_rims(self, canvas: Array) -> Array:
        """Return `folded` as a view of a NumPy canvas, which is overwritten."""
        self.scale_rims(canvas)
        lines = np.moveaxis(canvas, self.axis, 0)
        for place in [*range(self.inside.start), *range(self.inside.stop, len(lines))]:
            lines[self.inside.start + self.samples[place]] += lines[place]
        return np.moveaxis(lines[self.inside], 0, self.axis)


def extended(mirrors: tuple[Mirror, ...], x: Array) -> Array:
    """Return an image's canvas."""
    if not (mirrors and isinstance(x, np.ndarray)):
        for mirror in mirrors:
            x = mirror.extended(x)
        return x
    widths = [(0, 0)] * x.ndim
    for axis, inside, samples, _ in mirrors:
        widths[axis] = inside.start, len(samples) - inside.stop
    canvas = np.pad(x, widths, "symmetric")
    for mirror in mirrors:
        mirror.scale_rims(canvas)
    return canvas


def folded(mirrors: tuple[Mirror, ...], canvas: Array) -> Array:
    """Apply the adjoint of `extended`. A NumPy canvas is overwritten."""
    for mirror in mirrors:
        canvas = (mirror.fold_rims if isinstance(canvas, np.ndarray) else mirror.folded)(canvas)
    return canvas
