"""How SEG-Y traces lie beside each other: on the grid of a cube, or in gathers."""

import itertools

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.files.formats import GATHER_KEYS
from pylops_dadcf.files.segyfields import DEAD, KIND, scaled
from pylops_dadcf.files.segylayout import Layout

#: The sorting codes of CDP ensembles and of a stack.
_BY_CDP, _STACKED = (2, 8), 4
#: The bytes of the coordinates of the source, the receivers and the CDP, and of their scalar.
_COORDINATES, _SCALAR = (73, 77, 81, 85, 181, 185), 71


def grid_of(
    lines: list[Array], seismic: Array, live: Array
) -> tuple[tuple[int, ...], Array] | None:
    """Return the grid of a stacked cube and each trace's place in it. A repeated trace has none."""
    count = np.count_nonzero(seismic)
    for known in seismic, live:  # Dead traces may have blank headers.
        steps = [each[known] - each[known].min(initial=2**31) for each in lines]
        steps = [each // (np.gcd.reduce(each) or 1) for each in steps]
        shape = tuple(int(each.max(initial=0)) + 1 for each in steps)
        if min(shape) < 2 or shape[0] * shape[1] > 4 * count:
            continue
        own, places = np.ravel_multi_index(steps, shape), np.full(len(live), -1)
        raster = np.arange(shape[0] * shape[1]).reshape(shape)
        for order in raster.ravel(), raster.T.ravel():
            if len(order) == count and np.array_equal(order[known[seismic]], own):
                places[seismic] = order
                return shape, places
        ranked = np.argsort(~live[known], kind="stable")
        first = ranked[np.unique(own[ranked], return_index=True)[1]]
        if len(first) >= 0.75 * len(own):  # Gathers would repeat every place.
            places[np.flatnonzero(known)[first]] = own[first]
            return shape, places
    return None


def _runs(values: Array) -> Array:
    """Number the runs of equal values."""
    return np.cumsum(np.r_[False, values[1:] != values[:-1]])


def gathers_of(
    layout: Layout, rows: Array, seismic: Array, live: Array, key: str | None
) -> tuple[str, Array]:
    """Return the key that tells the gathers apart, and each seismic trace's gather."""

    def values(name: str) -> Array:
        if name == "bin":
            return values("iline") << 32 | values("xline") & 0xFFFFFFFF
        own = layout.field(rows, GATHER_KEYS[name] if name in GATHER_KEYS else int(name))[seismic]
        headed = np.where(live[seismic] | (own != 0), np.arange(len(own)), np.argmax(live[seismic]))
        return own[np.maximum.accumulate(headed)]  # A dead trace with no header follows the last.

    def size(name: str) -> float:
        runs = _runs(values(name))
        return float(np.median(np.bincount(runs))) if runs[-1] else 0.0

    if key is None:
        names = (
            ("cdp", "bin", "fldr", "ep")
            if layout.sorting in _BY_CDP
            else ("fldr", "ep", "cdp", "bin")
        )
        # Without offsets, short runs are more likely what stacking left of a header.
        least = 2 if np.ptp(values("offset")) else np.inf if layout.sorting == _STACKED else 4
        key = next((name for name in names if size(name) >= least), "none")
    if key == "none":
        return key, np.zeros(np.count_nonzero(seismic), int)
    return key, _runs(values(key)) if size(key) >= 2 else np.unique(
        values(key), return_inverse=True
    )[1]


def _ranks(shape: tuple[int, ...], places: Array) -> Array:
    """Return each place's rank in the raster that comes closest to the order of `places`."""
    count = shape[0] * shape[1]
    rasters = np.arange(count).reshape(shape), np.arange(count).reshape(shape[::-1]).T
    turns = itertools.product(rasters, (1, -1), (1, -1))
    ranks = [raster[::down, ::across].ravel() for raster, down, across in turns]
    return max(ranks, key=lambda each: np.count_nonzero(np.diff(each[places]) > 0))


def absent_traces(
    layout: Layout, rows: Array, shape: tuple[int, ...], places: Array, live: Array
) -> tuple[Array, Array, Array, Array]:
    """Make dead traces for the empty places of a grid, in the file's own order.

    Return their places, the traces before which they go, their nearest live ones, and their bytes.
    Each has that neighbour's header, with the lines and the coordinates moved along the grid.
    """
    placed, known = np.flatnonzero(places >= 0), np.flatnonzero((places >= 0) & live)
    ranks, owners = _ranks(shape, places[placed]), np.full(shape, -1)
    absent = np.setdiff1d(np.arange(owners.size), places)
    absent = absent[np.argsort(ranks[absent])]
    followers = np.searchsorted(np.maximum.accumulate(ranks[places[placed]]), ranks[absent])
    owners.flat[places[known]] = known
    nearest = ndimage.distance_transform_edt(
        owners < 0, return_distances=False, return_indices=True
    )
    models = owners[tuple(nearest)].ravel()[absent]
    new, lines = np.array(rows[models]), np.indices(shape).reshape(2, -1).T
    design = np.column_stack([lines[places[known]], np.ones(len(known))])
    for byte in *_COORDINATES, *(GATHER_KEYS[name] for name in ("cdp", "iline", "xline")):
        scalars = layout.field(rows, _SCALAR, "i2") * (byte in _COORDINATES)
        values = scaled(layout.field(rows, byte), scalars)
        slopes = np.linalg.lstsq(design, values[known], rcond=None)[0][:2]
        moved = values[models] + (lines[absent] - lines[places[models]]) @ slopes
        layout.put(new, byte, np.rint(scaled(moved, -scalars[models])))
    layout.put(new, KIND, DEAD[0], "i2")
    new[:, layout.header :] = 0
    return absent, np.r_[placed, placed[-1] + 1][followers], models, new
