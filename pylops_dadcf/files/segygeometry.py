"""How SEG-Y traces lie beside each other: on the grid of a cube, or in gathers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import HEADER_FIELDS, FileError
from pylops_dadcf.files.segyfields import Fields
from pylops_dadcf.files.segylayout import Layout

#: The sorting codes of CDP ensembles.
_BY_CDP = (2, 8)
#: The sorting code of a stack.
_STACKED = 4
#: Where cubes kept their inline and crossline numbers before revision 1 gave them a place.
_USUAL_LINE_BYTES = (9, 21), (5, 21), (17, 21)
#: Unless flags say that a file is a cube, this share of the grid's places must have a trace.
_LEAST_FILL = 0.25


class Geometry(NamedTuple):
    """Where each trace lies."""

    #: The picture's shape without time, and each trace's place there, or -1 if it has none.
    shape: tuple[int, ...]
    places: Array
    #: The traces that belong together, or None for a cube.
    gathers: list[Array] | None
    #: The first bytes of the inline and the crossline number.
    line_bytes: tuple[int, ...]
    notes: list[str]


def _byte(field: str) -> int:
    return HEADER_FIELDS[field] if field in HEADER_FIELDS else int(field)


def line_bytes(reading: Reading) -> tuple[int, int]:
    """Return the first bytes of the line numbers: as given, or else the standard's."""
    return _byte(reading.iline or "iline"), _byte(reading.xline or "xline")


def _grid(
    lines: list[Array], seismic: Array, live: Array, max_places: float | None = None
) -> tuple[tuple[int, ...], Array] | None:
    """Return the grid of a stacked cube and each trace's place in it. A repeated trace has none."""
    count = np.count_nonzero(seismic)
    max_places = count / _LEAST_FILL if max_places is None else max_places
    for known in seismic, live:  # Dead traces may have blank headers.
        steps = [each[known] - each[known].min(initial=np.iinfo(each.dtype).max) for each in lines]
        steps = [each // (np.gcd.reduce(each) or 1) for each in steps]
        shape = tuple(int(each.max(initial=0)) + 1 for each in steps)
        if min(shape) < 2 or shape[0] * shape[1] > max_places:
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


def _gather_numbers(
    layout: Layout, rows: Array, lines: list[Array], seismic: Array, live: Array, key: str | None
) -> tuple[str, Array]:
    """Return the key that tells the gathers apart, and each seismic trace's gather."""

    def field(name: str) -> Array:
        named = dict(zip(("iline", "xline"), lines, strict=True))
        own = (named[name] if name in named else layout.key(rows, _byte(name)))[seismic]
        headed = np.where(live[seismic] | (own != 0), np.arange(len(own)), np.argmax(live[seismic]))
        return own[np.maximum.accumulate(headed)]  # A dead trace with no header follows the last.

    def values(name: str) -> Array:
        if name == "bin":
            pairs = np.column_stack([field("iline"), field("xline")])
            return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
        return field(name)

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


def _gathers(
    layout: Layout, rows: Array, lines: list[Array], fields: Fields, classes: Array, key: str | None
) -> tuple[list[Array], list[str]]:
    """Return the traces that belong together, and notes on how they were told apart."""
    gathers: list[Array] = []
    keys: dict[str, None] = {}
    for number in np.unique(classes[fields.seismic]):
        own = fields.seismic & (classes == number)
        name, gather = _gather_numbers(layout, rows, lines, own, fields.live, key)
        order, keys[name] = np.argsort(gather, kind="stable"), None
        gathers += np.split(np.flatnonzero(own)[order], np.flatnonzero(np.diff(gather[order])) + 1)
    if named := " and ".join(name for name in keys if name != "none"):
        return gathers, [f"it is taken as {len(gathers)} gathers by {named} (see --gather-key)"]
    if keys and not key and all(np.ptp(each[fields.seismic]) for each in lines):
        return gathers, [
            f"its inlines and crosslines form no grid that is {_LEAST_FILL:.0%} full, so it is "
            "taken as one section (see --iline and --xline)"
        ]
    return gathers, []


def _search(layout: Layout, rows: Array, fields: Fields) -> tuple[Geometry | None, list[str]]:
    """Look for a cube's line numbers in the usual older bytes. If in doubt, return only a note.

    The shots and CDPs of a 2-D line form a grid too. But that is mostly empty, or has offsets.
    """
    offsets = layout.key(rows, HEADER_FIELDS["offset"])[fields.live]
    stacked = layout.sorting == _STACKED or len(np.unique(offsets)) < 2
    doubts: list[str] = []
    for pair in _USUAL_LINE_BYTES:
        lines = [layout.key(rows, byte) for byte in pair]
        grid = _grid(lines, fields.seismic, fields.live)
        if grid is None:
            continue
        (shape, places), (inline, crossline) = grid, pair
        if stacked and np.count_nonzero(places >= 0) > np.prod(shape) / 2:
            note = (
                f"it is taken as a cube with line numbers in bytes {inline} and {crossline} "
                "(see --iline, --xline and --gather-key)"
            )
            return Geometry(shape, places, None, pair, [note]), []
        doubts.append(f"if it is a cube, pass --iline {inline} --xline {crossline}")
    return None, doubts[:1]


def geometry_of(
    path: Path, layout: Layout, rows: Array, fields: Fields, classes: Array, reading: Reading
) -> Geometry:
    """Lay the traces on the grid of a cube if they have one, and otherwise sort them in gathers."""
    pair = line_bytes(reading)
    lines = [layout.key(rows, byte) for byte in pair]
    doubts: list[str] = []
    if not reading.gather_key and len(np.unique(classes[fields.live])) < 2:
        if grid := _grid(lines, fields.seismic, fields.live):
            return Geometry(*grid, None, pair, [])
        named = reading.iline or reading.xline
        if not named:
            cube, doubts = _search(layout, rows, fields)
            if cube:
                return cube
        if named or reading.add_absent:
            headed = fields.live | (fields.seismic & np.any(lines, axis=0))
            max_places = 1e6 * reading.max_megapixels / layout.samples
            if grid := _grid(lines, headed, fields.live, max_places):
                return Geometry(*grid, None, pair, [])
            raise FileError(
                f"the line numbers in bytes {pair[0]} and {pair[1]} of {path} form no grid within "
                f"{reading.max_megapixels:g} megapixels; check --iline, --xline and "
                "--max-megapixels, or for data before the stack add --gather-key bin"
            )
    if reading.add_absent:
        raise FileError(
            f"--add-absent needs inlines and crosslines on one grid, which {path} lacks "
            "(see --iline and --xline)"
        )
    gathers, notes = _gathers(layout, rows, lines, fields, classes, reading.gather_key)
    return Geometry((len(rows),), np.arange(len(rows)), gathers, pair, notes + doubts)
