"""New traces for the empty places of a SEG-Y cube's grid."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.files.segyfields import DEAD, KIND, LAST_COMMON_BYTE, scaled
from pylops_dadcf.files.segylayout import OVERRIDES, SEISMIC_UNIX, Layout

#: The bytes of the coordinates of the source, the receivers and the CDP, and of their scalar.
_COORDINATES = 73, 77, 81, 85, 181, 185
_SCALAR = 71
#: The bytes of a trace's number in its line and in its file.
_SEQUENCES = 1, 5
#: Those of the field record, the trace in it, the source point, the CDP, the trace in that, the
#: inline, the crossline and the shot point.
_NUMBERS = 9, 13, 17, 21, 25, 189, 193, 197
#: Revision 2's first extension flags the last trace of an ensemble, line, file and survey.
_LAST_FLAGS = 399
_LAST_BITS = 1, 2, 4, 8
#: Seismic Unix's own fields: `f2`, the first trace's location; `ntr`, the count of traces; and
#: `mark`, which selects traces.
_SU_LOCATION = 193
_SU_COUNT = 205
_SU_MARK = 209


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


def _new_traces(
    layout: Layout,
    rows: Array,
    models: Array,
    moved: Callable[[Array], tuple[Array, bool]],
    line_bytes: tuple[int, ...],
) -> Array:
    """Return dead copies of the traces `models`, whose coordinates and numbers are `moved`."""
    new, scalars = rows[models], layout.field(rows, _SCALAR, "i2")
    new[:, layout.header :] = 0
    layout.put(new, KIND, DEAD[0], "i2")
    coordinates, floats = list(_COORDINATES), {}
    numbers = dict.fromkeys([*_SEQUENCES, *_NUMBERS, *line_bytes], "i4")
    if layout.has_first_extension(rows):
        numbers |= dict(OVERRIDES[byte] for byte in (*_SEQUENCES, *_NUMBERS) if byte in OVERRIDES)
        floats = dict(OVERRIDES[byte] for byte in _COORDINATES)
        layout.put(new, _LAST_FLAGS, 0, "u2")
    if _has_seismic_unix_fields(layout, line_bytes):
        coordinates = [byte for byte in coordinates if byte <= LAST_COMMON_BYTE]
        numbers = {byte: kind for byte, kind in numbers.items() if byte <= LAST_COMMON_BYTE}
        floats = {_SU_LOCATION: "f4"}
        layout.put(new, _SU_MARK, 0, "i2")
    for byte in coordinates:
        values, _ = moved(scaled(layout.field(rows, byte), scalars))
        layout.put(new, byte, np.rint(scaled(values, -scalars[models])))
    for byte, kind in floats.items():
        if np.isfinite(values := layout.field(rows, byte, kind)).all():
            layout.put(new, byte, moved(values)[0], kind)
    for byte, kind in numbers.items():
        values, linear = moved(layout.field(rows, byte, kind))
        layout.put(new, byte, np.rint(values) if linear else 0, kind)
    return new


def _has_seismic_unix_fields(layout: Layout, line_bytes: tuple[int, ...]) -> bool:
    """Line numbers in Seismic Unix's own bytes show that those still hold SEG-Y's fields."""
    return layout.revision == SEISMIC_UNIX and max(line_bytes) <= LAST_COMMON_BYTE


def _groupings(shape: tuple[int, ...], places: Array) -> list[Array]:
    """Label the traces by their file, their inline, their crossline and their place."""
    return [np.zeros_like(places), *np.divmod(places, shape[1]), places]


def _is_last(labels: Array) -> Array:
    return np.r_[labels[1:] != labels[:-1], True]


def _sizes(labels: Array) -> Array:
    _, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return counts[groups]


def _recount(layout: Layout, rows: Array, whole: Array, labels: list[tuple[Array, Array]]) -> None:
    """Where a field of `rows` counts the traces or flags the last, make it do so in `whole`.

    `labels` are the `_groupings` of both.
    """
    sequences = dict.fromkeys(_SEQUENCES, "i4")
    if layout.has_first_extension(rows):
        sequences |= dict(OVERRIDES[byte] for byte in _SEQUENCES)
        old, flags = (layout.field(each, _LAST_FLAGS, "u2") for each in (rows, whole))
        for bit in _LAST_BITS:
            for before, after in labels:
                if np.array_equal(old & bit, bit * _is_last(before)):
                    flags = flags & ~bit | bit * _is_last(after)
                    break
        layout.put(whole, _LAST_FLAGS, flags, "u2")
    for byte, kind in sequences.items():
        if (layout.field(rows, byte, kind) == 1 + np.arange(len(rows))).all():
            layout.put(whole, byte, 1 + np.arange(len(whole)), kind)
    if layout.revision == SEISMIC_UNIX:
        for before, after in labels:
            if np.array_equal(layout.field(rows, _SU_COUNT), _sizes(before)):
                layout.put(whole, _SU_COUNT, _sizes(after))
                break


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

    whole = np.insert(rows, where, _new_traces(layout, rows, models, moved, line_bytes), axis=0)
    all_places = np.insert(places, where, absent)
    labels = zip(_groupings(shape, places), _groupings(shape, all_places), strict=True)
    _recount(layout, rows, whole, list(labels))
    return whole, all_places, np.insert(np.arange(len(rows)), where, models)
