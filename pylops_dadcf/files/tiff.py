"""Reading a TIFF by its series and axes, and the many ways in which it can hold colours."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from pylops_dadcf._checks import Array
from pylops_dadcf.files import tifftags
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture, from_cmyk, from_unit, to_unit

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
#: What tifffile logs where it goes on as if the file ended, or fills planes with zeros.
_LOSSES = ("page offset", "first page", "is missing", "corrupted file")


class _Stack(NamedTuple):
    """Planes of one shape, and the axes along which they lie."""

    series: list[Any]
    labels: str
    shape: tuple[int, ...]
    #: The one plane to read of the first series, if not all are wanted.
    plane: int | None = None


@contextmanager
def _losses() -> Iterator[list[str]]:
    found: list[str] = []

    def silence(record: logging.LogRecord) -> bool:
        found.extend(words for words in _LOSSES if words in record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(silence)
    try:
        yield found
    finally:
        logger.removeFilter(silence)


def _whole(series: Any) -> _Stack:
    axes = [(k, n) for k, n in zip(series.axes, series.shape, strict=True) if n > 1]
    own = series.keyframe.size // series.keyframe.imagedepth
    count, labels, shape = series.size // own, "", list[int]()
    for label, size in axes:  # The leading axes, up to those of one plane.
        if math.prod(shape) < count:
            labels += "Q" if label in "IYXS" else label
            shape.append(size)
    if math.prod(shape) != count:
        labels, shape = "Q", [count]
    return _Stack([series], labels, tuple(shape))


def _chosen(path: Path, file: Any, reading: Reading) -> _Stack:
    found = [
        s for s in file.series if not (s.keyframe.is_reduced or s.keyframe.is_mask)
    ] or file.series
    if reading.series is not None:
        if not 0 <= reading.series < len(found):
            raise FileError(
                f"--series is {reading.series} but {path} has only 0 to {len(found) - 1}"
            )
        found = [found[reading.series]]
    stacks = [_whole(series) for series in found]
    counts = [math.prod(stack.shape) for stack in stacks]
    if reading.page is not None and (sum(counts) > 1 or reading.page):
        plane, places = reading.chosen_page(path, sum(counts)), []
        for series, count in zip(found, counts, strict=True):
            # Pages are counted as they lie in the file, where series may take turns.
            generic = series.kind == "generic" and len(series.pages) == count
            places += [(series.pages[k].offset if generic else 0, series, k) for k in range(count)]
        _, series, plane = sorted(places, key=lambda place: place[0])[plane]
        return _Stack([series], "", (), plane)
    if len(stacks) == 1:
        return stacks[0]
    if (
        max(counts) == 1
        and len({(s.keyframe.shaped, s.dtype) for s in found}) == 1
        and not file.is_ome
    ):
        return _Stack(found, "Q", (len(found),))
    raise FileError(
        f"{path} has {sum(counts)} pages in {len(found)} series; choose one with --series 0 to "
        f"{len(found) - 1}, or with --page"
    )


def _samples(path: Path, stack: _Stack, reading: Reading) -> Array:
    """Return (*stack, row, column, sample)."""
    series = stack.series[0]
    key, size = series.keyframe, path.stat().st_size
    separate, depth, *plane = key.shaped
    share = 1 / 3 if "C" in stack.labels and key.samplesperpixel == 1 else 1
    reading.check_size(
        path, *plane[:2], max(1, share * math.prod(stack.shape)), -(-key.samplesperpixel // 5)
    )
    for page in (page for each in stack.series for page in each.pages):
        ends = np.add(page.dataoffsets, page.databytecounts) if page is not None else np.empty(0)
        if ends.size == 0 or ends.max() > size:
            raise FileError(f"{path} is truncated: its pixels go on past its end")
    if stack.plane is None:
        parts = [each.asarray() for each in stack.series]
        array = np.stack(parts) if len(parts) > 1 else parts[0]
    elif series.is_truncated:  # One directory stands for all the planes, which follow each other.
        start, kind = (
            series.dataoffset + stack.plane * key.nbytes,
            series.parent.byteorder + key.dtype.char,
        )
        array = series.parent.filehandle.read_array(kind, key.size, start)
    else:
        array = series.pages[stack.plane // depth].asarray()
    array = np.moveaxis(array.reshape(-1, separate, depth, *plane), 1, -1)
    array = array if stack.plane is None else array[:, stack.plane % depth]
    return array.reshape(*stack.shape, *plane[:2], -1)


def _photometric(path: Path, file: Any, page: Any) -> Any:
    kind = page.photometric
    if "PhotometricInterpretation" not in page.tags and page.compression not in _FAX:
        return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK
    if kind == PHOTOMETRIC.PALETTE and (file.is_imagej or file.is_ome):
        return PHOTOMETRIC.MINISBLACK  # A microscope's palette only tints its counts.
    if kind not in _COLOURS or (kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG):
        raise FileError(
            f"{path} holds {getattr(kind, 'name', kind)} colours; convert it to RGB or grey"
        )
    return kind


def _coloured(
    path: Path, samples: Array, kind: Any, page: Any, metadata: Metadata, reading: Reading
) -> Picture:
    """Tell colours from alpha and from other samples."""
    colours, extra = np.split(samples, [_COLOURS[kind]], axis=-1)
    labels, notes = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA), []
    meaning = next((label for label in page.extrasamples[:1] if label in labels), None)
    bands = reading.channel_axis is not None or page.is_geotiff or "GDAL_NODATA" in page.tags
    if extra.shape[-1] > 1 or (extra.size and not meaning and bands):
        if not bands:
            raise FileError(
                f"{path} has {samples.shape[-1]} samples per pixel but does not say what they are; "
                "take them as channels with --channel-axis -1"
            )
        return Picture(samples, None, metadata)
    alpha = extra[..., 0] if extra.size else None
    if alpha is not None and meaning == EXTRASAMPLE.ASSOCALPHA:
        opacity = to_unit(extra)
        colours = from_unit(to_unit(colours) / np.where(opacity > 0, opacity, 1), colours.dtype)
    elif alpha is not None and not meaning and alpha.min() == alpha.max():
        alpha = None
        notes.append("its unlabelled extra sample is the same everywhere, and is dropped")
    elif alpha is not None and not meaning:
        notes.append(
            "its unlabelled extra sample is kept as alpha (--channel-axis -1 restores it too)"
        )
    if kind == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        colours = palette[colours[..., 0].astype(np.intp)]
    cmyk = kind == PHOTOMETRIC.SEPARATED
    picture = from_cmyk(colours, metadata) if cmyk else Picture(colours, None, metadata)
    picture.alpha, picture.negative = alpha, kind == PHOTOMETRIC.MINISWHITE
    picture.notes += notes
    return picture


def _picture(path: Path, file: Any, reading: Reading) -> Picture:
    stack = _chosen(path, file, reading)
    page, labels, shape = stack.series[0].keyframe, stack.labels, stack.shape
    kind = _photometric(path, file, page)
    paged = bool(labels) and reading.channel_axis is not None and page.samplesperpixel == 1
    if paged and "C" not in labels:
        if reading.channel_axis not in (0, -len(labels) - 2):
            raise FileError(f"the pages of {path} can be channels only with --channel-axis 0")
        labels = "C" + labels[1:]
    reading.roles(path, labels + "YX", (*shape, page.imagelength, page.imagewidth))
    samples, bits = _samples(path, stack._replace(labels=labels), reading), page.bitspersample
    whole = stack.plane is None and len(file.series) == 1
    metadata, notes = tifftags.metadata(path, file, stack.series[0], stack.labels, whole)
    own = metadata.native
    own.rgb = _COLOURS[kind] > 1 or kind == PHOTOMETRIC.PALETTE
    own.colormap = page.colormap if page.photometric == PHOTOMETRIC.PALETTE != kind else None
    nodata = tifftags.no_data(page, samples.dtype) if kind != PHOTOMETRIC.PALETTE else None
    odd = samples.dtype.kind == "u" and isinstance(bits, int) and bits not in (8, 16, 32, 64)
    if odd and kind != PHOTOMETRIC.PALETTE and nodata is None:
        samples, own.bits = from_unit(samples / (2.0**bits - 1), samples.dtype), bits
    picture = _coloured(path, samples, kind, page, metadata, reading)
    picture.lossy, picture.nodata = page.compression in _JPEG, nodata
    picture.notes += notes
    if not labels and not page.is_geotiff:
        picture.upright(page.tags.valueof("Orientation"))
    if picture.pixels.shape[-1] == 1:
        picture.pixels = picture.pixels[..., 0]
    labels += "YXS"[: picture.pixels.ndim - len(labels)]
    picture.arrange(reading.roles(path, labels, picture.pixels.shape))
    if nodata is not None:
        picture.gaps = np.isnan(picture.pixels) | (picture.pixels == nodata)
    return picture


def read(path: Path, reading: Reading) -> Picture:
    """Read one series, or one page."""
    with _losses() as losses:
        with tifffile.TiffFile(path) as file:
            shared = file.is_ome and tifftags.spans_files(file.ome_metadata)
        # A file of a set is taken by itself, and the others are not opened.
        with tifffile.TiffFile(path, **({"is_ome": False} if shared else {})) as file:
            if not len(file.pages) or not file.series or losses:
                raise FileError(f"{path} is truncated or damaged: a page is missing")
            picture = _picture(path, file, reading)
    picture.notes += ["its OME metadata describe a set of files, and are dropped"] * shared
    return picture
