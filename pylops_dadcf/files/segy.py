"""SEG-Y files as sections, gathers or cubes. The result is a copy of the input with new samples."""

import shutil
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import GATHER_KEYS
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture
from pylops_dadcf.files.segylayout import Layout, layout_of

#: The byte of a trace's identification code, and some of the codes: live; dead or dummy; time
#: breaks, sweeps, source signatures and the like; and the components of a sensor.
_KIND, _LIVE, _DEAD = 29, 1, (2, 3)
_AUXILIARY, _COMPONENTS = (*range(4, 11), *range(18, 25)), range(11, 18)
#: The sorting codes of CDP ensembles and of a stack.
_BY_CDP, _STACKED = (2, 8), 4


class _Survey(NamedTuple):
    path: Path
    layout: Layout
    #: Each trace's place among the picture's, or -1 if it has none.
    places: Array


def _grid(lines: list[Array], seismic: Array, live: Array) -> tuple[tuple[int, ...], Array] | None:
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


def _gathers(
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


def read(path: Path, reading: Reading) -> Picture:
    """Read (trace, sample), or (inline, crossline, sample). Dead and absent traces are gaps."""
    reading.refuse_pages(path)
    layout, notes = layout_of(path), []
    reading.check_size(path, layout.traces, layout.samples)
    rows = layout.rows(path)
    traces, kinds = layout.decoded(rows), layout.field(rows, _KIND, "i2")
    seismic = ~np.isin(kinds, _AUXILIARY)
    live = seismic & ~np.isin(kinds, _DEAD) & traces.any(axis=1)
    lines = [layout.field(rows, GATHER_KEYS[name]) for name in ("iline", "xline")]
    cube = None if reading.gather_key else _grid(lines, seismic, live)
    shape, places = cube or ((len(traces),), np.arange(len(traces)))
    reading.check_size(path, *shape, layout.samples)
    pixels, placed = np.zeros((np.prod(shape), layout.samples), traces.dtype), places >= 0
    gaps = np.ones(pixels.shape, bool)
    pixels[places[placed]] = traces[placed]
    gaps[places[placed]] = ((seismic & ~live)[:, None] | ~np.isfinite(traces))[placed]
    muted = np.logical_and.accumulate(pixels == 0, axis=1)
    muted |= np.logical_and.accumulate(pixels[:, ::-1] == 0, axis=1)[:, ::-1]
    metadata = Metadata(
        format="SEG-Y", native=_Survey(path, layout, places), names=["SEG-Y headers"]
    )
    picture = Picture(pixels.reshape(*shape, -1), None, metadata, gaps=gaps.reshape(*shape, -1))
    picture.blank = muted.reshape(picture.pixels.shape)
    if cube is None:
        picture.gathers = []
    if cube is None and seismic.any():
        key, gather = _gathers(layout, rows, seismic, live, reading.gather_key)
        notes += [f"it is taken as {gather.max() + 1} gathers by {key} (see --gather-key)"] * (
            key != "none"
        )
        if (
            key == "none"
            and not reading.gather_key
            and all(np.ptp(each[seismic]) for each in lines)
        ):
            notes.append("its inlines and crosslines form no grid, so it is taken as one section")
        own = np.where(np.isin(kinds, _COMPONENTS), kinds, 0)[seismic]
        if len(np.unique(own[live[seismic]])) > 1:
            gather = gather * _COMPONENTS.stop + own
            notes.append("the components of its sensors are taken one by one")
        order = np.argsort(gather, kind="stable")
        picture.gathers = np.split(
            np.flatnonzero(seismic)[order], np.flatnonzero(np.diff(gather[order])) + 1
        )
    counts = {
        "places of its grid have no trace, and get none": len(pixels) - np.count_nonzero(placed),
        "traces repeat a place of its grid or have none, and take no part": np.count_nonzero(
            seismic & ~placed
        ),
        "traces are not seismic data, and take no part": np.count_nonzero(~seismic),
    }
    picture.notes += notes + [f"{count} {words}" for words, count in counts.items() if count]
    return picture.arrange(reading.roles(path, "ZYX"[-len(shape) - 1 :], picture.pixels.shape))


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Replace the samples that have changed. Dead traces among them are marked as live."""
    path, layout, places = like.metadata.native
    if layout_of(path) != layout:
        raise ValueError(f"{path} has changed since it was read")
    with path.open("rb") as source:
        shutil.copyfileobj(source, file)
    rows = layout.rows(path)
    dead = np.isin(layout.field(rows, _KIND, "i2"), _DEAD)
    new, old = (like.as_stored(each).reshape(-1, layout.samples) for each in (pixels, like.pixels))
    for number in np.flatnonzero(places >= 0).tolist():
        trace, before = new[places[number]], old[places[number]]
        if not np.array_equal(trace, before, equal_nan=True):
            stored = np.array(rows[number, layout.header :]).view(layout.dtype)
            np.copyto(
                stored, np.frombuffer(layout.encoded(trace), layout.dtype), where=trace != before
            )
            file.seek(layout.start + number * layout.step + layout.header)
            file.write(stored.tobytes())
            if dead[number]:
                file.seek(layout.start + number * layout.step + _KIND - 1)
                file.write(np.array(_LIVE, layout.order + "i2").tobytes())
