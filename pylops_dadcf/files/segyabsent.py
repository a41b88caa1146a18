"""New traces for the empty places of a SEG-Y cube's grid."""

import itertools

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.files.segyfields import DEAD, KIND, scaled
from pylops_dadcf.files.segylayout import Layout

#: The bytes of the coordinates of the source, the receivers and the CDP, and of their scalar.
_COORDINATES = 73, 77, 81, 85, 181, 185
_SCALAR = 71
#: The bytes of a trace's number in its line and in its file.
_SEQUENCES = 1, 5
#: Those of the field record, the trace in it, the source point, the CDP, the trace in that, the
#: inline, the crossline and the shot point.
_NUMBERS = 9, 13, 17, 21, 25, 189, 193, 197
#: Revision 2's first extension overrides some of these, in eight bytes each. It follows the
#: standard header, so its own byte 1 is 241 here.
_EXTENDED_COORDINATES = 337, 345, 353, 361, 401, 409
_EXTENDED_SEQUENCES = 241, 249
_EXTENDED_NUMBERS = 257, 265


def _ranks(shape: tuple[int, ...], places: Array) -> Array:
    """Return each place's rank in the raster that comes closest to the order of `places`."""
    count = shape[0] * shape[1]
    rasters = np.arange(count).reshape(shape), np.arange(count).reshape(shape[::-1]).T
    turns = itertools.product(rasters, (1, -1), (1, -1))
    ranks = [raster[::down, ::across].ravel() for raster, down, across in turns]
    return max(ranks, key=lambda each: np.count_nonzero(np.diff(each[places]) > 0))


def _absent(shape: tuple[int, ...], places: Array, live: Array) -> tuple[Array, Array, Array]:
    """Return the empty places, the traces before which they go, and their nearest live traces."""
    placed, known = np.flatnonzero(places >= 0), np.flatnonzero((places >= 0) & live)
    ranks, owners = _ranks(shape, places[placed]), np.full(shape, -1)
    absent = np.setdiff1d(np.arange(owners.size), places)
    absent = absent[np.argsort(ranks[absent])]
    followers = np.searchsorted(np.maximum.accumulate(ranks[places[placed]]), ranks[absent])
    owners.flat[places[known]] = known
    nearest = ndimage.distance_transform_edt(
        owners < 0, return_distances=False, return_indices=True
    )
    return absent, np.r_[placed, placed[-1] + 1][followers], owners[tuple(nearest)].ravel()[absent]


def completed(
    layout: Layout,
    rows: Array,
    shape: tuple[int, ...],
    places: Array,
    live: Array,
    line_bytes: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    """Insert dead traces at the empty places of a grid, in the file's own order.

    Return all the traces' bytes, their places, and for each the trace of `rows` that it is
    modelled on. A new one has its nearest live neighbour's header. Its coordinates are moved along
    the grid. So are the numbers that are linear in the line numbers, and the others are zero.
    """
    absent, where, models = _absent(shape, places, live)
    known, lines = (places >= 0) & live, np.indices(shape).reshape(2, -1).T
    offsets = lines[places[known]] - lines[places[known]][0]
    design = np.column_stack([offsets, np.ones(len(offsets))])

    def moved(values: Array) -> tuple[Array, bool]:
        """Return a field's values at the empty places, and whether it is linear on the grid."""
        changes = values[known] - values[known][0]
        fit = np.linalg.lstsq(design, changes, rcond=None)[0]
        linear = np.abs(design @ fit - changes).max() < 1e-3
        return values[models] + (lines[absent] - lines[places[models]]) @ fit[:2], linear

    new, scalars = rows[models], layout.field(rows, _SCALAR, "i2")
    new[:, layout.header :] = 0
    layout.put(new, KIND, DEAD[0], "i2")
    for byte in _COORDINATES:
        values, _ = moved(scaled(layout.field(rows, byte), scalars))
        layout.put(new, byte, np.rint(scaled(values, -scalars[models])))
    sequences = dict.fromkeys(_SEQUENCES, "i4")
    numbers = dict.fromkeys([*_NUMBERS, *line_bytes], "i4")
    if layout.has_first_extension(rows):
        sequences |= dict.fromkeys(_EXTENDED_SEQUENCES, "i8")
        numbers |= dict.fromkeys(_EXTENDED_NUMBERS, "i8")
        for byte in _EXTENDED_COORDINATES:
            layout.put(new, byte, moved(layout.field(rows, byte, "f8"))[0], "f8")
    for byte, kind in (sequences | numbers).items():
        values, linear = moved(layout.field(rows, byte, kind))
        layout.put(new, byte, np.rint(values) if linear else 0, kind)
    whole, own = np.insert(rows, where, new, axis=0), np.arange(len(rows))
    for byte, kind in sequences.items():
        if (layout.field(rows, byte, kind) == 1 + own).all():
            layout.put(whole, byte, 1 + np.arange(len(whole)), kind)
    return whole, np.insert(places, where, absent), np.insert(own, where, models)
