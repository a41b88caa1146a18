"""SEG-Y files, through segyio. The result is a copy of the input with new samples."""

import shutil
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError, optional
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture

#: The bytes of the code of the samples' format, and the codes that segyio reads.
_FORMAT, _KNOWN = slice(3224, 3226), (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
#: Bytes of a trace's header, counted from 1.
_KIND, _INLINE, _CROSSLINE = 29, 189, 193
_LIVE, _DEAD = 1, (2, 3)


class _Survey(NamedTuple):
    path: Path
    endian: str
    #: Each trace's place among the picture's.
    places: Array


def _open(path: Path, mode: str, endian: str) -> Any:
    return optional("segyio", "segy", path).open(
        str(path), mode, ignore_geometry=True, endian=endian
    )


def _places(lines: list[Array], live: Array) -> tuple[tuple[int, ...], Array]:
    """Return the grid of a stacked cube and each trace's place in it, or else the file's order."""
    count = len(live)
    for known in np.ones(count, bool), live:  # Dead traces may have blank headers.
        steps = [each[known] - each[known].min(initial=2**31) for each in lines]
        steps = [each // (np.gcd.reduce(each) or 1) for each in steps]
        shape = tuple(int(each.max(initial=0)) + 1 for each in steps)
        if min(shape) < 2 or shape[0] * shape[1] > 4 * count:
            continue
        places = np.ravel_multi_index(steps, shape)
        if known.all() and len(np.unique(places)) == count:
            return shape, places
        raster = np.arange(shape[0] * shape[1]).reshape(shape)
        for order in raster.ravel(), raster.T.ravel():
            if len(order) == count and np.array_equal(order[known], places):
                return shape, order
    return (count,), np.arange(count)


def read(path: Path, reading: Reading) -> Picture:
    """Read (trace, sample), or (inline, crossline, sample). Dead and absent traces are gaps."""
    optional("segyio", "segy", path)
    reading.refuse_pages(path)
    with path.open("rb") as file:
        code = file.read(_FORMAT.stop)[_FORMAT]
    endian = "little" if code[:1] > b"\0" else "big"
    if (number := int.from_bytes(code, "little" if endian == "little" else "big")) not in _KNOWN:
        raise FileError(
            f"{path} is damaged, or has SEG-Y samples of the unsupported format {number}"
        )
    with _open(path, "r", endian) as file:
        reading.check_size(path, file.tracecount, len(file.samples))
        traces = file.trace.raw[:].reshape(file.tracecount, -1)
        kinds, *lines = (
            file.attributes(k)[:].astype(np.int64) for k in (_KIND, _INLINE, _CROSSLINE)
        )
    live = ~np.isin(kinds, _DEAD) & traces.any(axis=1)
    shape, places = _places(lines, live)
    reading.check_size(path, *shape, traces.shape[1])
    pixels = np.zeros((np.prod(shape), traces.shape[1]), traces.dtype)
    gaps = np.ones(pixels.shape, bool)
    pixels[places], gaps[places] = traces, ~live[:, None] | ~np.isfinite(traces)
    metadata = Metadata(
        format="SEG-Y", native=_Survey(path, endian, places), names=["SEG-Y headers"]
    )
    picture = Picture(pixels.reshape(*shape, -1), None, metadata, gaps=gaps.reshape(*shape, -1))
    if len(places) < len(pixels):
        picture.notes.append(
            f"{len(pixels) - len(places)} places of its grid have no trace, and get none"
        )
    return picture.arrange(reading.roles(path, "ZYX"[-len(shape) - 1 :], picture.pixels.shape))


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Replace the traces that have changed. Dead ones among them are marked as live."""
    path, endian, places = like.metadata.native
    with path.open("rb") as source:
        shutil.copyfileobj(source, file)
    file.flush()
    new, old = (each.reshape(-1, each.shape[-1]) for each in (pixels, like.pixels))
    with _open(Path(file.name), "r+", endian) as copy:
        for number, place in enumerate(places.tolist()):
            if not np.array_equal(new[place], old[place], equal_nan=True):
                copy.trace[number] = new[place].copy()
                if copy.header[number][_KIND] in _DEAD:
                    copy.header[number][_KIND] = _LIVE
